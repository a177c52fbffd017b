"""The confirm protocol: one instruction at a time, judged by what reaches the exchange."""

import time
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from paperpit.client import Client, Order, Report, Subscription
from paperpit.client.wording import describe

# The broker tells what its books say by the size of an order in this stock.
BOOKS = "BOOKS"

_CHECK_EVERY_S = 0.2

Instruction = dict[str, Any]


class Examinee(Protocol):
    def tell(self, instruction: Instruction) -> None: ...

    def check_kind(self) -> None:
        """Raises if it has turned out to speak another protocol."""


class Failed(Exception):
    """The broker has done something wrong."""


class Pending(Exception):
    """The broker has not done it in time."""


@dataclass(slots=True)
class Outcome:
    name: str
    about: str
    status: Literal["pending", "passed", "failed"] = "pending"
    why: str = "not reached"
    seconds: float = 0
    # The instructions and the firm's reports, in order.
    messages: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Examiner:
    """For one case, whose name is the id of its order."""

    operator: Client
    other: Client
    symbol: str
    outcome: Outcome
    reports: Subscription[Report]
    examinee: Examinee
    patience_s: float

    def ask(self, action: str, text: str, **fields: object) -> None:
        self.outcome.messages.append(f"> {text}")
        about = {"order_id": self.outcome.name, "symbol": self.symbol}
        self.examinee.tell({"action": action, "text": text, **about, **fields})

    def expect(self, exec_type: str, order_id: str = "") -> Report:
        """Waits for a report on an order. Another order from the broker fails the case."""
        ends_at, order_id = time.monotonic() + self.patience_s, order_id or self.outcome.name
        while True:
            try:
                report = self.reports.next(min(_CHECK_EVERY_S, max(0, ends_at - time.monotonic())))
            except TimeoutError:
                self.examinee.check_kind()
                if time.monotonic() < ends_at:
                    continue
                raise Pending(f"no `{exec_type}` for {order_id} in {self.patience_s:g} s") from None
            self.outcome.messages.append(describe(report))
            if (report.order.order_id, report.exec_type) == (order_id, exec_type):
                return report
            # A late answer to an earlier case is not this one's fault.
            is_ours = report.order.symbol == self.symbol or report.order.order_id == order_id
            if (
                is_ours
                and report.exec_type in ("new", "rejected")
                and report.order.type != "contra"
            ):
                raise Failed(f"expected `{exec_type}` for {order_id}, and got: {describe(report)}")

    def order(self, qty: int, price: str, *, kind: str = "limit", answer: str = "new") -> Order:
        self.ask_for_order(qty, price, kind)
        order = self.expect(answer).order
        sent = (order.side, order.qty, order.symbol, order.type, str(order.price or ""))
        if sent != ("buy", qty, self.symbol, kind, price):
            raise Failed(f"the order came as {' '.join(map(str, sent))}")
        return order

    def ask_for_order(self, qty: int, price: str, kind: str = "limit") -> None:
        at = f" at {price}" if price else ""
        text = f"Buy {qty} {self.symbol}{at}: a {kind} order with the id {self.outcome.name}."
        self.ask("order", text, qty=qty, price=price, type=kind)

    def cancel(self, answer: str) -> Report:
        self.ask("cancel", f"Cancel {self.outcome.name}, whatever you know of it.")
        return self.expect(answer)

    def confirm(self, *, filled: int, open_qty: int) -> None:
        """The broker's books must agree."""
        for what, truth in (("filled", filled), ("open", open_qty)):
            answer_id = f"{self.outcome.name}.{len(self.outcome.messages)}"
            text = (
                f"Read your reports. Buy {BOOKS} at 1.00, IOC, with the id {answer_id}: one share "
                f"more than your books have {what} of {self.outcome.name}."
            )
            self.ask("confirm", text, what=what, answer_id=answer_id, answer_symbol=BOOKS)
            if (said := self.expect("new", answer_id).order.qty - 1) != truth:
                raise Failed(f"the broker's books have {said} {what}, and the truth is {truth}")
