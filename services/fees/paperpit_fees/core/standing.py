"""What stands charged, after reversals and corrections. No refund may be for more."""

from collections import Counter

from paperpit.internal.v1.fees_pb2 import StandingCharges
from paperpit.market.money import clamp
from paperpit.market.names import SEPARATOR
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core import amounts

# A firm's latest 100,000 charges are known singly, at a few bytes each.
_ROW_CHARGES, _ROWS_KEPT = 250, 401


def _micros(exact_amount: int) -> int:
    """Rounded up, so that a charge can be refunded whole."""
    return clamp(-(-exact_amount // amounts.exact(1)))


def _key(firm: str, charge_id: int) -> str:
    return f"{firm}{SEPARATOR}{charge_id // _ROW_CHARGES}"


def on_invoice(invoice: pb.Invoice) -> int:
    """A waiver lowers its own fee, but a rebate under one code does not lower another's."""
    by_code = Counter[tuple[str, bool]]()
    for line in invoice.lines:
        by_code[line.code, line.earlier_month] += amounts.from_text(line.exact_amount)
    charged_micros = sum(_micros(amount) for amount in by_code.values() if amount > 0)
    return charged_micros + sum(correction.amount_micros for correction in invoice.corrections)


class Standing:
    def __init__(self, context: Context) -> None:
        self._table = Table(context, "standing_charges", StandingCharges)
        self._changed: dict[str, None] = {}

    def of(self, firm: str, charge_id: int) -> int | None:
        """None for a charge that is too old to be known singly."""
        row = self._table.rows.get(_key(firm, charge_id))
        if row and 0 <= (index := charge_id - row.first_charge_id) < len(row.amounts_micros):
            return row.amounts_micros[index]
        return None

    def add(self, firm: str, charge_id: int, exact_amount: int) -> None:
        rows, key = self._table.rows, _key(firm, charge_id)
        if key not in rows:
            rows[key] = StandingCharges(first_charge_id=charge_id)
            if (oldest := _key(firm, charge_id - _ROW_CHARGES * _ROWS_KEPT)) in rows:
                self._table.pop(oldest)
                self._changed.pop(oldest, None)
        rows[key].amounts_micros.append(_micros(exact_amount))
        self._changed[key] = None

    def change(self, firm: str, charge_id: int, by_micros: int) -> None:
        if (amount_micros := self.of(firm, charge_id)) is not None:
            row = self._table.rows[key := _key(firm, charge_id)]
            row.amounts_micros[charge_id - row.first_charge_id] = clamp(amount_micros + by_micros)
            self._changed[key] = None

    def reverse(self, firm: str, charge_id: int, reversal_exact_amount: int) -> None:
        self.change(firm, charge_id, -_micros(-reversal_exact_amount))

    def save(self) -> None:
        for key in self._changed:
            self._table.put(key, self._table.rows[key])
        self._changed.clear()
