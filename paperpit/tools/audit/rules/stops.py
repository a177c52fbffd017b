"""A stop is triggered if, and only if, a sale in its own hours has reached its stop price."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from itertools import count

from paperpit.market import times
from paperpit.market.money import dollars
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State, in_hours
from paperpit.tools.audit.rules.market import Market, Sale
from paperpit.tools.audit.rules.order import Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_STOP_HAS_SALE

_FROM_THE_FIRM = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REPLACED)


class StopHasItsSale(Check):
    CHECK = AUDIT_CHECK_STOP_HAS_SALE

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        # The stop price of each order that had one in its last report.
        self._stops: dict[Order, int] = {}
        # By market and side, heaps of the stops that watch, nearest first. Some entries are stale.
        self._watching: defaultdict[tuple[Market, bool], list[tuple[int, int, Order]]]
        self._watching = defaultdict(list)
        self._numbers = count()
        # The stops that this step must trigger, each with the price that has reached it.
        self._due: dict[Order, int] = {}
        # What this step cannot judge, since the sale may be older than the evidence.
        self._excused: set[Order | Market] = set()

    def on_sale(self, market: Market, sale: Sale) -> None:
        if market.is_halted:
            return
        for sign in (1, -1):
            stops, out_of_hours = self._watching[market, sign > 0], []
            while stops and stops[0][0] <= sign * sale.price_micros:
                entry = key, _, order = heapq.heappop(stops)
                if not order.is_watching or sign * order.stop_micros != key:
                    continue
                if in_hours(order, sale.phase):
                    self._due[order] = sale.price_micros
                else:
                    out_of_hours.append(entry)
            for entry in out_of_hours:
                heapq.heappush(stops, entry)

    def on_revision(self, market: Market, *, changes_last_sale: bool) -> None:
        """The sale that is now the last counts as a new one, if it is from today."""
        if not (sale := market.last_sale()):
            if not self._state.is_whole:
                self._excused.add(market)
        elif changes_last_sale and times.day_of(sale.time_ns) == times.day_of(self._state.now_ns):
            self.on_sale(market, sale)

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        stop_micros = self._stops.pop(order, 0)
        if report.exec_type == pb.EXEC_TYPE_TRIGGERED:
            # An order whose earlier reports are gone has no known stop price.
            if stop_micros and order not in self._due and not self._excused & {order, market}:
                self.fail(
                    f"{order.name} is triggered, and no sale in its hours has reached its stop "
                    f"at {dollars(stop_micros)}"
                )
        elif order.stop_micros and order.leaves_qty:
            self._stops[order] = order.stop_micros
            if order.is_watching:
                entry = order.sign * order.stop_micros, next(self._numbers), order
                heapq.heappush(self._watching[market, order.is_buy], entry)
                if report.exec_type in _FROM_THE_FIRM:
                    self._try_last_sale(market, order)

    def _try_last_sale(self, market: Market, order: Order) -> None:
        """A stop that is entered or replaced past the last sale is triggered at once."""
        if sale := market.last_sale():
            is_past = order.sign * sale.price_micros >= order.sign * order.stop_micros
            if is_past and in_hours(order, sale.phase):
                self._due[order] = sale.price_micros
        elif not self._state.is_whole:
            self._excused.add(order)

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        for order, sale_micros in self._due.items():
            if order.is_watching:
                self.fail(
                    f"{order.name} is not triggered, though a sale at {dollars(sale_micros)} "
                    f"has reached its stop at {dollars(order.stop_micros)}"
                )
        self._due.clear()
        self._excused.clear()
