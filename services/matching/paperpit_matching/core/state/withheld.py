"""Each firm's queue of the commands, or the reports, that one kind of fault keeps back."""

from collections import Counter, deque
from collections.abc import Iterable

from paperpit.internal.v1.session_faults_pb2 import SessionFaultRecord, Withheld
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit_matching.core.state.session_faults import SessionFaults

# Past this many of one firm, the oldest go on early.
MAX_WITHHELD = 10_000
_UNTIL_CLEARED = 2**63 - 1


class WithheldQueues:
    """A timer called `name`, with the firm for its key, fires when the first in a queue is due."""

    def __init__(self, context: Context, faults: SessionFaults, kind: int, name: str) -> None:
        self._context = context
        self._faults = faults
        self._kind = kind
        self._table = Table(context, name, Withheld)
        # The keys of what waits. A firm with none has no entry.
        self.by_firm: dict[str, deque[str]] = {}
        # By fault, how many of those it has struck itself.
        self._struck: Counter[int] = Counter()

    def restore(self) -> None:
        for key, withheld in self._table.in_order():
            self._index(key, withheld)

    def all(self) -> Iterable[Withheld]:
        return self._table.rows.values()

    def add(self, withheld: Withheld, striking: Iterable[SessionFaultRecord] = ()) -> None:
        withheld.since_ns = now_ns = self._context.now_ns
        for fault in (record.fault for record in striking):
            until_ns = now_ns + fault.after_ns if fault.after_ns else _UNTIL_CLEARED
            withheld.until_ns[fault.id] = until_ns
        self._table.put(key := str(self._context.count(self._table.name)), withheld)
        self._index(key, withheld)

    def take_due(self, firm: str) -> Withheld | None:
        if firm not in self.by_firm or self._due_ns(firm) > self._context.now_ns:
            return None
        withheld = self._table.pop(self.by_firm[firm].popleft())
        if not self.by_firm[firm]:
            del self.by_firm[firm]
        self._struck -= Counter(iter(withheld.until_ns))
        return withheld

    def review(self, firm: str) -> None:
        """After a change to a firm's queue or faults, sets its timer and the faults' counts."""
        if firm in self.by_firm and (due_ns := self._due_ns(firm)) != _UNTIL_CLEARED:
            self._context.timers.set(self._table.name, firm, due_ns)
        else:
            self._context.timers.cancel(self._table.name, firm)
        for record in self._faults.of_kind(firm, self._kind):
            self._faults.set_withholding(record, self._kept_by(firm, record.fault.id))

    def _due_ns(self, firm: str) -> int:
        keys, now_ns = self.by_firm[firm], self._context.now_ns
        if len(keys) > MAX_WITHHELD:
            return now_ns
        until_ns = self._table.rows[keys[0]].until_ns
        return max([now_ns, *(until_ns[one] for one in until_ns if self._faults.find(one))])

    def _kept_by(self, firm: str, fault_id: int) -> int:
        """The first that it has struck, and all behind that."""
        if not self._struck[fault_id]:
            return 0
        keys, rows = self.by_firm[firm], self._table.rows
        return len(keys) - next(i for i, key in enumerate(keys) if fault_id in rows[key].until_ns)

    def _index(self, key: str, withheld: Withheld) -> None:
        self.by_firm.setdefault(withheld.firm, deque()).append(key)
        self._struck.update(iter(withheld.until_ns))
