"""One logged-on connection. Nothing is written to it before it is committed."""

import asyncio
import time
from collections.abc import AsyncIterator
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
    Report,
)
from paperpit.client.auction_models import Auction
from paperpit.config import FixSettings
from paperpit.market.times import MICROSECOND, MILLISECOND
from paperpit.runtime.redis.lease import Fenced
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1.trading_pb2 import Command
from paperpit_fix import dictionary as fix
from paperpit_fix.application import Application, Reply
from paperpit_fix.codec import Garbled, Message
from paperpit_fix.dictionary import Tag
from paperpit_fix.logon import Identity, LogonRefused
from paperpit_fix.lost_writes import NOTICE, must_be_told
from paperpit_fix.notes import Notes
from paperpit_fix.numbering import next_reset_ns, restart_of
from paperpit_fix.replies import auction_notice
from paperpit_fix.session import Restart, Session
from paperpit_fix.store import Place, Store
from paperpit_fix.uplink import Uplink

# What one read of the socket has brought.
Reads = AsyncIterator[list[Message | Garbled]]

_TICK_S = 0.1
_QUIET_S = 1.0
_MESSAGES_AT_ONCE = 500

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
        self._notes = Notes(store)
        self._application = Application(client, self._notes, who.dialect, who.is_drop_copy)
        self._uplink = Uplink(client, who.name, logon.get(Tag.CancelOnDisconnect) == "Y")
        self._turn = asyncio.Lock()
        self._session: Session
        # `next_in` counts only what the exchange has taken, so a crash has the rest sent again.
        self._place: Place
        self._starts_afresh = False

    async def run(self, reads: Reads, *, settings: FixSettings, stopping: asyncio.Event) -> None:
        stored = self._place = await self._store.take_over()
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
            reports = await self._resume(stored)
            streams.callback(reports.close)
            work = [partial(self._listen, reads), partial(self._relay, reports)]
            work.append(partial(self._keep_time, stopping))
            if self._logon.get(Tag.SendAuctions) == "Y":
                broadcasts = await self._client.stream_auctions()
                streams.callback(broadcasts.close)
                work.append(partial(self._tell_of_auctions, broadcasts))
            if not self._who.is_drop_copy:
                await self._uplink.open()
                work.append(partial(self._uplink.keep_reading))
            self._place = self._place._replace(next_in=self._session.next_in, cursor=reports.cursor)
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
            self._place = self._place._replace(next_in=self._session.next_in, started_ns=now_ns)

    async def _resume(self, stored: Place) -> AsyncSubscription[Report]:
        """Refuses the logon, once, if the session has missed something that it cannot be sent."""
        try:
            reports = await self._subscribe(stored.cursor)
        except (DataLoss, CursorExpired) as error:
            await self._store.commit(await self._from_now(stored), (), {}, afresh=False)
            raise LogonRefused(NOTICE if isinstance(error, DataLoss) else str(error)) from None
        with ExitStack() as unless_let_in:
            unless_let_in.callback(reports.close)
            loss_ns = await self._store.latest_loss_ns()
            if must_be_told(stored, self._logon.number(Tag.MsgSeqNum) or 0, loss_ns):
                told = stored._replace(told_of_loss_ns=loss_ns)
                await self._store.commit(told, (), {}, afresh=False)
                raise LogonRefused(NOTICE)
            self._place = self._place._replace(told_of_loss_ns=loss_ns)
            unless_let_in.pop_all()
        return reports

    async def _from_now(self, place: Place) -> Place:
        with closing(await self._subscribe("")) as reports:
            loss_ns = await self._store.latest_loss_ns()
            return place._replace(cursor=reports.cursor, told_of_loss_ns=loss_ns)

    async def _log_out_after_loss(self) -> None:
        self._session.log_out(NOTICE, time.time_ns())
        notice = b"".join(one.encoded for one in self._session.outbox)
        try:
            self._place = await self._from_now(self._place)
            await self._flush()
        except (Fenced, redis.RedisError, PaperpitError):
            # The loss may have taken this connection's right to write, and it must still be told.
            await self._write(notice)

    async def _subscribe(
        self, cursor: str, *, from_start: bool = False
    ) -> AsyncSubscription[Report]:
        subscribe = self._client.drop_copy if self._who.is_drop_copy else self._client.reports
        try:
            reports = await subscribe(cursor=cursor, from_start=from_start, skip_restored=True)
        except ExchangeReset:
            reports = await subscribe(from_start=True, skip_restored=True)
        reset_at_ns = (await self._client.status()).message.reset_at_ns
        self._application.exec_id_suffix = f"-{reset_at_ns // MILLISECOND:x}"
        floor = await self._store.id_floor()
        self._application.sequence_suffix = f".{floor:x}" * (floor * MICROSECOND > reset_at_ns)
        return reports

    async def _listen(self, reads: Reads) -> None:
        async for read in reads:
            commands: list[Command] = []
            self._session.is_listening = False
            for found in read:
                if isinstance(found, Garbled):
                    log.warning("garbled FIX message", sender=self._who.sender, cause=found.why)
                    continue
                for message in self._session.receive(found, time.time_ns()):
                    await self._serve(message, commands)
            await self._carry_out(commands)
            self._place = self._place._replace(next_in=self._session.next_in)
            await self._flush()
            self._session.is_listening = True
            if self._session.is_over:
                return

    async def _serve(self, message: Message, commands: list[Command]) -> None:
        if message.type == fix.RESEND_REQUEST:
            await self._resend(message.number(Tag.BeginSeqNo) or 1, message.number(Tag.EndSeqNo))
            return
        if message.type == fix.LOGON:
            await self._carry_out(commands)
            self._log_on(message, Restart.ASKED)
            return
        if message.type == fix.STATUS:
            await self._carry_out(commands)
        outcome = await self._application.take(message)
        if isinstance(outcome, Reply):
            self._session.send(*outcome, time.time_ns())
        else:
            commands.append(outcome)

    async def _carry_out(self, commands: list[Command]) -> None:
        if commands:
            # The notes go first, or a report could outlive the knowledge of whose it is.
            await self._flush()
            await self._uplink.carry_out(commands)
            commands.clear()

    async def _relay(self, reports: AsyncSubscription[Report]) -> None:
        try:
            while True:
                try:
                    await self._relay_some(reports)
                except ExchangeReset:
                    reports = await self._subscribe("", from_start=True)
                except CursorExpired:
                    # The logout tells of the loss, and the next logon starts from the present.
                    self._place = self._place._replace(cursor="")
                    raise
        finally:
            reports.close()

    async def _relay_some(self, reports: AsyncSubscription[Report]) -> None:
        with suppress(TimeoutError):
            for count in range(_MESSAGES_AT_ONCE):
                report = await reports.next(0 if count else _QUIET_S)
                reply = await self._application.tell(report.message, lambda: self._session.is_open)
                if not self._session.is_open:
                    await asyncio.Future()
                if reply:
                    self._session.send(*reply, time.time_ns())
                self._place = self._place._replace(cursor=reports.cursor)
        self._place = self._place._replace(cursor=reports.cursor)
        if self._session.outbox:
            await self._flush()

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
            self._session.tick(time.time_ns())
            if self._session.outbox:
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

    async def _flush(self) -> None:
        async with self._turn:
            await self._write_outbox()

    async def _write_outbox(self) -> None:
        sent, notes = list(self._session.outbox), dict(self._notes.changed)
        self._session.outbox.clear()
        self._place = self._place._replace(
            next_out=self._session.next_out, is_logged_out=int(not self._session.is_open)
        )
        try:
            await self._store.commit(self._place, sent, notes, afresh=self._starts_afresh)
        except BaseException:
            # The outcome is unknown, so no later commit may count these messages as stored.
            self._store.give_up()
            raise
        self._starts_afresh = False
        for name, note in notes.items():
            if self._notes.changed.get(name) is note:
                del self._notes.changed[name]
        await self._write(b"".join(one.encoded for one in sent))

    async def _write(self, encoded: bytes) -> None:
        self._writer.write(encoded)
        try:
            async with asyncio.timeout(self._stall_s):
                await self._writer.drain()
        except TimeoutError:
            raise ConnectionError(f"the client read nothing for {self._stall_s:g} s") from None
