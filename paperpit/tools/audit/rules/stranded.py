"""Every open order is where its rules put it, and waits no longer than they allow."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import count

from paperpit.market import times
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State, in_hours
from paperpit.tools.audit.rules.market import Market
from paperpit.tools.audit.rules.order import IN_AUCTIONS, UNKNOWN_RANK, Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_NO_ORDER_STRANDED


class NoOrderStranded(Check):
    CHECK = AUDIT_CHECK_NO_ORDER_STRANDED

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._named: set[Order] = set()
        # A heap of the times by which holds, auctions and closes must have ended.
        self._deadlines: list[tuple[int, int, Order]] = []
        self._due_ns: dict[Order, int] = {}
        self._numbers = count()
        self._ranks: dict[Order, int] = {}
        # The orders to hold against their hours once all that is due at this time has happened.
        self._to_review: dict[Order, Market] = {}
        self._reviewed_until_ns = 0
        self._last_work_ns = 0

    def _strand(self, order: Order, how: str) -> None:
        if order not in self._named:
            self._named.add(order)
            self.fail(f"{order.name} {how}")

    def on_step(self, step: Step) -> None:
        if step.follows_work:
            self._last_work_ns = step.time_ns
        for update, _ in step.updates:
            if update.status:
                self._review_all(self._state.markets[update.symbol])

    def _review_all(self, market: Market) -> None:
        self._to_review |= dict.fromkeys(market.orders.values(), market)

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        if due_ns := self._deadline_ns(order, report.exec_type, is_stock=market.is_stock):
            self._due_ns[order] = due_ns
            heapq.heappush(self._deadlines, (due_ns, next(self._numbers), order))
        elif not order.leaves_qty or (order.uses_book and not order.routed_qty):
            self._due_ns.pop(order, None)

    def _deadline_ns(self, order: Order, exec_type: int, *, is_stock: bool) -> int:
        rules, now_ns = self._state.rules, self._state.now_ns
        if exec_type == pb.EXEC_TYPE_ROUTED and order.uses_book:
            # In an option, a release may also have to wait for an auction to close.
            graces = 1 if is_stock else 2
            return now_ns + rules.route_timeout_ns + graces * rules.service_grace_ns
        if exec_type == pb.EXEC_TYPE_NEW and order.type in IN_AUCTIONS:
            return now_ns + rules.auction_duration_ns + rules.service_grace_ns
        if exec_type == pb.EXEC_TYPE_NEW and order.type == pb.ORDER_TYPE_MARKET_CLOSE:
            return self._state.hours.at(times.day_of(now_ns), rules.extended_end)
        return 0

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        levels = {
            (update.symbol, is_buy, level.price_micros): level.qty
            for update, _ in step.updates
            for is_buy, side in ((True, update.bids), (False, update.asks))
            for level in side
        }
        for order, market in changed.items():
            is_new_rank = order.rank != self._ranks.pop(order, UNKNOWN_RANK)
            if not order.leaves_qty:
                continue
            self._ranks[order], self._to_review[order] = order.rank, market
            if order.is_resting:
                shown_qty = levels.get((market.symbol, order.is_buy, order.price_micros), 0)
                if is_new_rank and shown_qty < order.shown_qty:
                    self._strand(order, "should rest, and market data does not show it")
            elif order.uses_book and not (order.routed_qty or order.stop_micros or order.can_rest):
                self._strand(order, "may not rest, and is still open")
            if order.is_pending and not order.routed_qty:
                self._strand(order, "has a request waiting, and no route open")

    def on_time(self, time_ns: int) -> None:
        while self._deadlines and self._deadlines[0][0] <= time_ns:
            due_ns, _, order = heapq.heappop(self._deadlines)
            # A service that is asked late, behind long work, still has its whole time to answer.
            extended_ns = self._last_work_ns + self._state.rules.service_grace_ns
            if self._due_ns.get(order) != due_ns:
                continue
            if extended_ns > due_ns and order.type != pb.ORDER_TYPE_MARKET_CLOSE:
                self._due_ns[order] = extended_ns
                heapq.heappush(self._deadlines, (extended_ns, next(self._numbers), order))
            else:
                what = "its routes" if order.uses_book else "its auction or the close"
                self._strand(order, f"still waits for {what} after {times.format_time(due_ns)}")
        if time_ns >= self._reviewed_until_ns:
            self._reviewed_until_ns = self._state.hours.next_phase_change(time_ns)
            for market in self._state.markets.values():
                self._review_all(market)
        for order, market in self._to_review.items():
            if order.leaves_qty and order.uses_book and not order.routed_qty:
                self._check_hours(market, order)
        self._to_review.clear()

    def _check_hours(self, market: Market, order: Order) -> None:
        state = self._state
        if not in_hours(order, state.phase):
            if not order.is_parked:
                self._strand(order, "is not parked outside its hours")
            elif self._has_expired(order):
                self._strand(order, "is open after its last hours have ended")
        # A halt that began before the evidence does would not be known.
        elif order.is_parked and not market.is_halted and (state.is_whole or market.has_status):
            self._strand(order, "is still parked in its hours")

    def _has_expired(self, order: Order) -> bool:
        rules = self._state.rules
        if order.tif == pb.TIME_IN_FORCE_GTC:
            return False
        is_dated = order.tif == pb.TIME_IN_FORCE_GTD
        day = times.parse_date(order.expire_date) if is_dated else times.day_of(order.entered_ns)
        end = rules.extended_end if order.has_extended_hours else rules.regular_end
        return self._state.now_ns >= self._state.hours.at(day, end)


class CloseOrders(Check):
    """Once close orders have paired off, every share is either routed or has a partner."""

    CHECK = AUDIT_CHECK_NO_ORDER_STRANDED

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._open: defaultdict[Market, dict[Order, None]] = defaultdict(dict)
        self._routed_on: dict[Market, date] = {}
        # The markets that have changed: those known to have paired off, and the others.
        self._paired: dict[Market, None] = {}
        self._waiting: dict[Market, None] = {}

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        if order.type != pb.ORDER_TYPE_MARKET_CLOSE:
            return
        today = times.day_of(self._state.now_ns)
        self._open[market][order] = None
        if not order.leaves_qty:
            del self._open[market][order]
        if report.exec_type == pb.EXEC_TYPE_ROUTED:
            self._routed_on[market] = today
        (self._paired if self._routed_on.get(market) == today else self._waiting)[market] = None

    def on_time(self, time_ns: int) -> None:
        # Orders that pair off exactly get no report of it, so only the time tells.
        if self._waiting and time_ns >= self._all_paired_ns():
            self._paired |= self._waiting
            self._waiting.clear()
        for market in self._paired:
            self._check(market)
        self._paired.clear()

    def _all_paired_ns(self) -> int:
        rules, today = self._state.rules, times.day_of(self._state.now_ns)
        cutoffs = rules.close_cutoff_nyse, rules.close_cutoff_nasdaq
        return max(self._state.hours.at(today, one) for one in cutoffs) + rules.service_grace_ns

    def _check(self, market: Market) -> None:
        state = self._state
        has_all = state.is_whole or times.day_of(state.began_ns) < times.day_of(state.now_ns)
        net_qty = sum(o.sign * (o.leaves_qty - o.routed_qty) for o in self._open[market])
        if net_qty and has_all:
            self.fail(
                f"close orders to {'buy' if net_qty > 0 else 'sell'} {abs(net_qty)} "
                f"{market.symbol} have neither a partner nor a route"
            )
