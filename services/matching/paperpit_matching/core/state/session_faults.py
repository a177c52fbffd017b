"""The session faults that are set: which of them strike, and how often each has."""

from collections.abc import Iterator
from typing import NamedTuple

from paperpit.internal.v1.matching_pb2 import Reference
from paperpit.internal.v1.session_faults_pb2 import FaultCounts, FaultTally, SessionFaultRecord
from paperpit.market.faults import is_chosen, matches_order
from paperpit.market.names import is_id, word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import canonical
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.v1.away_pb2 import FAULT_KIND_THROTTLE, FaultKind

_RULE = "A session fault changes what one firm sees or what reaches the book, and no record."


class Target(NamedTuple):
    """A command, a report or a logon, as a fault sees it."""

    firm: str
    order_id: str = ""
    symbol: str = ""
    side: int = 0
    # Every partition sees it.
    is_shared: bool = False


def symbol_of(spelling: str) -> str:
    """A command's symbol may be anything, and so may that of the report which refuses it."""
    try:
        return canonical(spelling)
    except Invalid:
        return ""


def name_of(record: SessionFaultRecord) -> str:
    return f"fault {record.fault.id} ({word(FaultKind, record.fault.kind)})"


def _known_counts(record: SessionFaultRecord) -> list[FaultCounts]:
    return [record.tally.own, record.tally.shared, *(t.own for t in record.others.values())]


def _counts_for(record: SessionFaultRecord, target: Target) -> FaultCounts:
    return record.tally.shared if target.is_shared else record.tally.own


class SessionFaults:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._table = Table(context, "session_faults", SessionFaultRecord)
        # Each firm's, oldest first. A firm with none has no entry.
        self.by_firm: dict[str, list[SessionFaultRecord]] = {}
        # The ids of those whose tallies away has yet to hear.
        self.changed: set[int] = set()

    def restore(self) -> None:
        for _, record in self._table.in_order():
            self.by_firm.setdefault(record.fault.firm, []).append(record)

    def find(self, fault_id: int) -> SessionFaultRecord | None:
        return self._table.rows.get(str(fault_id))

    def of_kind(self, firm: str, *kinds: int) -> list[SessionFaultRecord]:
        return [record for record in self.by_firm.get(firm, ()) if record.fault.kind in kinds]

    def add(self, record: SessionFaultRecord) -> None:
        fault, tally = record.fault, record.tally
        tally.fault_id, tally.kind, tally.partition = fault.id, fault.kind, self._context.partition
        self._table.put(str(fault.id), record)
        self.by_firm.setdefault(fault.firm, []).append(record)

    def remove(self, record: SessionFaultRecord) -> None:
        # The audit reads the last tally, to know what may still wait.
        self.set_withholding(record, 0)
        self.flush()
        self._table.pop(str(record.fault.id))
        self.by_firm[firm := record.fault.firm].remove(record)
        if not self.by_firm[firm]:
            del self.by_firm[firm]

    def hear(self, tally: FaultTally) -> None:
        if tally.partition != self._context.partition and (record := self.find(tally.fault_id)):
            record.others[tally.partition].CopyFrom(tally)
            self._table.put_copy(key := str(tally.fault_id), record)
            records = self.by_firm[record.fault.firm]
            records[records.index(record)] = self._table.rows[key]

    def striking(self, target: Target, *kinds: int) -> Iterator[SessionFaultRecord]:
        """The faults of these kinds that apply, oldest first. Each is counted as it is taken."""
        for record in self.of_kind(target.firm, *kinds):
            if self._match(record, target) and self._apply(record, target):
                yield record

    def throttling(self, target: Target) -> SessionFaultRecord | None:
        """The throttle that refuses a command. If none does, it counts toward them all."""
        throttles = self.of_kind(target.firm, FAULT_KIND_THROTTLE)
        matched = [record for record in throttles if self._match(record, target)]
        for record in matched:
            if self._passed_in_second(record) >= record.fault.qty and self._apply(record, target):
                return record
        for record in matched:
            _counts_for(record, target).passed += 1
        return None

    def set_withholding(self, record: SessionFaultRecord, how_many: int) -> None:
        if record.tally.withholding != how_many:
            record.tally.withholding = how_many
            self.changed.add(record.fault.id)

    def journal(self, record: SessionFaultRecord, target: Target, what_it_does: str) -> None:
        if is_id(target.order_id):
            self._context.journal(target, f"{name_of(record)} {what_it_does}", _RULE)

    def flush(self) -> None:
        for key in map(str, sorted(self.changed)):
            self._table.put(key, record := self._table.rows[key])
            news = Reference(fault_tally=record.tally)
            self._context.send(REFERENCE.name, news.SerializeToString())
        self.changed.clear()

    def _match(self, record: SessionFaultRecord, target: Target) -> bool:
        fault, applied = record.fault, sum(counts.applied for counts in _known_counts(record))
        if fault.HasField("times") and applied >= fault.times:
            return False
        if not matches_order(fault, target.order_id, target.symbol, target.side):
            return False
        _counts_for(record, target).matched += 1
        self.changed.add(fault.id)
        return True

    def _apply(self, record: SessionFaultRecord, target: Target) -> bool:
        matched = sum(counts.matched for counts in _known_counts(record))
        applies = is_chosen(record.fault, matched, record.sequence)
        _counts_for(record, target).applied += applies
        return applies

    def _passed_in_second(self, record: SessionFaultRecord) -> int:
        """A second begins with the first command after the last one has ended."""
        now_ns, tally = self._context.now_ns, record.tally
        others = [one for one in record.others.values() if one.second_ends_ns > now_ns]
        if tally.second_ends_ns <= now_ns:
            tally.own.passed = tally.shared.passed = 0
            ends = (one.second_ends_ns for one in others)
            tally.second_ends_ns = min(ends, default=now_ns + SECOND)
        return tally.own.passed + tally.shared.passed + sum(one.own.passed for one in others)
