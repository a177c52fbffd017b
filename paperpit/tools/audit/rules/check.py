"""What a check of one rule may hear as the steps are replayed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from paperpit.market import times
from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.market import Market, Sale
from paperpit.tools.audit.rules.order import Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1.audit_pb2 import AuditCheck
from paperpit.v1.order_pb2 import ExecutionReport


@dataclass(slots=True)
class State:
    """One partition at the step in hand."""

    rules: Rules
    hours: Hours
    markets: dict[str, Market]
    # False if the replay began part way, so that there may be orders and sales that it lacks.
    is_whole: bool
    began_ns: int
    now_ns: int
    phase: int = md.PHASE_UNSPECIFIED


def in_hours(order: Order, phase: int) -> bool:
    return phase == md.PHASE_REGULAR or (
        order.has_extended_hours and phase in (md.PHASE_PRE_MARKET, md.PHASE_POST_MARKET)
    )


class Check:
    CHECK: ClassVar[AuditCheck.ValueType]

    def __init__(self, findings: Findings, state: State) -> None:
        self._findings, self._state = findings, state

    def fail(self, text: str) -> None:
        self._findings.violation(self.CHECK, f"{times.format_time(self._state.now_ns)}: {text}")

    def on_time(self, time_ns: int) -> None:
        """Matching has done all that was due up to this time."""

    def on_step(self, step: Step) -> None:
        """Before the step's sales and reports. Its halts and away quotes are already in force."""

    def on_sale(self, market: Market, sale: Sale) -> None:
        """A sale has been made, here or away."""

    def on_revision(self, market: Market, *, changes_last_sale: bool) -> None:
        """A trade has been busted or corrected."""

    def on_fill(self, market: Market, order: Order, report: ExecutionReport) -> None:
        """Before the order has taken the fill."""

    def on_report(self, market: Market, order: Order, report: ExecutionReport) -> None:
        """After the order has taken the report."""

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        """`changed` has the orders that had a report in the step."""
