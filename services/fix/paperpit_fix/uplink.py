"""A FIX session's stream at the gateway. Batches go up it, and the firm's reports come down."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import grpc

from paperpit.client import AsyncClient, AsyncSubscription, PaperpitError, Report
from paperpit.client.errors import Unavailable, unanswered
from paperpit.client.link import Deadline, Outage, link_of
from paperpit.client.transport import Pipe
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import FaultNotice, Logon, TradeRequest, TradeResponse

_REPORTS_AT_ONCE = 500


class News(NamedTuple):
    reports: Sequence[ExecutionReport]
    answered_batches: Sequence[int]
    # Resumes after these.
    cursor: str
    notices: Sequence[FaultNotice] = ()


class RefusedByFault(PaperpitError):
    def __init__(self) -> None:
        text = "the session fault refuse_logon has refused the logon"
        super().__init__(grpc.StatusCode.UNAVAILABLE, text)


class Uplink:
    """It outlives the gateway. Unlike the client's session, it leaves the numbering to its user."""

    def __init__(self, client: AsyncClient, session_id: str, cancel_on_disconnect: bool) -> None:
        self._link = link_of(client)
        # FIX messages are taken in order, so an order that waited would hold up every later cancel.
        self._logon = Logon(
            session_id=session_id,
            cancel_on_disconnect=cancel_on_disconnect,
            reject_when_full=True,
            without_faults=True,
        )
        # The session fault `mute` is in force.
        self.is_muted = False
        self._pipe: Pipe | None = None
        self._outage: Outage | None = None
        self._unanswered: dict[int, bytes] = {}
        self._to_skip = 0

    async def open(self, cursor: str) -> int:
        """Takes the session over, and gives the last batch that it had carried out."""
        self.close()
        self._unanswered.clear()
        # Release 1 stored a subscription's cursor, which may count reports taken from a message.
        self._logon.cursor, _, taken = cursor.partition("+")
        self._logon.resume_token, self._to_skip = "", int(taken or 0)
        return await self._connect()

    async def send(self, number: int, batch: bytes) -> None:
        """Every request leaves for the exchange here."""
        self._unanswered[number] = batch
        if self._pipe:
            await self._pipe.write(batch)

    async def read(self) -> News:
        while True:
            try:
                response = await self._response(self._pipe, None)
                break
            except Unavailable as error:
                await self._pause(error)
                was_muted = self.is_muted
                await self._connect()
                if self.is_muted != was_muted:
                    return News((), (), self._cursor())
        self._logon.cursor = response.cursor
        for notice in response.notices:
            if notice.HasField("muted"):
                self.is_muted = notice.muted
        for number in response.answered_batches:
            self._unanswered.pop(number, None)
        self._outage = None
        reports = response.reports[self._to_skip :]
        self._to_skip = max(0, self._to_skip - len(response.reports))
        return News(reports, response.answered_batches, self._cursor(), response.notices)

    def close(self) -> None:
        if self._pipe:
            self._pipe.close()
        self._pipe = None

    def _cursor(self) -> str:
        return f"{self._logon.cursor}+{self._to_skip}" if self._to_skip else self._logon.cursor

    async def _connect(self) -> int:
        deadline = Deadline(self._link.timeout_s)
        while True:
            pipe = await self._link.open(TradeRequest(logon=self._logon))
            try:
                first = await self._response(pipe, deadline.remaining_s())
                break
            except BaseException as error:
                pipe.close()
                if isinstance(error, TimeoutError):
                    raise unanswered("the logon", self._link.timeout_s) from None
                if not isinstance(error, Unavailable):
                    raise
                await self._pause(error)
        if any(notice.logon_refused for notice in first.notices):
            pipe.close()
            raise RefusedByFault
        self.is_muted = any(notice.muted for notice in first.notices)
        self._pipe, self._logon.resume_token = pipe, first.resume_token
        # The answers to the batches up to the last one will follow from the cursor.
        for number, batch in list(self._unanswered.items()):
            if number > first.last_batch:
                await pipe.write(batch)
        return first.last_batch

    async def _response(self, pipe: Pipe | None, timeout_s: float | None) -> TradeResponse:
        if not pipe or (encoded := await pipe.read(timeout_s)) is None:
            raise Unavailable(grpc.StatusCode.UNAVAILABLE, "the gateway has ended the session")
        return TradeResponse.FromString(encoded)

    async def _pause(self, error: Unavailable) -> None:
        self.close()
        self._outage = self._outage or Outage(self._link)
        await self._outage.wait(error)


async def read_copies(copies: AsyncSubscription[Report], timeout_s: float) -> News:
    """What a drop copy has been sent. Even with no report, its cursor moves."""
    reports: list[ExecutionReport] = []
    with suppress(TimeoutError):
        while len(reports) < _REPORTS_AT_ONCE:
            reports.append((await copies.next(0 if reports else timeout_s)).message)
    return News(reports, (), copies.cursor)
