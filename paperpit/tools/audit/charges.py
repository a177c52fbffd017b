"""Each execution is charged once. It is fed reports, what fees was sent, receipts, then charges.

It does not work out the amounts: a receipt shows that an execution was priced, even at nothing.
"""

from collections import Counter
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from paperpit.internal.v1.receipts_pb2 import Receipt
from paperpit.runtime.kernel.topology import (
    CHARGES,
    FEES,
    RECEIPTS,
    REPORTS,
    TO_FEES,
    Position,
    Stream,
)
from paperpit.tools.audit.cut import Cut, Horizons
from paperpit.tools.audit.findings import Findings
from paperpit.v1.audit_pb2 import AUDIT_CHECK_CHARGED_ONCE as CHECK
from paperpit.v1.fees_pb2 import FEE_BASIS_ORDER, Charge
from paperpit.v1.order_pb2 import ExecutionReport

# A firm, and the id of one of its executions.
_Execution = tuple[str, str]


class _Standing(NamedTuple):
    exec_id: str
    amount: str
    is_per_order: bool


def _cancel_out(one: str, other: str) -> bool:
    try:
        return Decimal(one) == Decimal(other).copy_negate()
    except InvalidOperation:
        return False


class Charges:
    def __init__(self, findings: Findings, cut: Cut, horizons: Horizons) -> None:
        self._findings, self._cut, self._horizons = findings, cut, horizons
        self._reported: dict[_Execution, int] = {}
        self._unread: set[_Execution] = set()
        # What each bust or correction takes the place of.
        self._replaces: dict[_Execution, str] = {}
        self._receipts: Counter[_Execution] = Counter()
        self._priced_ns: dict[_Execution, int] = {}
        # By firm and charge id: the execution whose receipt names it, until the charge is seen.
        self._promised: dict[tuple[str, int], str] = {}
        self._standing: dict[tuple[str, int], _Standing] = {}
        self._lines: set[tuple[str, str, str, str]] = set()

    def on_execution(self, report: ExecutionReport) -> None:
        key = report.order.firm, report.fill.exec_id
        self._reported[key] = report.time_ns
        if report.fill.ref_exec_id:
            self._replaces[key] = report.fill.ref_exec_id

    def on_sent(self, stream: Stream, position: Position, report: ExecutionReport) -> None:
        if not self._cut.has_read(FEES, stream, position):
            self._unread.add((report.order.firm, report.fill.exec_id))

    def on_receipt(self, receipt: Receipt, time_ns: int) -> None:
        key = receipt.firm, receipt.exec_id
        self._receipts[key] += 1
        self._priced_ns[key] = time_ns
        if self._receipts[key] == 2:
            self._fail(f"execution {receipt.exec_id} of {receipt.firm} is priced twice")
        if key not in self._reported and self._horizons.is_whole(REPORTS):
            self._fail(f"execution {receipt.exec_id} is priced, and {receipt.firm} never had it")
        for charge_id in range(receipt.first_charge_id, receipt.first_charge_id + receipt.charges):
            self._promised[receipt.firm, charge_id] = receipt.exec_id

    def on_charge(self, charge: Charge) -> None:
        self._findings.counts.charges += 1
        cause = self._promised.pop((charge.firm, charge.id), None)
        name = f"charge {charge.id} of {charge.firm}"
        # Monthly fees, adjustments, and trades in an imported clearing file have no order here.
        if not charge.order_id:
            return
        if cause is None and charge.time_ns > self._horizons.of(RECEIPTS):
            self._fail(f"{name} for execution {charge.exec_id} is on no receipt")
        if charge.reverses_id:
            self._reverse(name, charge, cause)
            return
        if cause not in (None, charge.exec_id):
            self._fail(f"{name} is for execution {charge.exec_id}, on the receipt of {cause}")
        # A fee that crosses a tier has a line for each, and their texts differ.
        line = charge.firm, charge.exec_id, charge.code, charge.text
        if line in self._lines:
            self._fail(f"{name} charges {charge.code} on execution {charge.exec_id} again")
        self._lines.add(line)
        self._standing[charge.firm, charge.id] = _Standing(
            charge.exec_id, charge.amount, charge.basis == FEE_BASIS_ORDER
        )

    def _reverse(self, name: str, charge: Charge, cause: str | None) -> None:
        original = self._standing.pop((charge.firm, charge.reverses_id), None)
        if not original:
            if self._horizons.is_whole(CHARGES):
                self._fail(f"{name} reverses charge {charge.reverses_id}, which does not stand")
        elif not _cancel_out(original.amount, charge.amount):
            self._fail(f"{name} reverses {original.amount} with {charge.amount}")
        elif cause and (key := (charge.firm, cause)) in self._reported:
            # A fee per order goes with the bust of the order's last fill, whichever that is.
            changed = self._replaces.get(key)
            if not changed or not (original.is_per_order or changed == original.exec_id):
                self._fail(f"{name} reverses a charge on {original.exec_id}, which still stands")

    def finish(self) -> None:
        priced_after = self._horizons.of(TO_FEES, RECEIPTS)
        charged_after = self._horizons.of(CHARGES)
        for key, time_ns in self._reported.items():
            if key not in self._receipts and key not in self._unread and time_ns > priced_after:
                self._fail(f"execution {key[1]} of {key[0]} was never priced")
        for (firm, charge_id), exec_id in self._promised.items():
            if self._priced_ns[firm, exec_id] > charged_after:
                self._fail(f"charge {charge_id} of {firm}, for execution {exec_id}, is missing")
        changed = {(key[0], was) for key, was in self._replaces.items() if key in self._receipts}
        for (firm, charge_id), standing in self._standing.items():
            if (firm, standing.exec_id) in changed and not standing.is_per_order:
                self._fail(
                    f"charge {charge_id} of {firm} stands, though execution {standing.exec_id} "
                    "was busted or corrected"
                )
        if self._unread:
            text = f"executions that the fee service has yet to read: {len(self._unread)}"
            self._findings.unchecked(text)

    def _fail(self, text: str) -> None:
        self._findings.violation(CHECK, text)
