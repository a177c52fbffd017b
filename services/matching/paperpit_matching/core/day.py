"""The trading day and halts: when an order may enter, trade, wait or expire."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from paperpit.market import times
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.refusals import Invalid
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

BELL = "bell"


class Day:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self.phase = core.hours.phase(core.now_ns)

    def in_hours(self, order: Order) -> bool:
        return self.phase == md.PHASE_REGULAR or (
            order.extended_hours and self.phase in (md.PHASE_PRE_MARKET, md.PHASE_POST_MARKET)
        )

    def _is_over_for(self, order: Order) -> bool:
        """Whether an order's last hours have ended."""
        now_ns = self._core.now_ns
        if order.instructions.tif in (pb.TIME_IN_FORCE_DAY, pb.TIME_IN_FORCE_GTD):
            rules, last_day = self._core.rules, times.day_of(order.entered_ns)
            if order.instructions.tif == pb.TIME_IN_FORCE_GTD:
                last_day = trading_day_on_or_before(times.parse_date(order.terms.expire_date))
            end = rules.extended_end if order.extended_hours else rules.regular_end
            if now_ns >= self._core.hours.at(last_day, end):
                return True
        return now_ns >= order.market.expires_ns

    def check_expire_date(self, text: str) -> None:
        today = times.day_of(self._core.now_ns)
        try:
            if not today <= (day := times.parse_date(text)) or day.year > times.LAST_YEAR:
                raise Invalid(f"it must be from {today} to the end of {times.LAST_YEAR}")
        except Invalid as error:
            raise Rejection(pb.REASON_BAD_REQUEST, f"a GTD order's expire_date: {error}") from None

    def check_open(self, market: Market) -> None:
        if self.phase == md.PHASE_CLOSED:
            now_ns = self._core.now_ns
            opens_ns = self._core.hours.next_at(self._core.rules.order_entry_start, now_ns)
            raise self.closed(f"orders are next accepted at {times.format_time(opens_ns)}")
        if market.halted:
            raise Rejection(pb.REASON_HALTED, f"{market.symbol} is halted; only cancels work")

    def closed(self, rule: str) -> Rejection:
        now = times.format_time(self._core.now_ns)
        return Rejection(pb.REASON_MARKET_CLOSED, f"it is {now} in New York; {rule}")

    def admit(self, order: Order) -> bool:
        """Checks that an order may enter now, and tells whether it must be parked."""
        self.check_open(order.market)
        if self.in_hours(order):
            return False
        if not order.can_wait:
            raise self.closed("a market, IOC or FOK order cannot wait for its hours")
        if self._is_over_for(order):
            raise self.closed("this order's hours are over")
        return True

    def ring_bell(self) -> None:
        """A phase of the day begins."""
        core = self._core
        before, self.phase = self.phase, core.hours.phase(core.now_ns)
        regular_hours_end = before == md.PHASE_REGULAR != self.phase
        if regular_hours_end:
            # While the book still shows its last quotes.
            core.close_desk.ring_closing_bell()
        core.publisher.phase_changed(self.phase)
        core.timers.set(BELL, "", core.hours.next_bell(core.now_ns))
        self._free_the_old()
        if before == md.PHASE_CLOSED:
            core.chains.roll()
        self._reconsider(core.blotter.open.values())
        if regular_hours_end:
            core.auctions.ring_closing_bell()
            for market in core.listings.expiring_on(times.day_of(core.now_ns)):
                core.publisher.status_changed(market)

    def set_halted(self, market: Market, halted: bool) -> None:
        core = self._core
        if market.halted != halted:
            market.halted = halted
            core.publisher.status_changed(market)
            if core.auctions.running_in(market):
                core.auctions.interrupt(market, pb.REASON_HALTED, f"{market.symbol} is halted")
            self._reconsider(
                order for order in core.blotter.open.values() if order.market is market
            )
            core.close_desk.execute_if_due(market)

    def arrive_or_wait(self, order: Order) -> None:
        """A hold has ended. The order's hours may have ended meanwhile, or a halt begun."""
        core = self._core
        if self._is_over_for(order) or not self.in_hours(order):
            self._leave(order)
        elif not order.market.halted:
            core.trading.arrive(order)
        elif order.instructions.can_rest:
            self._park(order, "parked until the halt ends")
        else:
            core.trading.cancel(order, pb.REASON_HALTED, "it cannot wait for the halt to end")

    def _reconsider(self, orders: Iterable[Order]) -> None:
        """Orders whose hours have ended leave; then parked orders enter, oldest first."""
        oldest_first = sorted(
            (o for o in orders if o.shown_qty or o.parked or o.stop_micros), key=by_priority
        )
        for order in oldest_first:
            if not self.in_hours(order):
                self._leave(order)
        for order in oldest_first:
            if order.parked and self.in_hours(order) and not order.market.halted:
                order.parked = False
                self._core.reporter.event(order, pb.EXEC_TYPE_RESTATED, "it is no longer parked")
                self._core.desks[order.type].activate(order)
                self._core.react()

    def _leave(self, order: Order) -> None:
        trading = self._core.trading
        if self._is_over_for(order):
            is_series = (
                order.instructions.tif != pb.TIME_IN_FORCE_DAY
                and self._core.now_ns >= order.market.expires_ns
            )
            trading.expire(order, "its series has expired" if is_series else "its hours have ended")
        elif not order.can_wait:
            trading.cancel(order, pb.REASON_MARKET_CLOSED, "its hours ended while it was held")
        elif not order.parked:
            self._park(order, "parked until its hours begin")

    def _park(self, order: Order, text: str) -> None:
        self._core.trading.take_off_book(order)
        order.parked = True
        self._core.reporter.event(order, pb.EXEC_TYPE_RESTATED, text)

    def _free_the_old(self) -> None:
        core = self._core
        core.blotter.finished.forget_old()
        core.trading.trades.forget_old()
        core.sessions.forget_old()
        core.quote_desk.forget_finished()
        in_use = {order.market.symbol for order in core.blotter.open.values()}
        for symbol in core.listings.delist_expired(in_use):
            core.publisher.forget(symbol)
