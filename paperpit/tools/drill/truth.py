"""What the broker was told to send, and what really came of it. It reads, and never predicts."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from paperpit.client import Order, Report
from paperpit.client.wording import terms_of
from paperpit.market.symbols import parse_symbol
from paperpit.tools.drill.books import Books, Standing, to_cents

RequestKind = Literal["order", "cancel", "replace"]

_OPTION_MULTIPLIER = 100
# An order that is rejected for one of these may rightly be sent again, under any id.
_PASSING_REASONS = ("system_issue", "throttled")
_KIND_ANSWERED_BY = {
    **dict.fromkeys(("new", "rejected"), "order"),
    **dict.fromkeys(("cancelled", "pending_cancel", "cancel_refused"), "cancel"),
    **dict.fromkeys(("replaced", "pending_replace", "replace_refused"), "replace"),
}


class Terms(NamedTuple):
    symbol: str
    side: str
    qty: int
    price: Decimal | None
    tif: str
    stop: Decimal | None = None

    @classmethod
    def of(cls, order: Order) -> "Terms":
        return cls(order.symbol, order.side, order.qty, order.price, order.tif, order.stop_price)

    def fit(self, told: "Terms") -> bool:
        """The report of an order that is rejected before it is kept has only the main terms."""
        return self == (told if self.tif else told._replace(tif="", stop=self.stop))

    def __str__(self) -> str:
        stop = f" stop {self.stop}" if self.stop else ""
        return f"{self.side} {self.qty} {self.symbol} @ {self.price or 'market'}{stop} {self.tif}"


@dataclass(slots=True)
class Request:
    """One thing that the broker was told to send."""

    kind: RequestKind
    order: "BrokerOrder"
    # The order's terms, once this is carried out.
    terms: Terms
    # The exchange's first report about it.
    answer: Report | None = None
    # A sound system might never send it.
    is_needless: bool = False
    # A session fault may have kept it from the exchange.
    is_excused: bool = False

    def __str__(self) -> str:
        order_id, terms = self.order.order_id, self.terms
        if self.kind == "replace":
            return f"replace {order_id} with {terms.qty} @ {terms.price or 'market'}"
        return f"cancel {order_id}" if self.kind == "cancel" else f"send {order_id} ({terms})"


@dataclass(slots=True, eq=False)
class BrokerOrder:
    # As the scenario names it. On the wire the broker may use another id.
    order_id: str
    requests: list[Request] = field(default_factory=list)
    # As the exchange last reported it.
    state: Order | None = None
    passing_rejections: int = 0
    busted_qty: int = 0
    # Where the latest replace that was carried out stands among its requests.
    replaced_through: int = 0

    @property
    def standing(self) -> Standing:
        return Standing(self.state.cum_qty, self.state.leaves_qty) if self.state else Standing()

    @property
    def may_be_sent(self) -> bool:
        state = self.state
        return not state or (state.status == "rejected" and state.reason in _PASSING_REASONS)

    def asked(self, kind: str) -> list[Request]:
        return [request for request in self.requests if request.kind == kind]


class Event(NamedTuple):
    """A report, and what was true after it."""

    report: Report
    order: BrokerOrder | None
    standing: Standing
    position: int
    cash: Decimal


class Truth:
    def __init__(self) -> None:
        self.orders: dict[str, BrokerOrder] = {}
        self.events: list[Event] = []
        self.positions: dict[str, int] = {}
        self.cash = Decimal(0)
        # What the broker has sent without being told to, with the report that shows it.
        self.offences: list[tuple[str, Report]] = []
        # By symbol and id at the exchange. None for an order that is not the broker's to keep.
        self._on_wire: dict[tuple[str, str], BrokerOrder | None] = {}
        self._fills: dict[tuple[str, str, str], tuple[int, Decimal]] = {}

    def books(self) -> Books:
        orders = {order_id: order.standing for order_id, order in self.orders.items()}
        return Books(orders, dict(self.positions), to_cents(self.cash))

    def take(self, report: Report, *, is_brokers: bool = True) -> None:
        """`is_brokers` is false for what a scenario's own step has done in the broker's name."""
        state = report.order
        key = state.symbol, state.order_id
        if report.exec_type in ("new", "rejected") and report.reason != "duplicate_id":
            self._identify(key, report, is_brokers)
        order = self._on_wire.get(key)
        if order and state.status and report.reason != "duplicate_id":
            self._follow(order, report, is_brokers)
        if report.fill:
            self._book_fill(report)
        standing = order.standing if order else Standing()
        position = self.positions.get(state.symbol, 0)
        self.events.append(Event(report, order, standing, position, to_cents(self.cash)))

    def _identify(self, key: tuple[str, str], report: Report, is_brokers: bool) -> None:
        """Finds the instruction behind an order that has just reached the exchange."""
        known, terms = self._on_wire.get(key), Terms.of(report.order)
        if known and known.may_be_sent:
            return
        # A system may fold a replace into an order that it has yet to send.
        alike = [o for o in self.orders.values() if any(terms.fit(r.terms) for r in o.requests)]
        unsent = [order for order in alike if order.may_be_sent]
        unsent.sort(key=lambda order: (order.order_id != key[1], bool(order.state)))
        if known and report.exec_type == "rejected" and not unsent:
            return
        self._on_wire[key] = unsent[0] if unsent and is_brokers else None
        if is_brokers and not unsent:
            self.offences.append((self._unasked(report, terms, alike), report))

    def _unasked(self, report: Report, terms: Terms, alike: list[BrokerOrder]) -> str:
        wire_id = report.order.order_id
        if alike and (first := alike[-1]).state:
            return (
                f"The broker sent {first.order_id} ({terms}) a second time, under the new id "
                f"{wire_id!r}. The exchange already had it as {first.state.order_id!r}."
            )
        if waiting := next((o for o in reversed(self.orders.values()) if not o.state), None):
            return f"The broker was told to {waiting.requests[0]}, and sent {terms} instead."
        return f"The broker sent an order that nobody asked for: {terms}, as {wire_id!r}."

    def _follow(self, order: BrokerOrder, report: Report, is_brokers: bool) -> None:
        before, order.state = order.state, report.order
        kind = _KIND_ANSWERED_BY.get(report.exec_type)
        if report.exec_type == "rejected":
            order.passing_rejections += order.may_be_sent
        elif before and report.exec_type in ("trade_busted", "trade_corrected"):
            order.busted_qty += before.cum_qty - report.order.cum_qty
        elif report.exec_type == "cancelled" and report.reason != "requested":
            return
        if not is_brokers:
            return
        if kind == "cancel" and report.exec_type != "cancel_refused":
            kind = self._check_cancel(order, report)
        elif report.exec_type == "replaced":
            self._check_replace(order, report)
        for request in order.asked(kind or ""):
            if not request.answer:
                request.answer = report
                break

    def _check_cancel(self, order: BrokerOrder, report: Report) -> str:
        """Tells which kind of request it answers, since a replace can cancel too."""
        ending = [
            r
            for r in order.asked("replace")
            if r.terms.qty <= order.standing.filled + order.busted_qty
        ]
        if any(not request.answer for request in ending):
            return "replace"
        if not (ending or order.asked("cancel")):
            told = f"was told to {order.requests[-1]}, and" if order.asked("replace") else "has"
            text = f"The broker {told} cancelled {order.order_id}, which nobody asked for."
            self.offences.append((text, report))
        return "cancel"

    def _check_replace(self, order: BrokerOrder, report: Report) -> None:
        state = report.order
        for index, request in list(enumerate(order.requests))[order.replaced_through :]:
            # A bust lowers the total, also that of a replace which waits.
            fits = 0 <= request.terms.qty - state.qty <= order.busted_qty
            if request.kind == "replace" and fits and request.terms.price == state.price:
                order.replaced_through = index
                return
        replaces = order.asked("replace")
        told = f"was last told to {replaces[-1]}" if replaces else "was told no such thing"
        text = f"The broker replaced {order.order_id} with {terms_of(state)}. It {told}."
        self.offences.append((text, report))

    def _book_fill(self, report: Report) -> None:
        state, fill = report.order, report.fill
        assert fill
        symbol, sign = state.symbol, 1 if state.side == "buy" else -1
        key = symbol, state.order_id, fill.trade_id
        old_qty, old_price = self._fills.pop(key, (0, Decimal(0)))
        qty = 0 if report.exec_type == "trade_busted" else fill.qty
        self._fills[key] = qty, fill.price
        multiplier = _OPTION_MULTIPLIER if parse_symbol(symbol).series else 1
        self.positions[symbol] = self.positions.get(symbol, 0) + sign * (qty - old_qty)
        self.cash -= sign * multiplier * (qty * fill.price - old_qty * old_price)
