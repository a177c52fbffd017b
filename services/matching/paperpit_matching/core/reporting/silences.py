"""The session faults that are states: a mute, and stale market data."""

from paperpit.internal.v1.matching_pb2 import MarketEvidence
from paperpit.internal.v1.session_faults_pb2 import SessionFaultRecord
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import MARKET_DATA
from paperpit.v1.away_pb2 import FAULT_KIND_MUTE, FAULT_KIND_STALE_MARKET_DATA
from paperpit.v1.trading_pb2 import FaultNotice
from paperpit_matching.core.reporting.notices import notify, placed
from paperpit_matching.core.state.session_faults import SessionFaults

SILENCE_ENDS = "silence_ends"


class Silences:
    def __init__(self, context: Context, faults: SessionFaults) -> None:
        self._context = context
        self._faults = faults

    def begin(self, record: SessionFaultRecord) -> None:
        fault = record.fault
        record.tally.shared.matched = record.tally.shared.applied = 1
        if fault.after_ns:
            due_ns = self._context.now_ns + fault.after_ns
            self._context.timers.set(SILENCE_ENDS, str(fault.id), due_ns)
        self._switch(record, is_in_force=True)

    def end(self, fault_id: str) -> None:
        self._context.timers.cancel(SILENCE_ENDS, fault_id)
        if (record := self._faults.find(int(fault_id))) and record.is_in_force:
            self._switch(record, is_in_force=False)

    def notice_at_logon(self, firm: str) -> FaultNotice | None:
        if self._context.partition or not self._in_force(firm, FAULT_KIND_MUTE):
            return None
        return placed(self._context, firm, FaultNotice(muted=True))

    def stale_for(self, symbol: str) -> list[str]:
        """The firms for which an update in a symbol, or in none, is to wait."""
        return sorted(
            firm
            for firm in self._faults.by_firm
            if any(
                record.fault.symbol in ("", symbol)
                for record in self._in_force(firm, FAULT_KIND_STALE_MARKET_DATA)
            )
        )

    def has_faults(self) -> bool:
        return bool(self._faults.by_firm)

    def _in_force(self, firm: str, kind: int) -> list[SessionFaultRecord]:
        return [record for record in self._faults.of_kind(firm, kind) if record.is_in_force]

    def _switch(self, record: SessionFaultRecord, *, is_in_force: bool) -> None:
        context, firm, kind = self._context, record.fault.firm, record.fault.kind
        was_silent = bool(self._in_force(firm, kind))
        record.is_in_force = is_in_force
        # Away adds up what the partitions withhold.
        record.tally.withholding = int(is_in_force and not context.partition)
        self._faults.changed.add(record.fault.id)
        if was_silent == bool(self._in_force(firm, kind)):
            return
        if kind == FAULT_KIND_MUTE and not context.partition:
            notify(context, firm, FaultNotice(muted=is_in_force))
        elif kind == FAULT_KIND_STALE_MARKET_DATA and not is_in_force:
            evidence = MarketEvidence(caught_up=[firm]).SerializeToString()
            context.send(MARKET_DATA.name, b"", evidence=evidence)
