"""Charges and invoices. An invoice is kept as running totals, so its cost is that of its lines."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta

from paperpit.market import times
from paperpit.market.fee_schedule import CORRECTION
from paperpit.market.money import clamp
from paperpit.market.names import SEPARATOR
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import CHARGES
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core import amounts
from paperpit_fees.core.amounts import Item
from paperpit_fees.core.standing import Standing

# Code, rule, basis, rate, and whether it is for trades of an earlier month.
LineKey = tuple[str, str, pb.FeeBasis.ValueType, int, bool]


def month_of(time_ns: int) -> str:
    return f"{times.day_of(time_ns):%Y-%m}"


@dataclass(slots=True)
class _Sum:
    charges: int = 0
    qty: int = 0
    amount: int = 0


@dataclass(slots=True)
class _OpenInvoice:
    first_charge_id: int
    lines: defaultdict[LineKey, _Sum] = field(default_factory=lambda: defaultdict(_Sum))

    def add(self, item: Item, earlier_month: bool = False) -> None:
        line = self.lines[item.code, item.rule, item.basis, item.rate_micros, earlier_month]
        line.charges += 1
        line.qty += item.qty
        line.amount += item.amount

    def to_lines(self, *, provisional: bool = False) -> list[pb.InvoiceLine]:
        return [
            pb.InvoiceLine(
                code=code,
                rule=rule,
                basis=basis,
                rate_micros=rate_micros,
                charges=line.charges,
                qty=amounts.to_text(line.qty, least_places=0),
                exact_amount=amounts.to_text(line.amount),
                amount_micros=amounts.to_cents_in_micros(line.amount),
                provisional=provisional,
                earlier_month=earlier_month,
            )
            for (code, rule, basis, rate_micros, earlier_month), line in sorted(self.lines.items())
        ]


class Ledger:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.invoices = Table(context, "invoices", pb.Invoice)
        self.standing = Standing(context)
        self.month = month_of(context.now_ns)
        self._open: dict[str, _OpenInvoice] = {}
        self._changed: dict[str, None] = {}

    def restore(self) -> None:
        for invoice in self.invoices.rows.values():
            if invoice.status == pb.INVOICE_STATUS_OPEN:
                self.month = min(self.month, invoice.month)
                opened = self._open[invoice.firm] = _OpenInvoice(invoice.first_charge_id)
                for line in invoice.lines:
                    key = line.code, line.rule, line.basis, line.rate_micros, line.earlier_month
                    opened.lines[key] = _Sum(
                        line.charges,
                        amounts.from_text(line.qty),
                        amounts.from_text(line.exact_amount),
                    )

    @staticmethod
    def key(firm: str, month: str) -> str:
        return firm + SEPARATOR + month

    def open_month(self, firm: str) -> str:
        """While a month is being ended, the firms that have their invoices are in the next."""
        invoice = self.invoices.rows.get(self.key(firm, self.month))
        if not invoice or invoice.status == pb.INVOICE_STATUS_OPEN:
            return self.month
        return f"{date.fromisoformat(f'{self.month}-01') + timedelta(days=31):%Y-%m}"

    def so_far(self, firm: str, code: str) -> tuple[int, int]:
        """The firm's quantity and amount under a code this month."""
        qty = amount = 0
        if invoice := self._open.get(firm):
            for key, line in invoice.lines.items():
                if key[0] == code and not key[4]:
                    qty, amount = qty + line.qty, amount + line.amount
        return qty, amount

    def last_charge_id(self, firm: str) -> int:
        return self._context.counted("charges of " + firm)

    def book(self, item: Item, about: pb.Charge, traded_on: date | None = None) -> pb.Charge:
        """Makes a charge. `about` has its firm and what it is for."""
        context, firm, charge = self._context, about.firm, item.to_charge()
        charge.MergeFrom(about)
        charge.id, charge.time_ns = context.count("charges of " + firm), context.now_ns
        if firm not in self._open:
            self._open[firm] = _OpenInvoice(charge.id)
        self._open[firm].add(item, bool(traded_on and traded_on.isoformat() < self.month))
        self._changed[firm] = None
        # A reversal or a correction counts under the charge that it changes, and not twice.
        changes_another = charge.reverses_id or item.code == CORRECTION
        self.standing.add(firm, charge.id, 0 if changes_another else item.amount)
        if charge.reverses_id:
            assert charge.reverses_id < charge.id
            self.standing.reverse(firm, charge.reverses_id, item.amount)
        context.send(CHARGES.name, charge.SerializeToString(), key=firm)
        return charge

    def open_invoice(self, firm: str, provisional: Iterable[Item] = ()) -> pb.Invoice:
        invoice = pb.Invoice(firm=firm, month=self.open_month(firm), status=pb.INVOICE_STATUS_OPEN)
        if opened := self._open.get(firm):
            invoice.first_charge_id = opened.first_charge_id
            invoice.last_charge_id = self.last_charge_id(firm)
            invoice.lines.extend(opened.to_lines())
        to_come = _OpenInvoice(0)
        for item in provisional:
            to_come.add(item)
        invoice.lines.extend(to_come.to_lines(provisional=True))
        invoice.total_micros = clamp(sum(line.amount_micros for line in invoice.lines))
        return invoice

    def firms_with_open_invoices(self) -> Iterable[str]:
        return self._open

    def issue(self, firm: str) -> None:
        if firm in self._open:
            invoice = self.open_invoice(firm)
            invoice.status = pb.INVOICE_STATUS_ISSUED
            self.invoices.put(self.key(firm, invoice.month), invoice)
            del self._open[firm]
            self._changed.pop(firm, None)

    def begin_month(self) -> None:
        self.month = month_of(self._context.now_ns)

    def save(self) -> None:
        self.standing.save()
        for firm in self._changed:
            invoice = self.open_invoice(firm)
            self.invoices.put(self.key(firm, invoice.month), invoice)
        self._changed.clear()
