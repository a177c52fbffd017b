"""The faults that are set: which of them choose a route, and how often each has applied."""

from collections.abc import Iterable

from paperpit.internal.v1.routing_pb2 import FaultRecord
from paperpit.internal.v1.session_faults_pb2 import FaultTally
from paperpit.market.faults import SESSION_FAULTS, is_chosen, matches
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.routing_pb2 import Route

_NEED_NO_ROUTE = (
    pb.FAULT_KIND_PHANTOM_FILL,
    pb.FAULT_KIND_BROKER_ACCOUNT_DOWN,
    pb.FAULT_KIND_NO_CLOSE,
    *SESSION_FAULTS,
)


class ActiveFaults:
    def __init__(self, context: Context) -> None:
        self._table = Table(context, "faults", pb.Fault)
        self._records = Table(context, "fault_records", FaultRecord)

    def all(self) -> list[pb.Fault]:
        return [fault for _, fault in self._table.in_order()]

    def of_kind(self, kind: pb.FaultKind.ValueType) -> list[pb.Fault]:
        return [fault for fault in self.all() if fault.kind == kind]

    def is_set(self, fault_id: int) -> bool:
        return str(fault_id) in self._table.rows

    def add(self, fault: pb.Fault) -> None:
        if fault.HasField("probability"):
            self._records.put(str(fault.id), FaultRecord(sequence=self._free_sequence(fault.seed)))
        self._table.put(str(fault.id), fault)

    def strike(self, route: Route) -> list[pb.Fault]:
        """The faults that choose a route. Each keeps one of its `times` for it until `count`."""
        striking = []
        for fault in self.all():
            if fault.kind in _NEED_NO_ROUTE or not matches(fault, route):
                continue
            record = self._record(fault)
            if fault.HasField("times") and fault.applied + record.pending >= fault.times:
                continue
            fault.matched += 1
            self._table.put(str(fault.id), fault)
            if is_chosen(fault, fault.matched, record.sequence):
                record.pending += 1
                self._records.put(str(fault.id), record)
                striking.append(fault)
        return striking

    def count(self, striking: Iterable[pb.Fault], acting: Iterable[pb.Fault]) -> None:
        """A route's fate is known: of the faults that chose it, those that acted have applied."""
        acted = {fault.id for fault in acting}
        for key in [str(fault.id) for fault in striking]:
            # There is none if the fault has been cleared, or if release 1 counted the route.
            if (record := self._records.rows.get(key)) and record.pending:
                fault = self._table.rows[key]
                record.pending -= 1
                fault.applied += fault.id in acted
                assert not fault.HasField("times") or fault.applied <= fault.times
                self._records.put(key, record)
                self._table.put(key, fault)

    def take_tally(self, tally: FaultTally) -> None:
        """Matching tells what a session fault has done in one partition."""
        fault = self._table.rows[key := str(tally.fault_id)]
        record = self._record(fault)
        record.tallies[tally.partition].CopyFrom(tally)
        tallies = list(record.tallies.values())
        fault.matched = sum(t.own.matched for t in tallies) + max(t.shared.matched for t in tallies)
        fault.applied = sum(t.own.applied for t in tallies) + max(t.shared.applied for t in tallies)
        fault.withholding = sum(t.withholding for t in tallies)
        self._records.put_copy(key, record)
        self._table.put(key, fault)

    def sequence_of(self, fault: pb.Fault) -> int:
        return self._record(fault).sequence

    def _record(self, fault: pb.Fault) -> FaultRecord:
        # Release 1 stored none. A negative sequence is no other fault's.
        return self._records.rows.get(str(fault.id)) or FaultRecord(sequence=-fault.id)

    def _free_sequence(self, seed: int) -> int:
        rivals = (f for f in self.all() if f.HasField("probability") and f.seed == seed)
        in_use = {self._record(fault).sequence for fault in rivals}
        return min(set(range(len(in_use) + 1)) - in_use)

    def remove(self, fault: pb.Fault) -> None:
        self._table.pop(str(fault.id))
        if str(fault.id) in self._records.rows:
            self._records.pop(str(fault.id))
