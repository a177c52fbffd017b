"""A trading session: batches go out and reports come in, each exactly once across reconnects."""

import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from typing import Self

import grpc

from paperpit.client.errors import PaperpitError, Unavailable, unanswered
from paperpit.client.link import Deadline, Link, Outage
from paperpit.client.models import Report
from paperpit.client.transport import Pipe, finish
from paperpit.protocol.transport import MAX_BATCH_BYTES, MAX_BATCH_COMMANDS
from paperpit.v1.trading_pb2 import Command, Logon, TradeRequest, TradeResponse

_WINDOW = 32
_FRAMING_BYTES = 16
_MAX_UNREAD_REPORTS = 1_000_000
_TURN_POLL_S = 0.001
# A connection that has lasted this long has ended an outage, even if its answers are being held.
_STEADY_S = 10


def _batches(commands: Iterable[Command]) -> Iterator[list[Command]]:
    batch: list[Command] = []
    size = 0
    for command in commands:
        command_size = command.ByteSize() + _FRAMING_BYTES
        if batch and (len(batch) == MAX_BATCH_COMMANDS or size + command_size > MAX_BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(command)
        size += command_size
    if batch:
        yield batch


class AsyncSession:
    """One task or thread may send while another receives."""

    def __init__(self, link: Link, logon: Logon) -> None:
        self._link = link
        self._logon = logon
        self._pipe: Pipe | None = None
        self._outage: Outage | None = None
        self._is_logged_on = self._is_caught_up = self._closed = False
        self._logged_on_at = 0.0
        self._unanswered: dict[int, bytes] = {}
        self._last_batch = self._last_written = 0
        self._most_in_flight = _WINDOW
        self._unread: deque[Report] = deque()
        self._unread_from_before = False
        # Never waited on, only tried, so that they serve tasks and threads alike.
        self._reading, self._writing = threading.Lock(), threading.Lock()

    @property
    def session_id(self) -> str:
        return self._logon.session_id

    @property
    def caught_up(self) -> bool:
        """Whether every report from before the latest logon has been returned to the caller."""
        return self._is_caught_up and not self._unread_from_before

    async def start(self) -> Self:
        await self._wait_for(lambda: self._is_logged_on)
        return self

    async def send(self, commands: Iterable[Command]) -> None:
        """Sends commands, in batches. It waits only to reconnect, or while 32 are unanswered."""
        for batch in _batches(commands):
            await self._notice_break()
            await self._wait_for(self._has_room)
            self._last_batch += 1
            request = TradeRequest(commands=batch, batch=self._last_batch)
            self._unanswered[request.batch] = request.SerializeToString()
            await self._write_unwritten()

    async def receive(self, timeout_s: float | None = None) -> list[Report]:
        """The firm's reports that have come, as soon as there is one; none if time runs out."""
        with suppress(TimeoutError):
            await self._read_until(lambda: bool(self._unread), timeout_s)
        return self._take_unread()

    async def drain(self) -> list[Report]:
        """Waits until all that was sent is answered, and returns the reports not yet received."""
        await self._wait_for(lambda: not self._unanswered)
        return self._take_unread()

    async def catch_up(self) -> list[Report]:
        """Waits until the session has caught up, and returns the reports not yet received."""
        await self._notice_break()
        await self._wait_for(lambda: self._is_caught_up, "the wait to catch up")
        return self._take_unread()

    def close(self) -> None:
        """Disconnects at once. Batches that are not answered may or may not be carried out."""
        self._closed = True
        if self._pipe:
            self._pipe.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None and not self._closed:
                await self.drain()
        finally:
            self.close()

    def _has_room(self) -> bool:
        return self._is_logged_on and len(self._unanswered) < self._most_in_flight

    def _take_unread(self) -> list[Report]:
        self._unread_from_before = False
        return [self._unread.popleft() for _ in range(len(self._unread))]

    async def _notice_break(self) -> None:
        """Reading what has come is the way to learn that the connection has broken."""
        with suppress(TimeoutError):
            await self._read_until(lambda: False, 0)

    async def _wait_for(self, is_done: Callable[[], bool], what: str = "") -> None:
        try:
            await self._read_until(is_done, self._link.timeout_s)
        except TimeoutError:
            what = what or f"{len(self._unanswered)} batches"
            what = what if self._is_logged_on else "the logon"
            raise unanswered(what, self._link.timeout_s) from None

    async def _read_until(self, is_done: Callable[[], bool], timeout_s: float | None) -> None:
        deadline = Deadline(timeout_s)
        while not is_done():
            if self._reading.acquire(blocking=False):
                try:
                    await self._read_one(deadline)
                finally:
                    self._reading.release()
            else:
                deadline.check()
                await self._link.transport.sleep(_TURN_POLL_S)

    async def _read_one(self, deadline: Deadline) -> None:
        if len(self._unread) >= _MAX_UNREAD_REPORTS:
            text = f"{len(self._unread)} reports are unread; call receive() while you send"
            raise PaperpitError(grpc.StatusCode.RESOURCE_EXHAUSTED, text)
        while not self._closed:
            self._pipe = self._pipe or await self._link.open(TradeRequest(logon=self._logon))
            try:
                encoded = await self._pipe.read(deadline.remaining_s())
                if encoded is not None:
                    await self._take(TradeResponse.FromString(encoded))
                    return
                self.close()
            except Unavailable as error:
                if self._is_logged_on and time.monotonic() - self._logged_on_at > _STEADY_S:
                    self._outage = None
                self._pipe.close()
                self._pipe, self._is_logged_on, self._is_caught_up = None, False, False
                if error.code == grpc.StatusCode.INTERNAL:
                    # A whole window at once could hit a proxy's limit before any is taken.
                    self._most_in_flight = 1
                self._outage = self._outage or Outage(self._link)
                await self._outage.wait(error, deadline)
            except PaperpitError:
                self.close()
                raise
        raise EOFError("the session is closed")

    async def _take(self, response: TradeResponse) -> None:
        self._logon.cursor = response.cursor
        self._unread.extend(map(Report, response.reports))
        if response.caught_up:
            self._is_caught_up, self._unread_from_before = True, bool(self._unread)
        for batch in response.answered_batches:
            self._unanswered.pop(batch, None)
        # A logon does not end an outage, since a full Redis takes logons and refuses the batches.
        if response.answered_batches or not self._unanswered:
            self._outage = None
        self._most_in_flight = min(self._most_in_flight + len(response.answered_batches), _WINDOW)
        if not self._is_logged_on:
            async with self._turn_to_write():
                # The answers to the batches up to this one will follow from the cursor.
                self._last_written = response.last_batch
                self._logon.resume_token = response.resume_token
                self._last_batch = max(self._last_batch, response.last_batch)
                self._is_logged_on, self._logged_on_at = True, time.monotonic()
        if self._last_written < self._last_batch:
            await self._write_unwritten()

    async def _write_unwritten(self) -> None:
        async with self._turn_to_write():
            for batch, encoded in list(self._unanswered.items())[: self._most_in_flight]:
                if (pipe := self._pipe) and self._is_logged_on and batch > self._last_written:
                    await pipe.write(encoded)
                    self._last_written = batch

    @asynccontextmanager
    async def _turn_to_write(self) -> AsyncIterator[None]:
        while not self._writing.acquire(blocking=False):
            await self._link.transport.sleep(_TURN_POLL_S)
        try:
            yield
        finally:
            self._writing.release()


class Session:
    """The blocking form of AsyncSession."""

    def __init__(self, inner: AsyncSession) -> None:
        self._inner = inner

    @property
    def session_id(self) -> str:
        return self._inner.session_id

    @property
    def caught_up(self) -> bool:
        return self._inner.caught_up

    def catch_up(self) -> list[Report]:
        return finish(self._inner.catch_up())

    def send(self, commands: Iterable[Command]) -> None:
        finish(self._inner.send(commands))

    def receive(self, timeout_s: float | None = None) -> list[Report]:
        return finish(self._inner.receive(timeout_s))

    def drain(self) -> list[Report]:
        return finish(self._inner.drain())

    def close(self) -> None:
        self._inner.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        finish(self._inner.__aexit__(error_type))
