"""One broker in one scenario: it is told what to send, and then its books are checked.

A check passes as soon as the books agree, and fails only when the patience has run out.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

from paperpit.client import Client, Report
from paperpit.client.wording import describe
from paperpit.tools.drill import comparison
from paperpit.tools.drill.books import Books, Standing
from paperpit.tools.drill.broker import BrokerDied, Instruction
from paperpit.tools.drill.comparison import Finding
from paperpit.tools.drill.driver import Driver
from paperpit.tools.drill.faults import FaultWatch
from paperpit.tools.drill.truth import BrokerOrder, Request, RequestKind, Terms, Truth

_FIRST_POLL_S, _LAST_POLL_S = 0.002, 0.1
# For what a sound system need not send, or cannot yet answer.
_BRIEF_S = 0.05
# However little the patience, a system has this long to answer at all.
_ANSWERS_WITHIN_S = 5
# After a cut its books can be right before it has reconnected, so the wire is watched this long.
_BACK_WITHIN_S = 1.5


class Found(Exception):
    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.text)
        self.finding, self.order_id = finding, finding.order_id


class Entry(NamedTuple):
    """A line of the timeline."""

    source: Literal["step", "instruction", "report", "books", "truth"]
    text: str
    report: Report | None = None


@dataclass(slots=True)
class Pace:
    """How long the broker has needed to get things right. It is learnt over many runs."""

    slowest_s: float = 0


class Examination:
    def __init__(self, client: Client, driver: Driver, patience_s: float, pace: Pace) -> None:
        """The client acts for the broker's firm, and may be the operator."""
        self.firm = client.firm
        self.truth = Truth()
        self.faults = FaultWatch(client)
        self.timeline: list[Entry] = []
        self._client, self._driver = client, driver
        self._patience_s, self._pace = patience_s, pace
        self._cursor = ""
        self._live = client.reports(from_start=True, without_faults=True)
        # By partition, the last report that has been taken in, from either stream.
        self._sequences: dict[int, int] = {}
        self._last_request: Request | None = None
        # How many reports there had been when the books last agreed in full.
        self._agreed_events = 0
        self._has_diverged = False

    @property
    def supports(self) -> frozenset[str]:
        return self._driver.supports

    @property
    def output(self) -> list[str]:
        return self._driver.output

    def wire_id(self, order_id: str) -> str:
        order = self.truth.orders.get(order_id)
        return order.state.order_id if order and order.state else order_id

    def close(self) -> None:
        self._live.close()

    def tell(self, kind: RequestKind, order_id: str, terms: Terms) -> Request:
        """Returns once the request has reached the exchange, or is known to be held up."""
        order = self.truth.orders.setdefault(order_id, BrokerOrder(order_id))
        request = self._last_request = Request(kind, order, terms)
        request.is_needless = _is_needless(request)
        order.requests.append(request)
        self.timeline.append(Entry("instruction", str(request)))
        self._excuse()
        if request.is_needless or self.faults.is_withholding(self.truth):
            wait_s = _BRIEF_S
        else:
            wait_s = _BRIEF_S + 2 * self._pace.slowest_s if request.is_excused else self._patience_s
        self._driver.instruct(_instruction(request))
        self._wait_for_answer(request, min(wait_s, self._patience_s))
        if not (request.answer or request.is_excused or request.is_needless or self.truth.offences):
            self._books_or_hang(0)
            raise Found(self._never_sent(request))
        return request

    def read(self, *, is_brokers: bool = True) -> None:
        """Takes in all that has happened at the exchange by now."""
        self.faults.refresh()
        with self._client.reports(
            cursor=self._cursor, from_start=True, stop_at_end=True, without_faults=True
        ) as reports:
            for report in reports:
                self._take(report, is_brokers)
            self._cursor = reports.cursor
        self._excuse()

    def let_catch_up(self) -> None:
        """Between two steps, so that the broker knows what the next one counts on."""
        if not self._has_diverged:
            self._has_diverged = bool(self._wait_for_agreement())

    def check(self) -> None:
        """Raises Found unless its books are right, and it has sent only what it was told to."""
        if finding := self._wait_for_agreement():
            raise Found(finding)
        self._has_diverged = False

    def check_finally(self) -> None:
        """As `check`, where no later step would show what the broker sends once it is back."""
        self.check()
        back_by_s = self.faults.last_cut_s + _BACK_WITHIN_S
        while (left_s := back_by_s - time.monotonic()) > 0:
            if self._listen(left_s):
                self.check()

    def lost_requests(self) -> list[Request]:
        """The changes that have not reached the exchange, though their orders are still open."""
        return [
            request
            for order in self.truth.orders.values()
            for request in order.requests[-1:]
            if order.standing.open and not request.answer
            if request.kind == "cancel" or not request.is_needless
        ]

    def _take(self, report: Report, is_brokers: bool = True) -> None:
        if report.sequence > self._sequences.get(report.partition, 0):
            self._sequences[report.partition] = report.sequence
            self.truth.take(report, is_brokers=is_brokers)
            self.timeline.append(Entry("report", describe(report), report))

    def _listen(self, seconds: float) -> bool:
        """Waits for news, and tells whether there is any. It is far cheaper than `read`."""
        events, ends_at = len(self.truth.events), time.monotonic() + seconds
        with suppress(TimeoutError):
            while True:
                has_news = len(self.truth.events) > events
                self._take(self._live.next(0 if has_news else max(0, ends_at - time.monotonic())))
        return len(self.truth.events) > events

    def _wait_for_answer(self, request: Request, seconds: float) -> None:
        began_at, held_before = time.monotonic(), self.faults.commands_held()
        while not (request.answer or self.truth.offences):
            if (left_s := began_at + seconds - time.monotonic()) <= 0:
                self.read()
                return
            if not self._listen(min(left_s, _BRIEF_S / 2)):
                self.faults.refresh()
                if self.faults.commands_held() > held_before:
                    return
                # It raises if the broker has died.
                self._books(0)
        self._note_pace(began_at)

    def _wait_for_agreement(self) -> Finding | None:
        began_at, pause_s = time.monotonic(), _FIRST_POLL_S
        self.read()
        while not self.truth.offences:
            left_s = began_at + self._patience_s - time.monotonic()
            if self.faults.is_withholding(self.truth):
                # A system that waits for a withheld answer may not be reading its input.
                is_in_order = not self.faults.has_reordered(self.truth, self._agreed_events)
                if not (is_in_order and (books := self._books(_BRIEF_S))):
                    return None
                differences = list(comparison.of_orders(books, self.truth, self._since_agreement))
                if not differences:
                    return None
            else:
                books = self._books(max(0, left_s)) or self._books_or_hang(self._patience_s)
                differences = list(comparison.of_orders(books, self.truth, self._at_present))
                differences += comparison.of_holdings(books, self.truth)
                if not differences:
                    self._agreed_events = len(self.truth.events)
                    self._note_pace(began_at)
                    return None
            if left_s <= 0:
                self.timeline += (
                    Entry("books", str(books)),
                    Entry("truth", str(self.truth.books())),
                )
                agreed, last = self._agreed_events, self._last_request
                return comparison.explain(differences, self.truth, agreed, last)
            pause_s = min(1.5 * pause_s, _LAST_POLL_S)
            if self._listen(pause_s) or pause_s == _LAST_POLL_S:
                self.read()
        text, report = self.truth.offences[0]
        return Finding("wire", (text, f"The exchange answered: {describe(report)}"), report)

    def _at_present(self, order: BrokerOrder) -> set[Standing]:
        is_retrying = order.passing_rejections > 1 and order.may_be_sent and self.faults.refuses()
        return comparison.allowed(order, [order.standing], may_be_unsent=is_retrying)

    def _since_agreement(self, order: BrokerOrder) -> set[Standing]:
        """While reports are withheld, it may know any state since it was last known to be right."""
        events, agreed = self.truth.events, self._agreed_events
        known = [event.standing for event in events[:agreed] if event.order is order][-1:]
        later = [event.standing for event in events[agreed:] if event.order is order]
        is_new = not known or order.may_be_sent or bool(order.passing_rejections)
        found = comparison.allowed(order, known + later, may_be_unsent=True)
        return found if is_new else found - ({Standing()} - set(known + later))

    def _excuse(self) -> None:
        if self._last_request and self.faults.may_stop_commands(self.truth):
            self._last_request.is_excused = True

    def _never_sent(self, request: Request) -> Finding:
        lines = [f"The broker was told to {request}, and the exchange never got that."]
        stray = [e.report for e in self.truth.events[self._agreed_events :] if not e.order]
        lines += (f"It got this instead: {describe(report)}" for report in stray[-1:])
        return Finding("unsent", tuple(lines), next(reversed(stray), None), request.order.order_id)

    def _books(self, within_s: float) -> Books | None:
        try:
            return self._driver.books(within_s)
        except BrokerDied as death:
            last = [event.report for event in self.truth.events[-1:]]
            lines = [f"In the middle of the run, {death}"]
            lines += (f"The last report was: {describe(report)}" for report in last)
            raise Found(Finding("died", tuple(lines), next(iter(last), None))) from None

    def _books_or_hang(self, waited_s: float) -> Books:
        within_s = max(1, _ANSWERS_WITHIN_S - waited_s)
        if books := self._books(within_s):
            return books
        lines = [f"The broker hangs: it has not answered `books` in {waited_s + within_s:g} s."]
        lines += (f"Its last output: {line}" for line in self._driver.output[-1:])
        raise Found(Finding("hang", tuple(lines)))

    def _note_pace(self, began_at: float) -> None:
        self._pace.slowest_s = max(self._pace.slowest_s, time.monotonic() - began_at)


def _is_needless(request: Request) -> bool:
    """Whether a sound system might keep it back, or refuse it itself."""
    state, terms = request.order.state, request.terms
    if request.kind == "order":
        return False
    if not state or not state.leaves_qty or "pending" in state.status:
        return True
    if any(not earlier.answer for earlier in request.order.requests):
        return True
    is_same = (terms.qty, terms.price) == (state.qty, state.price)
    return request.kind == "replace" and (is_same or terms.qty <= state.cum_qty)


def _instruction(request: Request) -> Instruction:
    terms = request.terms
    instruction: Instruction = {
        "action": request.kind,
        "order_id": request.order.order_id,
        "symbol": terms.symbol,
    }
    if request.kind != "cancel":
        instruction |= {"qty": terms.qty, "price": terms.price and str(terms.price)}
    if request.kind == "order":
        instruction |= {"side": terms.side, "tif": terms.tif}
        instruction |= {"stop": str(terms.stop)} if terms.stop else {}
    return instruction
