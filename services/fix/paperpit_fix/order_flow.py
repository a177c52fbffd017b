"""A session's side of the exchange: its requests go out, and its reports come in."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from functools import partial

from paperpit.client import AsyncClient, AsyncSubscription, ExchangeReset, Refused, Report
from paperpit.client.errors import unanswered
from paperpit.client.link import link_of
from paperpit.market.times import MICROSECOND, MILLISECOND
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data
from paperpit_fix.application import Application, DropCopyApplication
from paperpit_fix.batches import Batches
from paperpit_fix.drop_copy import DropCopyReports
from paperpit_fix.faults import Withheld
from paperpit_fix.ledger import Ledger, key_of
from paperpit_fix.logon import Identity
from paperpit_fix.migration import fill_ledger
from paperpit_fix.reporting import Reply, TradingReports
from paperpit_fix.store import Store, generation_of
from paperpit_fix.uplink import News, Uplink, read_copies

_QUIET_S = 1.0
# Past this many unanswered requests, the socket is not read.
_MAX_IN_FLIGHT = 4_000


class OrderFlow:
    def __init__(
        self,
        who: Identity,
        client: AsyncClient,
        store: Store,
        cancel_on_disconnect: bool,
        wake: Callable[[], None],
    ) -> None:
        """`wake` is called when something waits to be stored and sent."""
        self._who, self._client, self._store, self._wake = who, client, store, wake
        self.ledger = ledger = Ledger(store.most_ids)
        self.batches = Batches(ledger)
        self.withheld = Withheld()
        self._uplink = Uplink(client, who.name, cancel_on_disconnect)
        self._trading = TradingReports(who, ledger, self.batches)
        self._copies = DropCopyReports(who, ledger, store)
        self.reporting = self._copies if who.is_drop_copy else self._trading
        self.application = (
            DropCopyApplication(ledger, self._copies, self)
            if who.is_drop_copy
            else Application(who, ledger, self.batches, self._trading, self)
        )
        self._subscription: AsyncSubscription[Report] | None = None
        self._news, self._heard = asyncio.Event(), 0
        # The last request that was added before the last catching up; None if that is out of date.
        self._caught_up_with: int | None = None

    @property
    def is_muted(self) -> bool:
        return self._uplink.is_muted

    async def locate(self, cursor: str, *, from_start: bool = False) -> str:
        """Where the session's reports go on: at its cursor, or else after the last reset."""
        reports = partial(self._client.reports, skip_restored=True, without_faults=True)
        try:
            found = await reports(cursor=cursor, from_start=from_start)
        except ExchangeReset:
            found = await reports(from_start=True)
        with closing(found):
            return found.cursor

    async def start(self, stored_cursor: str, cursor: str, *, has_missed: bool) -> None:
        """`has_missed` if there are reports that the session will never be sent."""
        ledger = self.ledger
        ledger.load(records := await self._store.records())
        self.withheld.load(records)
        is_same_exchange = generation_of(stored_cursor) == generation_of(cursor)
        if (notes := await self._store.old_notes()) and is_same_exchange:
            fill_ledger(ledger, notes, await self._listed(), await self._time_ns())
        elif has_missed or not is_same_exchange:
            # What had no answer was meant for an exchange that is gone, or its fate is unknown.
            ledger.drop_unanswered()
            await self._reconcile()
        self.batches.resume(await self._open(cursor))

    async def start_again(self) -> str:
        """After a reset or a restore. Gives the new cursor."""
        while True:
            with suppress(ExchangeReset):
                cursor = await self.locate("", from_start=True)
                await self._reconcile()
                self.batches.start_again(await self._open(cursor))
                return cursor

    async def recover(self, *, is_resuming: bool) -> Iterable[Reply]:
        """Before the first new request: finishes what the last connection had begun."""
        await self.catch_up()
        return self._trading.end_recovery(is_resuming=is_resuming)

    def close(self) -> None:
        self._uplink.close()
        if self._subscription:
            self._subscription.close()

    async def send(self, batches: Mapping[int, bytes]) -> None:
        for number, batch in batches.items():
            await self._uplink.send(number, batch)

    async def read(self) -> News:
        if not self._subscription:
            return await self._uplink.read()
        news = await read_copies(self._subscription, _QUIET_S)
        await self._copies.prepare(news.reports)
        return news

    def tell(self, news: News) -> list[Reply]:
        """Gives the replies that no fault has touched. They stand behind what is withheld."""
        told: list[Reply] = []
        if self.withheld or news.notices or any(report.faults for report in news.reports):
            for report in news.reports:
                self.withheld.add_marked(report, self.reporting.tell(report))
            for notice in news.notices:
                self.withheld.take_notice(notice)
        else:
            told += filter(None, map(self.reporting.tell, news.reports))
        for number in news.answered_batches:
            told += self._trading.end_batch(number)
        self.ledger.keep_within_bounds()
        self.pass_over(news)
        return told

    def take_changes(self) -> dict[str, bytes]:
        changes = self.ledger.take_changes()
        changes |= self.withheld.take_changes()
        return changes

    def pass_over(self, news: News) -> None:
        """Wakes those who wait, and leaves the reports for the next connection."""
        for number in news.answered_batches:
            self.batches.answered(number)
        self._heard += 1
        self._news.set()

    def fall_behind(self) -> None:
        """A new message may have been sent after something that the ledger has yet to hear of."""
        self._caught_up_with = None

    async def catch_up(self) -> None:
        if self._who.is_drop_copy:
            return
        while self._caught_up_with != self.batches.last_number:
            self._caught_up_with = self.batches.last_number
            time_ns = await self._time_ns()
            resets = self.ledger.resets
            await self.pass_barrier()
            if resets == self.ledger.resets:
                self.ledger.set_time(time_ns)

    async def pass_barrier(self) -> None:
        """Returns once the exchange has taken every request so far."""
        self.batches.ask_for_barrier()
        await self._wait_until(lambda: not self.batches.awaits_barrier)

    async def wait_for_room(self) -> None:
        await self._wait_until(lambda: len(self.batches) < _MAX_IN_FLIGHT)

    async def next_news(self) -> None:
        heard = self._heard
        await self._wait_until(lambda: self._heard != heard)

    async def look_up(self, symbol: str, order_id: str) -> pb.Order | None:
        try:
            order: pb.Order = (await self._client.order(symbol, order_id)).message
        except Refused:
            return None
        return order

    async def _wait_until(self, is_done: Callable[[], bool]) -> None:
        if is_done():
            return
        timeout_s = link_of(self._client).timeout_s
        try:
            async with asyncio.timeout(timeout_s):
                while not is_done():
                    self._wake()
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            raise unanswered("the session's requests", timeout_s) from None

    async def _open(self, cursor: str) -> int:
        reset_at_ns = (await self._client.status()).message.reset_at_ns
        self.reporting.exec_id_suffix = f"-{reset_at_ns // MILLISECOND:x}"
        floor = await self._store.id_floor()
        self.reporting.sequence_suffix = f".{floor:x}" * (floor * MICROSECOND > reset_at_ns)
        self.close()
        if not self._who.is_drop_copy:
            return await self._uplink.open(cursor)
        self._subscription = await self._client.drop_copy(cursor=cursor)
        return 0

    async def _reconcile(self) -> None:
        """Makes the ledger agree with an exchange whose history the session has not followed."""
        ledger, has_orders = self.ledger, bool(self.ledger.orders)
        listed = await self._listed() if has_orders or await self._store.was_restored() else []
        ledger.keep_only(listed, await self._time_ns())
        self.withheld.clear()
        for state in () if self._who.is_drop_copy else listed:
            is_own = client_data.decode(state.terms.client_data).session == self._who.name
            is_known = key_of(state.symbol, state.order_id) in ledger.orders
            is_quote = state.terms.type == pb.ORDER_TYPE_QUOTE
            if is_own and state.leaves_qty and not (is_known or is_quote):
                self._trading.adopt(state)

    async def _listed(self) -> list[pb.Order]:
        return [order.message for order in await self._client.orders(include_finished=True)]

    async def _time_ns(self) -> int:
        return int((await self._client.clock()).message.clock.time_ns)
