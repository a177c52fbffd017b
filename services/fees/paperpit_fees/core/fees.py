"""The fee service's core: it joins the parts, and hands each message and timer to one."""

from collections.abc import Mapping
from functools import lru_cache, partial

from paperpit.files.yaml import parse_one
from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.market import times
from paperpit.market.fee_schedule import Schedule
from paperpit.market.rules import Rules
from paperpit.runtime.core import Core, Effects, Records
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_fees.core.billing import Billing
from paperpit_fees.core.elsewhere import Elsewhere
from paperpit_fees.core.executions import Executions, trade_of
from paperpit_fees.core.ledger import Ledger
from paperpit_fees.core.pricing import Pricer

_SCHEDULE = "schedule"


@lru_cache(maxsize=2)
def _pricer(text: str) -> Pricer:
    return Pricer(parse_one(text, "the stored schedule", Schedule))


class FeesCore(Core):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        # Matching's first message brings the real one.
        self.schedule_text = "fees: []"
        self.ledger = Ledger(self)
        self.billing = Billing(self)
        self.executions = Executions(self)
        self.elsewhere = Elsewhere(self)

    @property
    def pricer(self) -> Pricer:
        return _pricer(self.schedule_text)

    def start(self) -> None:
        self.billing.plan_month_end()

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.schedule_text = tables[_SCHEDULE].get("text", b"fees: []").decode()
        self.ledger.restore()
        self.executions.reversible.restore(tables)
        self.elsewhere.restore(tables)

    def set_schedule(self, text: str) -> None:
        self.schedule_text = text
        self.record(_SCHEDULE, "text", text.encode())

    def on_message(self, stream: str, body: bytes) -> None:
        message = ToFees.FromString(body)
        if message.schedule:
            self.set_schedule(message.schedule)
        for firm in message.members:
            self.billing.member(firm)
        for report in message.executions:
            self.executions.take(report)

    def on_timer(self, kind: str, key: str) -> None:
        self.billing.on_month_end()
        self.elsewhere.forget_old()

    def take_effects(self) -> Effects:
        # Once for a commit, however many messages it holds.
        self.ledger.save()
        self.executions.reversible.forget_old()
        return super().take_effects()

    def price(self, firm: str, terms: order_pb2.NewOrder, fill: order_pb2.Fill) -> list[pb.Charge]:
        trade = trade_of(terms, fill, times.day_of(self.now_ns), opens_order=True)
        charges = [
            item.to_charge() for item in self.pricer.price(trade, partial(self.ledger.so_far, firm))
        ]
        for charge in charges:
            charge.firm, charge.symbol, charge.time_ns = firm, terms.symbol, self.now_ns
        return charges
