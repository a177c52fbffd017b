"""Steps about fees, and about changes to trades."""

import re
from decimal import Decimal, localcontext
from typing import Annotated

from pydantic import Field

from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.notation import FirmName, Whole, a_word, from_text
from paperpit.market.refusals import Invalid, shown
from paperpit.tools.scenario.play import Play, StepFailed
from paperpit.tools.scenario.steps.base import Action, Check, Price, compare
from paperpit.v1 import fees_pb2

Count = Annotated[Whole, Field(ge=0, lt=2**31)]


def _parse_exact(text: str) -> Decimal:
    if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)", text.strip()):
        raise Invalid(f"{shown(text)} is not an amount; write it like 0.045")
    return Decimal(text)


class TradeChange(Action):
    order: str
    # Which of the order's standing fills, from 1. By default the last.
    fill: Annotated[Whole, Field(gt=0)] | None = None

    def trade_id(self, play: Play) -> str:
        fills = play.fills(self.order)
        if len(fills) < (self.fill or 1):
            raise StepFailed(f"the order has {len(fills)} fills", order_id=self.order)
        return fills[(self.fill or 0) - 1].trade_id


class Bust(TradeChange):
    def run(self, play: Play) -> None:
        play.operator.bust_trade(self.trade_id(play))


class Correct(TradeChange):
    qty: Whole | None = None
    price: Price | None = None

    def run(self, play: Play) -> None:
        play.operator.correct_trade(self.trade_id(play), qty=self.qty, price=self.price)


class SetConnectivity(Action):
    firm: FirmName = DEFAULT_FIRM
    order_entry_ports: Count = 0
    risk_gateway_ports: Count = 0
    dmm_gateway_ports: Count = 0
    drop_copy_ports: Count = 0
    displays: Count = 0

    def run(self, play: Play) -> None:
        play.operator.set_connectivity(**dict(self))


class StartTrial(Action):
    firm: FirmName = DEFAULT_FIRM
    days: Count = 0

    def run(self, play: Play) -> None:
        play.operator.start_trial(self.firm, days=self.days)


class ExpectFees(Check):
    total: Annotated[Decimal, from_text(_parse_exact)]
    firm: FirmName = DEFAULT_FIRM
    code: str | None = None

    def run(self, play: Play) -> None:
        client = play.operator.as_firm(self.firm)
        if self.code and self.code not in (codes := client.fee_schedule().codes):
            raise StepFailed(
                f"no fee has the code {shown(self.code)}; there are {', '.join(codes)}"
            )
        lines = (line for invoice in client.invoices() for line in invoice.lines)
        with localcontext(prec=60):
            total = sum(
                line.exact_amount
                for line in lines
                if self.code in (None, line.code) and not line.provisional
            )
        compare([("total", self.total, total)])


class ExpectInvoice(Check):
    month: str
    total: Price
    firm: FirmName = DEFAULT_FIRM
    status: Annotated[str, a_word(fees_pb2.InvoiceStatus)] | None = None

    def run(self, play: Play) -> None:
        found = play.operator.as_firm(self.firm).invoices(self.month)
        if not found:
            raise StepFailed(f"{self.firm} has no invoice for {self.month}")
        compare([("total", self.total, found[0].total), ("status", self.status, found[0].status)])
