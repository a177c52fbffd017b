"""An arriving order neither trades through a protected away quote, nor locks or crosses one."""

from collections.abc import Mapping

from paperpit.market.money import dollars
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State
from paperpit.tools.audit.rules.market import Market
from paperpit.tools.audit.rules.order import UNKNOWN_RANK, Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_NO_TRADE_THROUGH


class NoTradeThrough(Check):
    CHECK = AUDIT_CHECK_NO_TRADE_THROUGH

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._ranks: dict[Order, int] = {}
        # The orders that have come to the book in this step, and must respect the away quotes.
        self._arrived: dict[Order, None] = {}

    def on_fill(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        fill = report.fill
        # A resting order that a later quote crosses may trade, and so may the close.
        if fill.liquidity not in (pb.LIQUIDITY_REMOVED, pb.LIQUIDITY_AUCTION):
            return
        if fill.liquidity == pb.LIQUIDITY_REMOVED and _is_sweep(order):
            return
        away = market.best_away(not order.is_buy)
        if away and order.sign * fill.price_micros > order.sign * away[0]:
            self.fail(
                f"{order.name} trades at {dollars(fill.price_micros)} in {fill.trade_id}, while "
                f"{away[1]} shows {dollars(away[0])}"
            )

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        if not order.is_resting:
            self._ranks.pop(order, None)
        elif order.rank != self._ranks.get(order, UNKNOWN_RANK):
            self._ranks[order] = order.rank
            is_fill_here = report.HasField("fill") and report.fill.liquidity != pb.LIQUIDITY_ROUTED
            # A reserve order's refill has a new rank too, and is no arrival.
            if not is_fill_here:
                self._arrived[order] = None

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        for order in self._arrived:
            away = changed[order].best_away(not order.is_buy)
            if not away or not order.is_resting or _is_sweep(order):
                continue
            if order.sign * order.price_micros >= order.sign * away[0]:
                self.fail(
                    f"{order.name} comes to rest at {dollars(order.price_micros)}, while "
                    f"{away[1]} shows {dollars(away[0])} on the other side"
                )
        self._arrived.clear()


def _is_sweep(order: Order) -> bool:
    """An ISO ignores away quotes only when it arrives at once from its entry or its replace."""
    return order.is_iso and order.came_at_once
