"""Steps about other markets: their quotes, their faults, and the error accounts."""

from itertools import zip_longest
from typing import Annotated, Any

from pydantic import Field

from paperpit.client.away_calls import DEFAULT_QUOTE_SIZE
from paperpit.market.faults import SESSION_FAULTS
from paperpit.market.names import DEFAULT_FIRM, parse_word, venue_name
from paperpit.market.notation import FirmName, Whole, Written, a_word, from_text
from paperpit.tools.scenario.play import Play
from paperpit.tools.scenario.steps.base import (
    Action,
    Check,
    ListCheck,
    Price,
    Side,
    Span,
    compare,
)
from paperpit.v1 import away_pb2, routing_pb2

Venue = Annotated[str, from_text(venue_name)]

_USUAL_KEYS = ("account", "cause", "qty", "price")


class SetAwayQuote(Action):
    venue: Venue
    symbol: str | None = None
    bid: Price | None = None
    ask: Price | None = None
    size: Whole = DEFAULT_QUOTE_SIZE
    bid_size: Whole | None = None
    ask_size: Whole | None = None

    def run(self, play: Play) -> None:
        sides = self.given("bid", "ask", "size", "bid_size", "ask_size")
        play.operator.set_away_quote(play.symbol(self.symbol), self.venue, **sides)


class SetLastSale(Action):
    price: Price
    symbol: str | None = None

    def run(self, play: Play) -> None:
        play.operator.set_last_sale(play.symbol(self.symbol), self.price)


class SetLatency(Action):
    after: Span
    venue: Venue = ""

    def run(self, play: Play) -> None:
        play.operator.set_latency(self.after, venue=self.venue)


class AddFault(Action):
    kind: Annotated[Any, a_word(away_pb2.FaultKind)]
    venue: Venue | None = None
    symbol: str | None = None
    firm: FirmName | None = None
    order_id_prefix: str | None = None
    side: Side = None
    times: Whole | None = None
    probability: float | None = None
    seed: Whole | None = None
    after: Span | None = None
    qty: Whole | None = None
    price: Price | None = None

    def run(self, play: Play) -> None:
        fields = self.given(*type(self).model_fields)
        if self.kind == "phantom_fill":
            fields["symbol"] = play.symbol(self.symbol)
        if parse_word(away_pb2.FaultKind, self.kind) in SESSION_FAULTS:
            fields["firm"] = self.firm or DEFAULT_FIRM
            play.under_faults.add(fields["firm"])
        play.operator.add_fault(**fields)


class ClearFaults(Action):
    # Faults count from 1 in the order of their steps. By default, all.
    ids: Annotated[list[Whole], Field(min_length=1)] | None = None

    def run(self, play: Play) -> None:
        play.operator.clear_faults(*self.ids or ())


class SetSelfHelp(Action):
    venue: Venue
    active: bool = True

    def run(self, play: Play) -> None:
        play.operator.set_self_help(self.venue, active=self.active)


class Intervention(Action):
    """Chooses one order by its id, or many."""

    id: str | None = None
    venue: Venue | None = None
    symbol: str | None = None
    firm: FirmName | None = None
    all: bool | None = None

    def chosen(self, play: Play) -> Any:
        chosen = self.given("venue", "symbol", "firm", "all")
        if self.id is not None:
            order = play.order(self.id)
            chosen |= {"order_id": order.order_id, "firm": order.firm, "symbol": order.symbol}
        return chosen


class Release(Intervention):
    def run(self, play: Play) -> None:
        play.operator.release(**self.chosen(play))


class OperatorCancel(Intervention):
    def run(self, play: Play) -> None:
        play.operator.operator_cancel(**self.chosen(play))


class ExpectNbbo(Check):
    symbol: str | None = None
    # 0 for an empty side.
    bid: Price
    ask: Price

    def run(self, play: Play) -> None:
        nbbo = play.operator.book(play.symbol(self.symbol), depth=1).nbbo
        bid, ask = (nbbo.bid, nbbo.ask) if nbbo else (None, None)
        compare([("bid", self.bid, bid or 0), ("ask", self.ask, ask or 0)])


class ExpectedError(Written):
    account: Annotated[str, a_word(routing_pb2.ErrorAccount)] | None = None
    cause: Annotated[str, a_word(routing_pb2.ErrorCause)] | None = None
    qty: Whole | None = None
    price: Price | None = None
    open_qty: Whole | None = None
    pnl: Price | None = None


class ExpectErrors(ListCheck):
    items: list[ExpectedError]

    def run(self, play: Play) -> None:
        expected = [{key: value for key, value in item if value is not None} for item in self.items]
        positions = play.operator.error_positions()
        actual = [
            {
                name: getattr(position, name)
                for name in (wanted if wanted is not None else _USUAL_KEYS)
            }
            for position, wanted in zip_longest(positions, expected[: len(positions)])
        ]
        compare([("errors", expected, actual)], positions[-1].order_id if positions else "")
