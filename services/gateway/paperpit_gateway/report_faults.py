"""Acts out the session faults that matching has marked in a firm's deliveries.

The stream is complete and in order, so what is withheld needs no queue. The connection keeps its
place, and looks ahead in the stream for the item that lets it go on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import grpc

from paperpit.internal.v1 import matching_pb2 as internal
from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.runtime_pb2 import Item, Repeated
from paperpit.protocol import wire
from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel.cursors import Cursor
from paperpit.runtime.kernel.topology import Position
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import TradeResponse
from paperpit_gateway.feed import Feed
from paperpit_gateway.relay import Farewell, Relay, Withheld

HOLD, _REPEAT, _LOSE, _SWAP = "hold_reports", "repeat_report", "lose_report", "swap_reports"

ENDINGS = {
    internal.SESSION_EVENT_TAKEN_OVER: (
        grpc.StatusCode.ALREADY_EXISTS,
        "another connection has logged on under this session's id",
    ),
    internal.SESSION_EVENT_LOGGED_OUT: (
        grpc.StatusCode.UNAVAILABLE,
        "matching lost touch with this gateway and ended the session",
    ),
    internal.SESSION_EVENT_REFUSED: (
        grpc.StatusCode.UNAVAILABLE,
        "the session fault refuse_logon has refused the logon",
    ),
}


def cut_by(kind: str) -> Status:
    return Status(grpc.StatusCode.UNAVAILABLE, f"the session fault {kind} has cut the connection")


def with_marks(delivery: Delivery, faults: Sequence[str]) -> bytes:
    """A delivery's reports, each with these `faults`."""
    marks = ExecutionReport(faults=faults).SerializeToString()
    return wire.repeated(one + marks for one in Repeated.FromString(delivery.reports).items)


async def until_released(feed: Feed, firm: str, start: Cursor, sequence: int) -> None:
    def releases(_: Cursor, item: Item) -> bool:
        return (
            item.key == firm and Delivery.FromString(item.body).notice.released_through >= sequence
        )

    await feed.find(start, releases)


class Connection:
    """A session or a report stream. Most faults bind it only from where it opened."""

    def __init__(self, relay: Relay, firm: str, opened: Sequence[Position] | str) -> None:
        """`opened` is where the streams ended at the call, or the caller whose logon opens it."""
        self._relay = relay
        self._firm = firm
        self._caller = opened if isinstance(opened, str) else None
        self._opened_at = {} if isinstance(opened, str) else dict(enumerate(map(Cursor, opened)))

    def fields_of(self, delivery: Delivery) -> bytes:
        """What the delivery that the relay is picking adds to a response."""
        raise NotImplementedError

    def _was_open(self, partition: int, place: Cursor) -> bool:
        return partition in self._opened_at and place >= self._opened_at[partition]

    def _follow_events(self, partition: int, place: Cursor, delivery: Delivery) -> None:
        """Raises the status with which a delivery ends the connection."""
        if delivery.event and delivery.caller == self._caller:
            if delivery.event in ENDINGS:
                raise Status(*ENDINGS[delivery.event])
            self._opened_at[partition] = place
        elif delivery.notice.cut and self._was_open(partition, place):
            raise cut_by(delivery.notice.cut)


class MarkedConnection(Connection):
    """A session `without_faults`, whose client acts the faults out itself."""

    def fields_of(self, delivery: Delivery) -> bytes:
        if not (delivery.last_sequence or delivery.event or delivery.HasField("notice")):
            return delivery.reports
        partition, place, notice = self._relay.partition, self._relay.place, b""
        was_open = self._was_open(partition, place)
        # The notice that comes with an event is for that logon alone, in its first message.
        is_told = was_open or delivery.notice.released_through
        if delivery.HasField("notice") and is_told and not delivery.event:
            notice = TradeResponse(notices=[delivery.notice]).SerializeToString()
        try:
            self._follow_events(partition, place, delivery)
        except Status as ending:
            raise Farewell(ending, notice) from None
        faults = [kind for kind in delivery.faults if was_open or kind == HOLD]
        return with_marks(delivery, faults) + notice


@dataclass(slots=True)
class _Seen:
    """What looking ahead has found in one partition."""

    released_through: int = 0
    # Where the search for releases goes on.
    searched_to: Cursor = Cursor(Position())  # noqa: RUF009
    # The last swapped report whose wait is over.
    swapped_through: int = 0


class FaultedConnection(Connection):
    """What the firm's own systems see."""

    def __init__(self, relay: Relay, firm: str, opened: Sequence[Position] | str) -> None:
        super().__init__(relay, firm, opened)
        self._seen = [_Seen() for _ in relay.feeds]
        # A swapped report. The relay stays in its partition until it has gone.
        self._swapped = b""

    def fields_of(self, delivery: Delivery) -> bytes:
        is_marked = delivery.last_sequence or delivery.event or delivery.HasField("notice")
        if not (is_marked or self._swapped or self._relay.cursor_limits):
            return delivery.reports
        partition, place = self._relay.partition, self._relay.place
        self._follow_events(partition, place, delivery)
        if self._is_held(partition, delivery):
            raise Withheld(partial(self._await_release, partition, place, delivery.last_sequence))
        faults = delivery.faults if self._was_open(partition, place) else ()
        if _SWAP in faults and not self._swapped:
            if delivery.last_sequence > self._seen[partition].swapped_through:
                raise Withheld(partial(self._await_next, partition, place, delivery.last_sequence))
            self._swapped, self._relay.is_midway = delivery.reports, True
            return b""
        reports = list(Repeated.FromString(delivery.reports).items)
        first, rest = wire.repeated(reports[:1]), wire.repeated(reports[1:])
        fields = b"" if _LOSE in faults else first * (2 if _REPEAT in faults else 1)
        if self._swapped and (reports or delivery.notice.swap_ended):
            fields, self._swapped, self._relay.is_midway = fields + self._swapped, b"", False
        # Until a later report shows the gap, the latest cursor must still bring what was lost.
        if fields:
            self._relay.cursor_limits.pop(partition, None)
        if _LOSE in faults:
            self._relay.cursor_limits.setdefault(partition, place)
        return fields + rest

    def _is_held(self, partition: int, delivery: Delivery) -> bool:
        released_through = self._seen[partition].released_through
        return HOLD in delivery.faults and delivery.last_sequence > released_through

    def _look_at(self, partition: int, place: Cursor, item: Item) -> Delivery:
        """Events and notices do not wait behind what is withheld."""
        delivery, seen = Delivery.FromString(item.body), self._seen[partition]
        self._follow_events(partition, place, delivery)
        seen.released_through = max(seen.released_through, delivery.notice.released_through)
        seen.searched_to = max(seen.searched_to, place)
        return delivery

    async def _await_release(
        self, partition: int, start: Cursor, sequence: int, horizon: Position | None
    ) -> bool:
        seen = self._seen[partition]

        def releases(place: Cursor, item: Item) -> bool:
            if item.key == self._firm:
                self._look_at(partition, place, item)
            return seen.released_through >= sequence

        feed = self._relay.feeds[partition]
        return await feed.find(max(start, seen.searched_to), releases, horizon) is not None

    async def _await_next(
        self, partition: int, start: Cursor, sequence: int, horizon: Position | None
    ) -> bool:
        """Waits until the report that a swapped one is to follow can be sent."""
        second = Delivery()

        def ends_swap(place: Cursor, item: Item) -> bool:
            nonlocal second
            if item.key != self._firm or place == start:
                return False
            second = self._look_at(partition, place, item)
            return bool(second.reports) or second.notice.swap_ended

        place = await self._relay.feeds[partition].find(start, ends_swap, horizon)
        if place is None or (
            self._is_held(partition, second)
            and not await self._await_release(partition, place, second.last_sequence, horizon)
        ):
            return False
        self._seen[partition].swapped_through = sequence
        return True
