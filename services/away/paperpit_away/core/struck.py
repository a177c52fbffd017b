"""How the faults that have chosen one route act together."""

from collections.abc import Iterable

from paperpit.v1 import away_pb2 as pb


class Struck:
    def __init__(self, faults: Iterable[pb.Fault]) -> None:
        self.faults = list(faults)

    def by(self, kind: pb.FaultKind.ValueType) -> list[pb.Fault]:
        return [fault for fault in self.faults if fault.kind == kind]

    def wait_ns(self, kind: pb.FaultKind.ValueType) -> int:
        return max((fault.after_ns for fault in self.by(kind)), default=0)

    def fill_qty(self, routed_qty: int, available_qty: int) -> int:
        qty = min(routed_qty, available_qty)
        if qty and (overfills := self.by(pb.FAULT_KIND_OVERFILL)):
            qty = routed_qty + max(fault.qty for fault in overfills)
        return min([qty, *(fault.qty for fault in self.by(pb.FAULT_KIND_PARTIAL_FILL))])

    def acting_on_report(self) -> list[pb.Fault]:
        """Those that take effect on any answer, with a fill or without."""
        if dropping := self.by(pb.FAULT_KIND_DROP_REPORT):
            return dropping
        longest_ns = self.wait_ns(pb.FAULT_KIND_DELAY)
        delays = [fault for fault in self.by(pb.FAULT_KIND_DELAY) if fault.after_ns == longest_ns]
        return delays + self.by(pb.FAULT_KIND_OUTAGE)

    def acting_on_fill(self, routed_qty: int, available_qty: int) -> list[pb.Fault]:
        """Those that change how much fills, or what becomes of the execution."""
        qty, acting = self.fill_qty(routed_qty, available_qty), []
        for kind, strongest in ((pb.FAULT_KIND_OVERFILL, max), (pb.FAULT_KIND_PARTIAL_FILL, min)):
            others = Struck(fault for fault in self.faults if fault.kind != kind)
            if others.fill_qty(routed_qty, available_qty) != qty:
                size = strongest(fault.qty for fault in self.by(kind))
                acting += [fault for fault in self.by(kind) if fault.qty == size]
        if qty:
            acting += self.by(pb.FAULT_KIND_FILL_AFTER_CANCEL)
        if qty and not self.by(pb.FAULT_KIND_DROP_REPORT):
            acting += self.by(pb.FAULT_KIND_DUPLICATE_REPORT) + self.by(pb.FAULT_KIND_NO_CLEARING)
        return acting
