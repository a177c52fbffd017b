"""A fill keeps to its order's terms: the limit, all or none, and the hours."""

from paperpit.market.money import dollars
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State, in_hours
from paperpit.tools.audit.rules.market import Market
from paperpit.tools.audit.rules.order import CROSSES, Order
from paperpit.v1 import audit_pb2
from paperpit.v1 import order_pb2 as pb


class WithinLimit(Check):
    """No order fills beyond the limit that its firm gave, and a post-only order never takes."""

    CHECK = audit_pb2.AUDIT_CHECK_WITHIN_LIMIT

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._limits: dict[Order, int] = {}

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        terms, is_peg = report.order.terms, order.type == pb.ORDER_TYPE_PEG
        if not order.leaves_qty:
            self._limits.pop(order, None)
        elif report.exec_type == pb.EXEC_TYPE_NEW:
            self._limits[order] = terms.peg.limit_micros if is_peg else terms.price_micros
        elif report.exec_type == pb.EXEC_TYPE_REPLACED:
            # No report tells a peg's new limit.
            self._limits[order] = 0 if is_peg else order.price_micros

    def on_fill(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        fill = report.fill
        for limit_micros in {self._limits.get(order, 0), report.order.price_micros} - {0}:
            if order.sign * fill.price_micros > order.sign * limit_micros:
                self.fail(
                    f"{order.name} fills at {dollars(fill.price_micros)}, beyond its limit of "
                    f"{dollars(limit_micros)}"
                )
        if order.is_post_only and fill.liquidity in (pb.LIQUIDITY_REMOVED, pb.LIQUIDITY_ROUTED):
            self.fail(f"{order.name} is post-only, and trades on arrival in {fill.trade_id}")


class WholeOrNothing(Check):
    """A FOK order fills whole here and at once, or not at all. So does a cross's agency order."""

    CHECK = audit_pb2.AUDIT_CHECK_WHOLE_OR_NOTHING

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        # Crosses and close orders have no time in force.
        if order.type in (pb.ORDER_TYPE_CONTRA, pb.ORDER_TYPE_MARKET_CLOSE):
            return
        if order.type in CROSSES or order.tif == pb.TIME_IN_FORCE_FOK:
            given = report.order
            if report.exec_type == pb.EXEC_TYPE_CANCELLED and given.cum_qty:
                self.fail(f"{order.name} is all or none, and fills {given.cum_qty} of {given.qty}")
            elif report.exec_type == pb.EXEC_TYPE_ROUTED:
                self.fail(f"{order.name} is all or none, and is routed")


class TradingHours(Check):
    """Nothing trades here in a halt, or outside its order's hours."""

    CHECK = audit_pb2.AUDIT_CHECK_TRADING_HOURS

    def on_fill(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        fill = report.fill
        if fill.liquidity == pb.LIQUIDITY_ROUTED:
            return
        if market.is_halted:
            self.fail(f"{order.name} trades in a halt, in {fill.trade_id}")
        elif fill.liquidity != pb.LIQUIDITY_CLOSE and not in_hours(order, self._state.phase):
            self.fail(f"{order.name} trades outside its hours, in {fill.trade_id}")
