"""Holds a broker's books against the truth, and says in plain words how they differ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from paperpit.client import Report
from paperpit.client.wording import describe, printable
from paperpit.tools.drill.books import Books, Standing
from paperpit.tools.drill.truth import BrokerOrder, Event, Request, Truth

_HOW_IT_CAME = {
    "repeat_report": "It came twice.",
    "lose_report": "It was left out, and the next sequence number showed the gap.",
    "swap_reports": "It came out of order.",
    "hold_reports": "It came late.",
    "garble": "It came garbled, and the next sequence number showed the gap.",
    "cut_before_ack": "The connection broke before it was sent.",
}


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Literal["books", "wire", "unsent", "died", "hang"]
    # Whole sentences, the most important first.
    lines: tuple[str, ...]
    # The report that the broker got wrong, or that shows what it sent.
    report: Report | None = None
    order_id: str = ""

    @property
    def text(self) -> str:
        return "\n".join(map(printable, self.lines))


@dataclass(frozen=True, slots=True)
class Difference:
    sentence: str
    believed: object
    # What was true after an event; None if the event does not bear on it.
    truth_after: Callable[[Event], object]
    at_first: object
    order_id: str = ""


def allowed(
    order: BrokerOrder, standings: Sequence[Standing], *, may_be_unsent: bool
) -> set[Standing]:
    """What a sound system may believe of an order, if it knows one of these to be true."""
    undecided = [
        request.terms.qty
        for request in order.asked("replace")
        if not request.answer or may_be_unsent or (order.state and "pending" in order.state.status)
    ]
    found = set(standings)
    if may_be_unsent:
        found |= {Standing(), Standing(0, order.requests[0].terms.qty)}
    # Until a replace is decided, the greater of the two sizes could fill.
    return found | {
        Standing(filled, qty - filled)
        for filled, open_qty in found
        for qty in undecided
        if qty - filled > open_qty > 0
    }


def _of_order(order_id: str, order: BrokerOrder | None, believed: Standing) -> Difference:
    truth = (
        f"it has {order.standing}" if order and order.state else "the exchange has no such order"
    )
    if order and order.state:
        reason = f", {order.state.reason}" if order.state.reason else ""
        truth += f" ({order.state.status}{reason})"
    sentence = f"The broker believes that {order_id} has {believed}. In truth {truth}."
    # A wrong fill explains a wrong open size too, so it is looked for first.
    part = 0 if believed.filled != (order.standing.filled if order else 0) else 1
    at_first = Standing(0, order.requests[0].terms.qty) if order else Standing()

    def truth_after(event: Event) -> int | None:
        return event.standing[part] if order and event.order is order else None

    return Difference(sentence, believed[part], truth_after, at_first[part], order_id)


def of_orders(
    books: Books, truth: Truth, allow: Callable[[BrokerOrder], set[Standing]]
) -> Iterator[Difference]:
    for order_id in dict.fromkeys((*truth.orders, *books.orders)):
        order, believed = truth.orders.get(order_id), books.orders.get(order_id, Standing())
        if believed not in (allow(order) if order else {Standing()}):
            yield _of_order(order_id, order, believed)


def of_holdings(books: Books, truth: Truth) -> Iterator[Difference]:
    for symbol in dict.fromkeys((*truth.positions, *books.positions)):
        believed, held = books.positions.get(symbol, 0), truth.positions.get(symbol, 0)
        if believed != held:

            def position(event: Event, symbol: str = symbol) -> int | None:
                is_about = event.report.fill and event.report.order.symbol == symbol
                return event.position if is_about else None

            sentence = (
                f"The broker believes that it holds {believed} {symbol}. In truth it holds {held}."
            )
            yield Difference(sentence, believed, position, 0)
    if books.cash not in (None, cash := truth.books().cash):
        sentence = f"The broker believes that its cash is {books.cash}. In truth it is {cash}."
        yield Difference(sentence, books.cash, lambda e: e.cash if e.report.fill else None, 0)


def explain(
    differences: Sequence[Difference], truth: Truth, agreed_events: int, last: Request | None
) -> Finding:
    """`agreed_events` is how many of the events had happened when the books last agreed."""
    lines = [difference.sentence for difference in differences[:4]]
    report, was_missed = _culprit(differences[0], truth.events, agreed_events)
    if report:
        verb = "It missed or ignored" if was_missed else "It went wrong at"
        lines.append(f"{verb} this report: {describe(report)}")
        lines += (_HOW_IT_CAME[kind] for kind in report.faults if kind in _HOW_IT_CAME)
    elif last:
        lines.append(f"No report has said so. The broker was last told to {last}.")
    return Finding("books", tuple(lines), report, differences[0].order_id)


def _culprit(
    difference: Difference, events: Sequence[Event], agreed: int
) -> tuple[Report | None, bool]:
    """The first report that its belief lacks; else the likeliest of those since it was right."""
    true_before, missed, recent = difference.at_first, None, []
    for index, event in enumerate(events):
        if (true_after := difference.truth_after(event)) is None:
            continue
        if index >= agreed:
            recent.append((true_after != true_before, bool(event.report.faults), index))
            if true_before == difference.believed != true_after:
                missed = event.report
        true_before = true_after
    if missed:
        return missed, True
    return (events[max(recent)[2]].report if recent else None), False
