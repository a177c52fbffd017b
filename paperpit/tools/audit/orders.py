"""No order overfills, and each begins once and ends at most once."""

from dataclasses import dataclass

from paperpit.market.names import word
from paperpit.tools.audit.findings import Findings
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_NO_OVERFILL, AUDIT_CHECK_ONE_OUTCOME

_BEGINNINGS = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REJECTED)
_ENDINGS = (pb.EXEC_TYPE_CANCELLED, pb.EXEC_TYPE_EXPIRED, pb.EXEC_TYPE_REJECTED)
_CHANGES = (pb.EXEC_TYPE_TRADE_BUSTED, pb.EXEC_TYPE_TRADE_CORRECTED)


@dataclass(slots=True)
class _Tally:
    qty: int
    filled: int = 0
    has_ended: bool = False


def _name(order: pb.Order) -> str:
    return f"{order.firm}'s order {order.order_id!r} in {order.symbol}"


class Orders:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._tallies: dict[tuple[str, str, str, int], _Tally] = {}
        self._fill_qty: dict[str, int] = {}

    def on_report(self, report: pb.ExecutionReport, *, is_whole: bool) -> None:
        order, kind = report.order, report.exec_type
        # An answer about no known order.
        if not order.entered_ns:
            return
        key = order.firm, order.symbol, order.order_id, order.entered_ns
        tally = self._tallies.get(key)
        if not tally:
            tally = self._tallies[key] = self._begin(report, is_whole)
        elif kind in _BEGINNINGS:
            text = f"{_name(order)} is accepted or rejected a second time"
            self._findings.violation(AUDIT_CHECK_ONE_OUTCOME, text)
        elif tally.has_ended and (kind in _ENDINGS or kind == pb.EXEC_TYPE_REPLACED):
            text = f"{_name(order)} is {word(pb.ExecType, kind)} after it had ended"
            self._findings.violation(AUDIT_CHECK_ONE_OUTCOME, text)

        if kind == pb.EXEC_TYPE_TRADE:
            self._fill(report, tally)
        elif kind in _CHANGES:
            self._change(report, tally, is_whole)
        elif kind == pb.EXEC_TYPE_REPLACED:
            tally.qty = order.qty
        tally.has_ended |= kind in _ENDINGS or tally.filled >= tally.qty
        if order.cum_qty != tally.filled:
            text = f"{_name(order)} reports {order.cum_qty} filled; its fills make {tally.filled}"
            self._findings.violation(AUDIT_CHECK_NO_OVERFILL, text)
            tally.filled = order.cum_qty

    def _begin(self, report: pb.ExecutionReport, is_whole: bool) -> _Tally:
        order = report.order
        self._findings.counts.orders += 1
        if not is_whole:
            traded_qty = report.fill.qty if report.exec_type == pb.EXEC_TYPE_TRADE else 0
            return _Tally(order.qty, order.cum_qty - traded_qty)
        if report.exec_type not in _BEGINNINGS:
            text = f"{_name(order)} has reports, and was never accepted"
            self._findings.violation(AUDIT_CHECK_ONE_OUTCOME, text)
        return _Tally(order.terms.qty)

    def _fill(self, report: pb.ExecutionReport, tally: _Tally) -> None:
        fill = report.fill
        self._fill_qty[fill.exec_id] = fill.qty
        open_qty = 0 if tally.has_ended else tally.qty - tally.filled
        if not 0 < fill.qty <= open_qty:
            text = f"{_name(report.order)} fills {fill.qty} in {fill.exec_id} with {open_qty} open"
            self._findings.violation(AUDIT_CHECK_NO_OVERFILL, text)
        tally.filled += fill.qty

    def _change(self, report: pb.ExecutionReport, tally: _Tally, is_whole: bool) -> None:
        """Size that is taken back does not work again."""
        order, fill = report.order, report.fill
        kept_qty = fill.qty if report.exec_type == pb.EXEC_TYPE_TRADE_CORRECTED else 0
        if kept_qty:
            self._fill_qty[fill.exec_id] = kept_qty
        if (was_qty := self._fill_qty.pop(fill.ref_exec_id, None)) is not None:
            tally.filled -= was_qty - kept_qty
            tally.qty -= was_qty - kept_qty
            return
        if is_whole:
            text = f"{fill.exec_id} changes {fill.ref_exec_id}, which {_name(order)} does not have"
            self._findings.violation(AUDIT_CHECK_NO_OVERFILL, text)
        tally.qty, tally.filled = order.qty, order.cum_qty
