"""The fee service's core: it joins the parts, and hands each message and timer to one."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.internal.v1.receipts_pb2 import Receipts
from paperpit.market import times
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Records
from paperpit.runtime.kernel.jobs import CoreWithJobs
from paperpit.runtime.kernel.topology import BROKER_TRADES, RECEIPTS
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_fees.core.billing import Billing
from paperpit_fees.core.clearing_imports import ClearingImports
from paperpit_fees.core.elsewhere import Elsewhere
from paperpit_fees.core.executions import Executions, trade_of
from paperpit_fees.core.ledger import Ledger
from paperpit_fees.core.pricing import Pricer
from paperpit_fees.core.schedules import Schedules


class FeesCore(CoreWithJobs):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.schedules = Schedules(self.context)
        self.ledger = Ledger(self.context)
        self.billing = Billing(self.context, self.jobs, self.schedules, self.ledger)
        self.executions = Executions(self.context, self.schedules, self.ledger, self.billing)
        self.elsewhere = Elsewhere(self.context, self.schedules, self.ledger, self.billing)
        self.imports = ClearingImports(self.context, self.jobs, self.elsewhere)
        self.context.before_commit.append(self._save)

    @property
    def pricer(self) -> Pricer:
        return self.schedules.pricer()

    def start(self) -> None:
        self.billing.plan_month_end()

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.schedules.restore(tables)
        self.ledger.restore()
        self.billing.restore()
        self.imports.restore(tables)

    def on_message(self, stream: str, body: bytes) -> None:
        if stream == BROKER_TRADES.name:
            self.elsewhere.note_brokers(AwayExecution.FromString(body))
            return
        message = ToFees.FromString(body)
        if message.schedule:
            self.schedules.replace(message.schedule)
        for firm in message.members:
            self.billing.member(firm)
        receipts = Receipts()
        for report in message.executions:
            firm = report.order.firm
            before = self.ledger.last_charge_id(firm)
            self.executions.take(report)
            receipts.receipts.add(
                firm=firm,
                exec_id=report.fill.exec_id,
                first_charge_id=before + 1,
                charges=self.ledger.last_charge_id(firm) - before,
            )
        if receipts.receipts:
            self.context.send(RECEIPTS.name, receipts.SerializeToString())

    def on_timer(self, kind: str, key: str) -> None:
        self.billing.on_month_end()
        self.context.attempt("forgetting old trades", self.elsewhere.forget_old)

    def timer_stand_ins(self, kind: str) -> Sequence[Callable[[str], None]]:
        # The open invoices then go on through another month.
        return (lambda _: self.billing.plan_month_end(),)

    def _save(self) -> None:
        # Once for a commit, however many messages it holds.
        self.ledger.save()
        self.executions.reversible.forget_old()
        self.schedules.replaced.forget_old()

    def price(self, firm: str, terms: order_pb2.NewOrder, fill: order_pb2.Fill) -> list[pb.Charge]:
        trade = trade_of(terms, fill, times.day_of(self.context.now_ns), opens_order=True)
        charges = [
            item.to_charge() for item in self.pricer.price(trade, partial(self.ledger.so_far, firm))
        ]
        for charge in charges:
            charge.firm, charge.symbol, charge.time_ns = firm, terms.symbol, self.context.now_ns
        return charges
