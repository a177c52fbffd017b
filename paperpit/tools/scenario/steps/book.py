"""Steps that enter, change and check orders on the book."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from paperpit.client import NotFound, commands
from paperpit.client.fields import new_id
from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.notation import Day, FirmName, Whole, a_word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import canonical
from paperpit.tools.scenario.play import Play
from paperpit.tools.scenario.steps.base import (
    Action,
    Capacity,
    Check,
    ClearingRange,
    Lot,
    PositionEffect,
    Price,
    Reason,
    Side,
    check_refusal,
    compare,
    lot,
)
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command


class Entering(Action):
    """What every step that enters an order has."""

    id: str
    qty: Whole
    firm: FirmName = DEFAULT_FIRM
    capacity: Capacity = None
    clearing_range: ClearingRange = None
    account: str | None = None
    position_effect: PositionEffect = None
    # The way to see `duplicate_id`, since `expect` shows the order that holds the id.
    refused: Reason | None = None

    def send(self, play: Play, command: Command) -> None:
        outcome = play.send(play.ticket(self.id).firm, command)
        if self.refused:
            check_refusal(outcome, self.refused, self.id)

    def identity(self) -> Any:
        labels = self.given("capacity", "clearing_range", "account", "position_effect")
        return {"order_id": self.id, **labels}


class EnteringBook(Entering):
    """What an order and a peg both have."""

    side: Side
    symbol: str | None = None
    tif: Annotated[str, a_word(pb.TimeInForce)] | None = None
    expire_date: Day | None = None
    extended_hours: bool | None = None
    short_sale: Annotated[str, a_word(pb.ShortSale)] | None = None

    def terms(self) -> Any:
        return self.identity() | self.given("tif", "expire_date", "extended_hours", "short_sale")


class EnterOrder(EnteringBook):
    price: Price | None = None
    stp: Annotated[str, a_word(pb.SelfTradePrevention)] | None = None
    routable: bool | None = None
    iso: bool | None = None
    stop: Price | None = None
    display_qty: Whole | None = None
    post_only: bool | None = None

    def run(self, play: Play) -> None:
        symbol = play.enter(self.id, self.firm, self.symbol)
        options = self.terms() | self.given(
            "stp", "routable", "iso", "stop", "display_qty", "post_only"
        )
        self.send(play, commands.order(symbol, self.side, self.qty, self.price, **options))


class EnterPeg(EnteringBook):
    limit: Price | None = None
    offset: Price | None = None
    reprice_at: Price | None = None
    no_nbbo: commands.NoNbbo | None = None

    def run(self, play: Play) -> None:
        symbol = play.enter(self.id, self.firm, self.symbol)
        options = self.terms() | self.given("limit", "offset", "reprice_at", "no_nbbo")
        self.send(play, commands.peg(symbol, self.side, self.qty, **options))


class SendQuote(Action):
    size: Whole
    firm: FirmName = DEFAULT_FIRM
    symbol: str | None = None
    bid: Price | None = None
    ask: Price | None = None
    bid_size: Whole | None = None
    ask_size: Whole | None = None
    refused: Reason | None = None

    def run(self, play: Play) -> None:
        sides = self.given("bid", "ask", "size", "bid_size", "ask_size")
        entry = commands.quote(play.symbol(self.symbol), **sides)
        command = commands.mass_quote([entry], request_id=new_id())
        check_refusal(play.send(self.firm, command), self.refused, "")
        play.quoting_firms.add(self.firm)


class CancelOrder(Action):
    id: str
    refused: Reason | None = None

    def run(self, play: Play) -> None:
        ticket = play.ticket(self.id)
        command = commands.cancel(ticket.symbol, play.wire_id(self.id), request_id=new_id())
        check_refusal(play.send(ticket.firm, command), self.refused, self.id)


class ReplaceOrder(Action):
    id: str
    qty: Whole | None = None
    price: Price | None = None
    stop: Price | None = None
    refused: Reason | None = None

    def run(self, play: Play) -> None:
        ticket, changes = play.ticket(self.id), self.given("qty", "price", "stop")
        command = commands.replace(
            ticket.symbol, play.wire_id(self.id), request_id=new_id(), **changes
        )
        check_refusal(play.send(ticket.firm, command), self.refused, self.id)


class MassCancel(Action):
    firm: FirmName = DEFAULT_FIRM
    symbol: str = ""
    underlying: str = ""
    side: Side = None

    def run(self, play: Play) -> None:
        command = commands.mass_cancel(
            symbol=self.symbol, underlying=self.underlying, side=self.side, request_id=new_id()
        )
        if outcome := play.send(self.firm, command):
            compare([("refused", "", outcome.text)])


class ExpectOrder(Check):
    order: str
    status: Annotated[str, a_word(pb.OrderStatus)] | None = None
    reason: Reason | None = None
    filled: Whole | None = None
    leaves: Whole | None = None
    routed: Whole | None = None
    price: Price | None = None
    avg_price: Price | None = None
    fills: list[Lot] | None = None
    parked: bool | None = None

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if len(self.given(*type(self).model_fields)) < 2:
            raise Invalid("say what to expect of the order, such as status: filled")
        return self

    def run(self, play: Play) -> None:
        order = play.order(self.order)
        standing = play.fills(self.order) if self.fills is not None else []
        fills = [lot(fill.qty, fill.price) for fill in standing]
        checks = [
            ("status", self.status, order.status),
            ("reason", self.reason, order.reason),
            ("filled", self.filled, order.cum_qty),
            ("leaves", self.leaves, order.leaves_qty),
            ("routed", self.routed, order.routed_qty),
            ("price", self.price, order.price or 0),
            ("avg_price", self.avg_price, order.avg_price or 0),
            ("fills", self.fills, fills),
            ("parked", self.parked, order.parked),
        ]
        compare(checks, self.order)


class ExpectBook(Check):
    symbol: str | None = None
    bids: list[Lot] | None = None
    asks: list[Lot] | None = None

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if not self.given("bids", "asks"):
            raise Invalid("give bids or asks; an empty side is []")
        return self

    def run(self, play: Play) -> None:
        symbol = play.symbol(self.symbol)
        try:
            book = play.operator.book(symbol)
            sides = book.bids, book.asks
        except NotFound:
            # One of the scenario's own series has expired and left.
            if canonical(symbol) not in play.symbols:
                raise
            sides = [], []
        bids, asks = ([lot(level.qty, level.price) for level in side] for side in sides)
        compare([("bids", self.bids, bids), ("asks", self.asks, asks)])


class ExpectPosition(Check):
    qty: Whole
    firm: FirmName = DEFAULT_FIRM
    symbol: str | None = None

    def run(self, play: Play) -> None:
        positions = play.operator.as_firm(self.firm).positions(play.symbol(self.symbol))
        compare([("qty", self.qty, sum(position.net_qty for position in positions))])
