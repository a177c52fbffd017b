"""A stream from the exchange that resumes by itself, with no gap and no duplicate.

What a session fault repeats, loses or swaps is passed on as it came.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, Self, TypedDict, TypeVar

from google.protobuf.message import Message

from paperpit.client.errors import PaperpitError, Unavailable, unanswered
from paperpit.client.link import Deadline, Link, Outage
from paperpit.client.transport import Pipe, finish
from paperpit.market.refusals import Invalid
from paperpit.v1 import reports_pb2
from paperpit.v1.order_pb2 import ExecutionReport

T = TypeVar("T")
M = TypeVar("M", bound=Message)


class Where(TypedDict, total=False):
    """Where a stream begins and ends. By default it starts now, and goes on."""

    cursor: str
    # Without a cursor, start with the first message since the exchange was reset.
    from_start: bool
    # End once all that was there at the call has come.
    stop_at_end: bool
    # With `from_start`: leave out the history that a restore brought from a saved file.
    skip_restored: bool


class AsyncSubscription(Generic[T]):
    """Iterate over it. `cursor` resumes after the last item that was taken."""

    def __init__(
        self,
        link: Link,
        request: Callable[[str], Message],
        response_type: type[Message],
        items: Callable[[Any], Iterable[T]],
        cursor: str,
    ) -> None:
        self._link = link
        self._request = request
        self._response_type = response_type
        self._items = items
        self._pipe: Pipe | None = None
        self._outage: Outage | None = None
        self._ended = self._is_caught_up = False
        self._waiting: deque[T] = deque()
        # The cursor before the waiting items, and how many there were.
        self._cursor_before, self._received = cursor, 0
        # How many of those, from the first, a resumed stream would send in the same order.
        self._in_order = 0
        # By partition, in a stream of reports.
        self._last_sequences: dict[int, int] = {}
        self._cursor, _, taken = cursor.partition("+")
        self._to_skip = int(taken) if taken.isdecimal() else 0

    @property
    def cursor(self) -> str:
        """A `+N` at its end counts the items taken from a message, and is this client's own."""
        if self._waiting:
            base = self._cursor_before
            taken = min(self._received - len(self._waiting), self._in_order)
            if base:
                # The exchange must still have these items, and start with their partition.
                base = f"{base.partition('>')[0]}>{self._cursor.rpartition('>')[2]}"
        else:
            base, taken = self._cursor, self._to_skip
        return f"{base}+{taken}" if base and taken else base

    @property
    def caught_up(self) -> bool:
        """Of reports: whether all from before the latest connection have been taken."""
        return self._is_caught_up

    async def catch_up(self) -> list[T]:
        """Of reports: waits until the stream has caught up, and returns those not yet taken."""
        if "caught_up" not in self._response_type.DESCRIPTOR.fields_by_name:
            raise Invalid("only a stream of reports tells when it has caught up")
        deadline = Deadline(self._link.timeout_s)
        try:
            while not (self._is_caught_up or self._ended):
                await self._receive(deadline)
        except TimeoutError:
            raise unanswered("the wait to catch up", self._link.timeout_s) from None
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    async def start(self) -> Self:
        """Returns once the exchange has confirmed the subscription."""
        try:
            await self._receive(Deadline(self._link.timeout_s))
        except TimeoutError:
            self.close()
            raise unanswered("the subscription", self._link.timeout_s) from None
        return self

    async def next(self, timeout_s: float | None = None) -> T:
        """Raises TimeoutError if nothing comes in time, and EOFError if the stream has ended."""
        deadline = Deadline(timeout_s)
        while not self._waiting:
            if self._ended:
                raise EOFError("the stream has ended")
            await self._receive(deadline)
        return self._waiting.popleft()

    def close(self) -> None:
        self._ended = True
        if self._pipe:
            self._pipe.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        try:
            return await self.next()
        except EOFError:
            raise StopAsyncIteration from None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def _receive(self, deadline: Deadline) -> None:
        while True:
            if not self._pipe:
                self._pipe = await self._link.open(self._request(self._cursor))
                await self._pipe.write(None)
            try:
                encoded = await self._pipe.read(deadline.remaining_s())
                break
            except PaperpitError as error:
                self._pipe.close()
                self._pipe, self._is_caught_up = None, False
                if not isinstance(error, Unavailable):
                    raise
                self._outage = self._outage or Outage(self._link)
                await self._outage.wait(error, deadline)
        self._outage = None
        if encoded is None:
            self.close()
            return
        response: Any = self._response_type.FromString(encoded)
        items = list(self._items(response))
        self._is_caught_up |= getattr(response, "caught_up", False)
        is_reports = isinstance(response, reports_pb2.StreamReportsResponse)
        in_order = self._count_in_order(response.reports) if is_reports else len(items)
        if not self._waiting:
            self._cursor_before, self._received, self._in_order = self._cursor, 0, in_order
        self._cursor = response.cursor
        self._received += len(items)
        self._waiting.extend(items[self._to_skip :])
        self._to_skip = max(0, self._to_skip - len(items))

    def _count_in_order(self, reports: Sequence[ExecutionReport]) -> int:
        """How many of a message's reports come before any repeat, gap or swap."""
        if not reports:
            return 0
        partition, sequences = reports[0].partition, [report.sequence for report in reports]
        last = self._last_sequences.get(partition, min(sequences) - 1)
        self._last_sequences[partition] = max(sequences)
        breaks = (index for index, one in enumerate(sequences) if one != last + 1 + index)
        return next(breaks, len(sequences))


async def subscribe(
    link: Link,
    request: Any,
    where: Where,
    response_type: type[M],
    items: Callable[[M], Iterable[T]],
) -> AsyncSubscription[T]:
    """For a request that has a `subscription`."""
    request.subscription.CopyFrom(reports_pb2.Subscription(**where))

    def resumed_at(cursor: str) -> Any:
        request.subscription.cursor = cursor
        return request

    cursor = where.get("cursor", "")
    return await AsyncSubscription(link, resumed_at, response_type, items, cursor).start()


class Subscription(Generic[T]):
    """The blocking form of AsyncSubscription."""

    def __init__(self, inner: AsyncSubscription[T]) -> None:
        self._inner = inner

    @property
    def cursor(self) -> str:
        return self._inner.cursor

    @property
    def caught_up(self) -> bool:
        return self._inner.caught_up

    def catch_up(self) -> list[T]:
        return finish(self._inner.catch_up())

    def next(self, timeout_s: float | None = None) -> T:
        """Raises TimeoutError if nothing comes in time, and EOFError if the stream has ended."""
        return finish(self._inner.next(timeout_s))

    def close(self) -> None:
        self._inner.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        try:
            return self.next()
        except EOFError:
            raise StopIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
