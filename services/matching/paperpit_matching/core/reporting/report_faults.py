"""Session faults on reports. The stream stays true, and bears marks that the front ends act on."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from paperpit.internal.v1.session_faults_pb2 import SessionFaultRecord, Withheld
from paperpit.market.names import word
from paperpit.market.times import format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.order_pb2 import ExecType, ExecutionReport
from paperpit.v1.trading_pb2 import FaultNotice
from paperpit_matching.core.reporting.notices import notify
from paperpit_matching.core.state.session_faults import SessionFaults, Target, symbol_of
from paperpit_matching.core.state.withheld import WithheldQueues

HELD_REPORTS = "held_reports"

_HOLD, _SWAP = pb.FAULT_KIND_HOLD_REPORTS, pb.FAULT_KIND_SWAP_REPORTS
_HELD = (word(pb.FaultKind, _HOLD),)
# At most one of these marks a report.
_EFFECTS: dict[int, str] = {
    pb.FAULT_KIND_REPEAT_REPORT: "has {} sent twice",
    pb.FAULT_KIND_LOSE_REPORT: "leaves {} out of the open connections",
    pb.FAULT_KIND_GARBLE: "gives {} a wrong checksum in FIX",
    _SWAP: "puts {} behind the next one",
}

Marks = tuple[str, ...]


class ReportFaults:
    def __init__(self, context: Context, faults: SessionFaults) -> None:
        self._context = context
        self._faults = faults
        self._held = WithheldQueues(context, faults, _HOLD, HELD_REPORTS)
        self.firms = faults.by_firm

    def restore(self) -> None:
        self._held.restore()

    def mark(self, firm: str, reports: Sequence[bytes]) -> Iterator[tuple[Marks, int]]:
        """Divides numbered reports into runs that can travel together: their marks and length."""
        marked = [self._marks_of(firm, ExecutionReport.FromString(one)) for one in reports]
        for marks, run in groupby(marked):
            if marks in ((), _HELD):
                yield marks, len(list(run))
            else:
                yield from ((marks, 1) for _ in run)

    def release_due(self, firm: str) -> None:
        sequence = 0
        while report := self._held.take_due(firm):
            sequence = report.sequence
        if sequence:
            notify(self._context, firm, FaultNotice(released_through=sequence))
        self._held.review(firm)

    def end_swap(self, record: SessionFaultRecord) -> None:
        if record.fault.kind == _SWAP and record.tally.withholding:
            notify(self._context, record.fault.firm, FaultNotice(swap_ended=True))

    def _marks_of(self, firm: str, report: ExecutionReport) -> Marks:
        order = report.order
        target = Target(firm, order.order_id, symbol_of(order.symbol), order.side)
        name = f"report {report.sequence} ({word(ExecType, report.exec_type)})"
        return self._hold(target, report.sequence, name) + self._disturb(target, name)

    def _hold(self, target: Target, sequence: int, name: str) -> Marks:
        holding = list(self._faults.striking(target, _HOLD))
        if not holding and target.firm not in self._held.by_firm:
            return ()
        self._held.add(Withheld(firm=target.firm, sequence=sequence), holding)
        for record in holding:
            after_ns = record.fault.after_ns
            how_long = f"for {format_duration(after_ns)}" if after_ns else "until it is cleared"
            self._faults.journal(record, target, f"holds {name} {how_long}")
        for record in () if holding else self._faults.of_kind(target.firm, _HOLD):
            if record.tally.withholding:
                self._faults.journal(record, target, f"holds {name} behind an earlier one")
        return _HELD

    def _disturb(self, target: Target, name: str) -> Marks:
        faults, kinds = self._faults, list(_EFFECTS)
        for record in faults.of_kind(target.firm, _SWAP):
            if record.tally.withholding:
                faults.set_withholding(record, 0)
                faults.journal(record, target, f"puts {name} ahead of the one before")
                kinds.remove(_SWAP)
        if not (striking := next(faults.striking(target, *kinds), None)):
            return ()
        if (kind := striking.fault.kind) == _SWAP:
            faults.set_withholding(striking, 1)
        faults.journal(striking, target, _EFFECTS[kind].format(name))
        return (word(pb.FaultKind, kind),)
