"""One logged-on connection. Nothing is written to it before it is stored.

One task takes the firm's messages, and one the exchange's reports. Both only change what is in
memory. A third stores all that has gathered, in one commit, and then sends it.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, closing, suppress
from functools import partial

import redis
import structlog

from paperpit.client import (
    AsyncClient,
    AsyncSubscription,
    CursorExpired,
    DataLoss,
    ExchangeReset,
    PaperpitError,
)
from paperpit.client.auction_models import Auction
from paperpit.config import FixSettings
from paperpit.runtime.redis.lease import Fenced
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1.trading_pb2 import FaultNotice
from paperpit_fix import dictionary as fix
from paperpit_fix.codec import Field, Garbled, Message
from paperpit_fix.dictionary import Tag
from paperpit_fix.faults import as_written
from paperpit_fix.logon import Identity, LogonRefused
from paperpit_fix.lost_writes import NOTICE, must_be_told
from paperpit_fix.numbering import next_reset_ns, restart_of
from paperpit_fix.order_flow import OrderFlow
from paperpit_fix.queries import QUERIES, Queries
from paperpit_fix.replies import auction_notice
from paperpit_fix.reporting import Reply
from paperpit_fix.session import Restart, Session
from paperpit_fix.store import Place, Store
from paperpit_fix.uplink import RefusedByFault

# What one read of the socket has brought.
Reads = AsyncIterator[list[Message | Garbled]]

_TICK_S = 0.1
_HAND_OVER_S = 2
_MESSAGES_AT_ONCE = 500
# Past this many messages that wait to be stored, no more are made.
_MAX_OUTBOX = 2_000
_MAX_MUTED_BYTES = 16 * 2**20

log = structlog.get_logger()


class Connection:
    def __init__(
        self,
        logon: Message,
        who: Identity,
        client: AsyncClient,
        store: Store,
        writer: asyncio.StreamWriter,
        stall_s: float,
    ) -> None:
        self._logon, self._who, self._client = logon, who, client
        self._store, self._writer, self._stall_s = store, writer, stall_s
        self._has_work, self._turn = asyncio.Event(), asyncio.Lock()
        cancels = logon.get(Tag.CancelOnDisconnect) == "Y"
        self._flow = OrderFlow(who, client, store, cancels, self._has_work.set)
        self._queries = Queries(logon, who, client, self._flow, self._answer, self._flush)
        self._session: Session
        # It counts a message once its reply or its request is there to be stored with it.
        self._next_in: int
        self._place: Place
        self._stored: Place | None = None
        self._has_hung_up = self._is_cut = False
        # What has been sent while the session is muted.
        self._unwritten = bytearray()

    async def run(self, reads: Reads, *, settings: FixSettings, stopping: asyncio.Event) -> None:
        stored = self._place = await self._store.take_over()
        self._next_in = stored.next_in
        now_ns = time.time_ns()
        self._session = Session(self._logon, stored.next_in, stored.next_out, now_ns)
        self._session.ends_ns = next_reset_ns(settings, now_ns)
        restart = restart_of(self._logon, self._who.dialect, stored, settings, now_ns)
        self._log_on(self._logon, restart)
        if self._session.is_over:
            await self._flush()
            return
        # The logon is committed and answered only once the exchange has let it in.
        with ExitStack() as streams:
            streams.callback(self._flow.close)
            cursor = await self._resume(stored)
            work = [partial(self._listen, reads, is_resuming=not restart)]
            work += (partial(self._relay), partial(self._keep_flushing))
            work += (partial(self._keep_time, stopping), partial(self._queries.market_data.run))
            if self._logon.get(Tag.SendAuctions) == "Y":
                broadcasts = await self._client.stream_auctions()
                streams.callback(broadcasts.close)
                work.append(partial(self._tell_of_auctions, broadcasts))
            try:
                await self._flow.start(stored.cursor, cursor, has_missed=bool(stored.has_missed))
            except RefusedByFault as refusal:
                if restart is None or (restart is Restart.SILENT and stored.next_out == 1):
                    await self._refuse_in_turn(stored, str(refusal))
                    return
                raise
            self._next_in = self._session.next_in
            self._place = self._place._replace(cursor=cursor, has_missed=0)
            await self._flush()
            if missed := self._session.missed:
                await self._resend(missed[0], missed[-1])
            try:
                await until_first_ends(*(start() for start in work))
            except DataLoss:
                await self._log_out_after_loss()
            except PaperpitError as error:
                self._session.log_out(str(error), time.time_ns())
                await self._flush()

    def _log_on(self, logon: Message, restart: Restart | None) -> None:
        self._session.log_on(logon, now_ns := time.time_ns(), restart)
        if restart and self._session.is_open:
            self._next_in = self._session.next_in
            self._place = self._place._replace(started_ns=now_ns)

    async def _refuse_in_turn(self, stored: Place, text: str) -> None:
        """The Logout takes a number, since an engine counts it, and will soon try again."""
        refusal = Session(self._logon, stored.next_in, stored.next_out, time.time_ns())
        refusal.log_out(text, time.time_ns())
        place = self._place._replace(next_out=refusal.next_out)
        await self._store.commit(place, refusal.outbox, self._flow.take_changes())
        await self._write(refusal.outbox[0].encoded)

    async def _resume(self, stored: Place) -> str:
        """Refuses the logon, once, if the session has missed something that it cannot be sent."""
        try:
            cursor = await self._flow.locate(stored.cursor)
        except (DataLoss, CursorExpired) as error:
            await self._store.commit(await self._from_now(stored), (), {})
            raise LogonRefused(NOTICE if isinstance(error, DataLoss) else str(error)) from None
        loss_ns = await self._store.latest_loss_ns()
        if must_be_told(stored, self._logon.number(Tag.MsgSeqNum) or 0, loss_ns):
            await self._store.commit(stored._replace(told_of_loss_ns=loss_ns), (), {})
            raise LogonRefused(NOTICE)
        self._place = self._place._replace(told_of_loss_ns=loss_ns)
        return cursor

    async def _from_now(self, place: Place) -> Place:
        cursor, loss_ns = await self._flow.locate(""), await self._store.latest_loss_ns()
        return place._replace(cursor=cursor, told_of_loss_ns=loss_ns, has_missed=1)

    async def _log_out_after_loss(self) -> None:
        self._session.log_out(NOTICE, time.time_ns())
        notice = b"".join(one.encoded for one in self._session.outbox)
        try:
            self._place = await self._from_now(self._place)
            await self._flush()
        except (Fenced, redis.RedisError, PaperpitError):
            # The loss may have taken this connection's right to write, and it must still be told.
            await self._write(notice)

    async def _listen(self, reads: Reads, *, is_resuming: bool) -> None:
        self._send(await self._flow.recover(is_resuming=is_resuming))
        with suppress(ConnectionResetError, BrokenPipeError):
            async for read in reads:
                await self._take(read)
                if self._session.is_over:
                    break
        self._has_hung_up = True
        await self._flush()
        if self._flow.batches:
            # What has been counted as received should not have to wait for the next logon.
            with suppress(TimeoutError):
                async with asyncio.timeout(_HAND_OVER_S):
                    await self._flow.pass_barrier()

    async def _take(self, read: list[Message | Garbled]) -> None:
        session, flow = self._session, self._flow
        session.is_listening = False
        flow.fall_behind()
        for found in read:
            if isinstance(found, Garbled):
                log.warning("garbled FIX message", sender=self._who.sender, cause=found.why)
                continue
            if found.type in (fix.LOGOUT, fix.LOGON) and flow.batches:
                # The answers to what came before it go first.
                await flow.catch_up()
            for message in session.receive(found, time.time_ns()):
                await self._serve(message)
                self._next_in = session.next_in
            self._next_in = session.next_in
        await self._flush_soon()
        await flow.wait_for_room()
        session.is_listening = True

    async def _serve(self, message: Message) -> None:
        if message.type == fix.RESEND_REQUEST:
            await self._resend(message.number(Tag.BeginSeqNo) or 1, message.number(Tag.EndSeqNo))
        elif message.type == fix.LOGON:
            self._log_on(message, Restart.ASKED)
        elif message.type in QUERIES:
            await self._queries.take(message)
        elif reply := await self._flow.application.take(message):
            self._send([reply])

    def _send(self, replies: Iterable[Reply]) -> None:
        now_ns, withheld, is_muted = time.time_ns(), self._flow.withheld, self._flow.is_muted
        if withheld or is_muted:
            for reply in replies:
                withheld.add(reply)
            for reply, fault in withheld.take_due(is_muted=is_muted):
                self._session.send(reply.type, reply.fields, now_ns, fault)
        else:
            for reply in replies:
                self._session.send(reply.type, reply.fields, now_ns)
        self._has_work.set()

    def _answer(self, msg_type: str, fields: list[Field]) -> None:
        if not self._session.is_open:
            return
        if msg_type == fix.EXECUTION_REPORT:
            self._send([Reply(msg_type, fields)])
        else:
            # Market data does not wait behind reports.
            self._session.send(msg_type, fields, time.time_ns())
            self._has_work.set()

    async def _relay(self) -> None:
        flow = self._flow
        while True:
            try:
                news = await flow.read()
            except ExchangeReset:
                # No batch may be sealed for the old exchange once the new one is being opened.
                async with self._turn:
                    cursor = await flow.start_again()
                    self._place = self._place._replace(cursor=cursor)
                await self._flush_soon()
                continue
            except CursorExpired:
                # The logout tells of the loss, and the next logon starts from the present.
                self._place = self._place._replace(cursor="", has_missed=1)
                raise
            if self._has_hung_up or not self._session.is_open:
                flow.pass_over(news)
            else:
                replies = flow.tell(news)
                self._place = self._place._replace(cursor=news.cursor)
                if replies or flow.batches.has_unsealed or flow.withheld or self._unwritten:
                    self._send(replies)
                    await self._flush_soon()
            for notice in news.notices:
                if notice.cut:
                    await self._cut(notice)
                    return

    async def _cut(self, notice: FaultNotice) -> None:
        """Sends what stood before the cut. What the cut has struck was never received."""
        async with self._turn:
            self._flow.close()
            if notice.session_id == self._who.name:
                first_batch = notice.batch + (notice.cut == "cut_before_ack")
                self._next_in = self._flow.batches.uncount(first_batch) or self._next_in
            await self._write_outbox()
            self._is_cut = True
        log.info("FIX connection ended", cause=f"the session fault {notice.cut}")

    async def _tell_of_auctions(self, broadcasts: AsyncSubscription[Auction]) -> None:
        while True:
            with suppress(ExchangeReset), closing(broadcasts):
                async for auction in broadcasts:
                    if self._session.is_open:
                        notice = auction_notice(auction.message, self._who.dialect)
                        self._session.send(fix.AUCTION, notice, time.time_ns())
                        await self._flush()
            broadcasts = await self._client.stream_auctions(from_start=True, skip_restored=True)

    async def _keep_time(self, stopping: asyncio.Event) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            was_over = self._session.is_over
            if stopping.is_set():
                self._session.log_out("the acceptor is stopping", time.time_ns())
            self._session.tick(time.time_ns(), is_muted=self._flow.is_muted)
            if self._session.outbox or self._store.is_due:
                await self._flush()
            # When a message has ended the session, the listener first finishes what came before.
            if self._session.is_over and not was_over:
                return

    async def _resend(self, first: int, last: int | None) -> None:
        async with self._turn:
            await self._write_outbox()
            last = min(last or self._place.next_out, self._place.next_out - 1)
            for start in range(first, last + 1, _MESSAGES_AT_ONCE):
                end = min(start + _MESSAGES_AT_ONCE - 1, last)
                kept = await self._store.kept(start, end)
                await self._write(self._session.resend(start, end, kept, time.time_ns()))

    async def _keep_flushing(self) -> None:
        while True:
            await self._has_work.wait()
            async with self._turn:
                if self._flow.batches.may_go_unstored:
                    # This spares a lone order one wait for the disk.
                    self._has_work.clear()
                    await self._flow.send(self._flow.batches.seal())
                    if not (self._session.outbox or self._unwritten):
                        continue
                await self._write_outbox()

    async def _flush_soon(self) -> None:
        self._has_work.set()
        if len(self._session.outbox) > _MAX_OUTBOX:
            await self._flush()

    async def _flush(self) -> None:
        async with self._turn:
            await self._write_outbox()

    async def _write_outbox(self) -> None:
        self._has_work.clear()
        if self._is_cut:
            return
        sent, batches = list(self._session.outbox), self._flow.batches.seal()
        self._session.outbox.clear()
        changes = self._flow.take_changes()
        self._place = self._place._replace(
            next_in=self._next_in,
            next_out=self._session.next_out,
            is_logged_out=int(not self._session.is_open),
        )
        if sent or changes or self._place != self._stored or self._store.is_due:
            self._stored = self._place
            try:
                await self._store.commit(self._stored, sent, changes)
            except BaseException:
                # The outcome is unknown, so no later commit may count these messages as stored.
                self._store.give_up()
                raise
        await self._flow.send(batches)
        if any(one.fault for one in sent):
            await self._write(as_written(sent, self._session, time.time_ns()))
        elif sent or self._unwritten:
            await self._write(b"".join([one.encoded for one in sent]))

    async def _write(self, encoded: bytes) -> None:
        """Every byte goes to the socket here. If that has broken, it is the listener that ends."""
        if self._is_cut or self._writer.is_closing():
            return
        if self._flow.is_muted:
            self._unwritten += encoded
            if len(self._unwritten) > _MAX_MUTED_BYTES:
                raise ConnectionError("too much has been sent to a muted session")
            return
        if self._unwritten:
            encoded, self._unwritten = bytes(self._unwritten) + encoded, bytearray()
        self._writer.write(encoded)
        if not self._writer.transport.get_write_buffer_size():
            return
        try:
            with suppress(ConnectionResetError, BrokenPipeError):
                async with asyncio.timeout(self._stall_s):
                    await self._writer.drain()
        except TimeoutError:
            raise ConnectionError(f"the client read nothing for {self._stall_s:g} s") from None
