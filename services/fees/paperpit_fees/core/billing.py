"""Members' monthly fees, the month's end, payment and corrections."""

import re
from collections import Counter
from datetime import date, timedelta
from functools import partial

from paperpit.internal.v1.fees_pb2 import MemberRecord
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.market import times
from paperpit.market.fee_schedule import CORRECTION, in_force
from paperpit.market.money import clamp, dollars
from paperpit.market.names import check_name
from paperpit.market.refusals import Invalid, NotFound, NotNow, shown
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.jobs import InOrder, JobKind, Jobs
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core.amounts import Item
from paperpit_fees.core.ledger import Ledger
from paperpit_fees.core.monthly import adjustment, monthly_items
from paperpit_fees.core.schedules import Schedules
from paperpit_fees.core.standing import on_invoice

MONTH_ENDS = "month ends"

_MOST_CONNECTIONS = 100_000


def _first_day(month: str) -> date:
    if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", month):
        raise Invalid(f"{shown(month)} is not a month; write it like 2012-11")
    return date.fromisoformat(f"{month}-01")


class Billing:
    def __init__(self, context: Context, jobs: Jobs, schedules: Schedules, ledger: Ledger) -> None:
        self._context = context
        self._schedules = schedules
        self._ledger = ledger
        self.members = Table(context, "members", MemberRecord)
        self._jobs = jobs
        jobs.define(
            MONTH_ENDS, JobKind(InOrder(self._firms), self._end_month, 200, comes_first=True)
        )

    @property
    def _today(self) -> date:
        return times.day_of(self._context.now_ns)

    def member(self, firm: str) -> MemberRecord:
        """A firm is a member once it is registered, has traded, or has ports."""
        if firm not in self.members.rows:
            self.members.put(firm, MemberRecord())
        return self.members.rows[firm]

    def set_connectivity(self, firm: str, connectivity: pb.Connectivity) -> None:
        for field, count in connectivity.ListFields():
            if not 0 <= count <= _MOST_CONNECTIONS:
                raise Invalid(
                    f"{field.name} {count} is outside the range of 0 to {_MOST_CONNECTIONS}"
                )
        member, today = self.member(check_name("firm", firm)), str(self._today)
        if member.connectivity and member.connectivity[-1].date == today:
            member.connectivity.pop()
        member.connectivity.add(date=today, connectivity=connectivity)
        self.members.put(firm, member)

    def start_trial(self, firm: str, days: int) -> str:
        rate = in_force(self._schedules.pricer().schedule.market_data, self._today)
        if not (rate and rate.trial_days):
            raise NotNow("the schedule offers no trial of market data today")
        if not 0 <= days <= rate.trial_days:
            raise Invalid(f"a trial lasts 1 to {rate.trial_days} days, and not {days}")
        member = self.member(check_name("firm", firm))
        last_day = str(self._today + timedelta(days=(days or rate.trial_days) - 1))
        asked = (str(self._today), last_day)
        if member.trial_first_day and (member.trial_first_day, member.trial_last_day) != asked:
            raise NotNow(f"{firm} has had its one trial, from {member.trial_first_day}")
        member.trial_first_day, member.trial_last_day = asked
        self.members.put(firm, member)
        return last_day

    def _monthly_items(self, firm: str) -> list[Item]:
        member = self.members.rows.get(firm)
        if not (member and member.connectivity):
            return []
        return list(
            monthly_items(
                self._schedules.pricer().schedule, member, _first_day(self._ledger.open_month(firm))
            )
        )

    def plan_month_end(self) -> None:
        last_day = (self._today.replace(day=28) + timedelta(days=4)).replace(day=1) - timedelta(
            days=1
        )
        self._context.timers.set(MONTH_ENDS, "", times.day_ends_ns(last_day))

    def restore(self) -> None:
        if (job := self._jobs.first()) and job.kind == MONTH_ENDS:
            self._ledger.month = job.key

    def on_month_end(self) -> None:
        self.plan_month_end()
        self._jobs.begin(MONTH_ENDS, self._ledger.month)

    def _firms(self, _: Job) -> set[str]:
        return {*self.members.rows, *self._ledger.firms_with_open_invoices()}

    def _end_month(self, _: Job, firms: list[str], is_last: bool) -> None:
        self._context.attempt("the monthly fees", partial(self._charge_monthly_fees, firms))
        for firm in firms:
            self._ledger.issue(firm)
        if is_last:
            self._ledger.begin_month()

    def _charge_monthly_fees(self, firms: list[str]) -> None:
        for firm in firms:
            for item in self._monthly_items(firm):
                self._ledger.book(item, pb.Charge(firm=firm))
            if (member := self.members.rows.get(firm)) and len(member.connectivity) > 1:
                del member.connectivity[:-1]
                self.members.put(firm, member)

    def invoices(self, firm: str, month: str) -> list[pb.Invoice]:
        ledger = self._ledger
        if month:
            _first_day(month)
        issued = [
            invoice
            for _, invoice in sorted(ledger.invoices.rows.items())
            if invoice.firm == firm and invoice.status != pb.INVOICE_STATUS_OPEN
        ]
        everything = (*issued, ledger.open_invoice(firm, self._monthly_items(firm)))
        return [invoice for invoice in everything if invoice.lines and month in ("", invoice.month)]

    def _issued(self, firm: str, month: str) -> pb.Invoice:
        found = self.invoices(firm, f"{_first_day(month):%Y-%m}")
        if not found:
            raise NotFound(f"{firm} has no invoice for {month}")
        if found[0].status == pb.INVOICE_STATUS_OPEN:
            raise NotNow(f"the invoice for {month} is issued only when that month has ended")
        return found[0]

    def _save(self, invoice: pb.Invoice) -> None:
        ledger = self._ledger
        ledger.invoices.put(ledger.key(invoice.firm, invoice.month), invoice)

    def pay(self, firm: str, month: str) -> pb.Invoice:
        invoice = self._issued(firm, month)
        if invoice.status != pb.INVOICE_STATUS_PAID:
            invoice.status, invoice.paid_ns = pb.INVOICE_STATUS_PAID, self._context.now_ns
            self._save(invoice)
        return invoice

    def correct(self, correction: pb.Correction) -> pb.Charge:
        invoice = self._issued(correction.firm, correction.month)
        if not correction.cause:
            raise Invalid("a correction needs a code for its root cause")
        check_name("the root cause", correction.cause)
        if not invoice.first_charge_id <= correction.charge_id <= invoice.last_charge_id:
            raise Invalid(
                f"a correction must name a charge on the invoice: {invoice.first_charge_id} to "
                f"{invoice.last_charge_id}, and not {correction.charge_id}"
            )
        if not correction.amount_micros:
            raise Invalid("a correction needs an amount")
        self._check_window(invoice, correction)
        self._check_refund(invoice, correction)
        self._ledger.standing.change(invoice.firm, correction.charge_id, correction.amount_micros)
        correction.time_ns = self._context.now_ns
        invoice.corrections.append(correction)
        self._save(invoice)
        text = f"charge {correction.charge_id}; root cause {correction.cause}"
        item = adjustment(
            CORRECTION, f"Corrections to {invoice.month}", correction.amount_micros, text
        )
        return self._ledger.book(item, pb.Charge(firm=invoice.firm))

    def _check_refund(self, invoice: pb.Invoice, correction: pb.Correction) -> None:
        refund_micros, charge_id = -correction.amount_micros, correction.charge_id
        for what, standing_micros in (
            (f"charge {charge_id}", self._ledger.standing.of(invoice.firm, charge_id)),
            (f"the invoice for {invoice.month}", on_invoice(invoice)),
        ):
            if standing_micros is not None and refund_micros > max(0, standing_micros):
                raise Invalid(
                    f"a refund of {dollars(refund_micros)} is more than the "
                    f"{dollars(max(0, standing_micros))} that stands charged under {what}"
                )

    def _check_window(self, invoice: pb.Invoice, correction: pb.Correction) -> None:
        window = in_force(self._schedules.pricer().schedule.correction_windows, self._today)
        if (
            window
            and invoice.paid_ns
            and not (correction.court_directed or correction.uncontrollable)
        ):
            days = (self._today - times.day_of(invoice.paid_ns)).days
            if days > window.days:
                raise NotNow(
                    f"the invoice was paid {days} days ago, and from {window.start} the limit is "
                    f"{window.days}, unless a correction is court-directed or uncontrollable"
                )

    def corrections_by_cause(self) -> list[pb.CorrectionCount]:
        counts, sums = Counter[str](), Counter[str]()
        for invoice in self._ledger.invoices.rows.values():
            for correction in invoice.corrections:
                counts[correction.cause] += 1
                sums[correction.cause] += correction.amount_micros
        return [
            pb.CorrectionCount(
                cause=cause, corrections=counts[cause], amount_micros=clamp(sums[cause])
            )
            for cause in sorted(counts)
        ]
