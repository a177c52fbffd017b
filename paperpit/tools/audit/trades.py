"""Bought equals sold."""

from paperpit.market.money import dollars
from paperpit.market.names import word
from paperpit.tools.audit.findings import Findings
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_BOUGHT_EQUALS_SOLD as CHECK


class Trades:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._sides: set[tuple[str, int]] = set()
        # For each trade or change of one that does not net out: buyers less sellers, and when.
        self._lopsided: dict[tuple[str, int, str, int, int], tuple[int, int]] = {}

    def on_execution(self, report: pb.ExecutionReport) -> None:
        order, fill = report.order, report.fill
        if report.exec_type == pb.EXEC_TYPE_TRADE:
            if (fill.trade_id, order.side) in self._sides:
                text = f"trade {fill.trade_id} has a second {word(pb.Side, order.side)} side"
                self._findings.violation(CHECK, text)
            self._sides.add((fill.trade_id, order.side))
            self._findings.counts.trades += order.side == pb.SIDE_BUY
        key = fill.trade_id, report.exec_type, order.symbol, fill.qty, fill.price_micros
        net, _ = self._lopsided.pop(key, (0, 0))
        if net := net + (1 if order.side == pb.SIDE_BUY else -1):
            self._lopsided[key] = net, report.time_ns

    def finish(self, horizon_ns: int) -> None:
        for (trade_id, kind, symbol, qty, price_micros), (net, time_ns) in self._lopsided.items():
            if time_ns > horizon_ns:
                self._findings.violation(
                    CHECK,
                    f"{word(pb.ExecType, kind)} {trade_id}: {qty} {symbol} @ "
                    f"{dollars(price_micros)} has no {'seller' if net > 0 else 'buyer'}",
                )
