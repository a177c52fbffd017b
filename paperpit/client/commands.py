"""Builds the commands that a session sends in batches."""

from collections.abc import Iterable
from datetime import date
from typing import Literal, TypedDict, Unpack

from paperpit.client.fields import Price, Side, new_id, quantity, terms, two_sided
from paperpit.market.money import to_micros, to_ppm
from paperpit.market.names import parse_word
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, MassCancel, MassQuote, QuoteEntry, Replace

Capacity = Literal["customer", "professional", "firm", "broker_dealer", "market_maker"]
ClearingRange = Literal["customer", "firm", "market_maker"]
TimeInForce = Literal["day", "gtc", "gtd", "ioc", "fok"]
PositionEffect = Literal["open", "close"]
ShortSale = Literal["short", "exempt"]
SelfTradePrevention = Literal["cancel_newest", "cancel_oldest", "cancel_both"]
NoNbbo = Literal["last_sale", "cancel"]


class Identity(TypedDict, total=False):
    """What any kind of order may say."""

    # A random one by default.
    order_id: str
    capacity: Capacity
    clearing_range: ClearingRange
    # These three come back in every report, and change nothing.
    account: str
    position_effect: PositionEffect
    client_data: bytes


class OrderOptions(Identity, total=False):
    tif: TimeInForce
    # Makes it good till that date.
    expire_date: date | str
    # Makes it a stop order, or with a price a stop-limit order.
    stop: Price
    # Makes it a reserve order.
    display_qty: int
    post_only: bool
    short_sale: ShortSale
    stp: SelfTradePrevention
    extended_hours: bool
    routable: bool
    iso: bool


class PegOptions(Identity, total=False):
    limit: Price
    # Percentages, such as "2.5". Either alone is ignored.
    offset: Price
    reprice_at: Price
    no_nbbo: NoNbbo
    tif: Literal["day", "gtc", "gtd"]
    expire_date: date | str
    extended_hours: bool
    short_sale: ShortSale


class CrossOptions(Identity, total=False):
    contra_id: str
    # The initiator by default.
    contra_firm: str
    contra_capacity: Capacity
    contra_clearing_range: ClearingRange
    contra_account: str
    contra_position_effect: PositionEffect
    contra_client_data: bytes
    # For a solicitation.
    surrender: int


def order(
    symbol: str, side: Side, qty: int, price: Price | None = None, **options: Unpack[OrderOptions]
) -> Command:
    """A limit order or, without a price, a market order."""
    fields = {"price_micros": to_micros(price or 0)}
    if "stop" in options:
        fields["stop_price_micros"] = to_micros(options.pop("stop"))
        fields["type"] = pb.ORDER_TYPE_STOP if price is None else pb.ORDER_TYPE_STOP_LIMIT
    elif price is None:
        fields["type"] = pb.ORDER_TYPE_MARKET
    quantity(options.get("display_qty", 0))
    return Command(new_order=terms(symbol, side, qty, options, **fields))


def peg(symbol: str, side: Side, qty: int, **options: Unpack[PegOptions]) -> Command:
    """A market maker peg."""
    pegged = pb.Peg(
        limit_micros=to_micros(options.pop("limit")) if "limit" in options else None,
        offset_ppm=to_ppm(options.pop("offset")) if "offset" in options else None,
        reprice_at_ppm=to_ppm(options.pop("reprice_at")) if "reprice_at" in options else None,
        cancel_without_nbbo=options.pop("no_nbbo", "") == "cancel",
    )
    return Command(new_order=terms(symbol, side, qty, options, type=pb.ORDER_TYPE_PEG, peg=pegged))


def quote(
    symbol: str,
    *,
    bid: Price | None = None,
    ask: Price | None = None,
    size: int,
    bid_size: int | None = None,
    ask_size: int | None = None,
) -> QuoteEntry:
    """One entry of a mass quote. A side that is left out is withdrawn."""
    return QuoteEntry(symbol=symbol, quote=two_sided(bid, ask, size, bid_size, ask_size))


def mass_quote(entries: Iterable[QuoteEntry], *, request_id: str = "") -> Command:
    return Command(mass_quote=MassQuote(entries=entries, request_id=request_id))


def cross(
    kind: Literal["facilitation", "solicitation"],
    symbol: str,
    side: Side,
    qty: int,
    price: Price,
    **options: Unpack[CrossOptions],
) -> Command:
    """The agency order of a block auction, with its contra order."""
    contra = pb.Cross(
        contra_order_id=options.pop("contra_id", new_id()),
        contra_firm=options.pop("contra_firm", ""),
        contra_capacity=parse_word(pb.Capacity, options.pop("contra_capacity", None)),
        contra_clearing_range=parse_word(
            pb.ClearingRange, options.pop("contra_clearing_range", None)
        ),
        contra_account=options.pop("contra_account", ""),
        contra_position_effect=parse_word(
            pb.PositionEffect, options.pop("contra_position_effect", None)
        ),
        contra_client_data=options.pop("contra_client_data", b""),
        surrender_qty=quantity(options.pop("surrender", 0)),
    )
    fields = {"type": parse_word(pb.OrderType, kind), "price_micros": to_micros(price)}
    return Command(new_order=terms(symbol, side, qty, options, cross=contra, **fields))


def response(
    auction_id: str, symbol: str, side: Side, qty: int, price: Price, **options: Unpack[Identity]
) -> Command:
    """`side` is the response's own, opposite the auction's."""
    fields = {"type": pb.ORDER_TYPE_RESPONSE, "price_micros": to_micros(price)}
    return Command(new_order=terms(symbol, side, qty, options, auction_id=auction_id, **fields))


def close_order(symbol: str, side: Side, qty: int, **options: Unpack[Identity]) -> Command:
    return Command(new_order=terms(symbol, side, qty, options, type=pb.ORDER_TYPE_MARKET_CLOSE))


def cancel(symbol: str, order_id: str, *, request_id: str = "") -> Command:
    return Command(cancel=Cancel(order_id=order_id, symbol=symbol, request_id=request_id))


def replace(
    symbol: str,
    order_id: str,
    *,
    qty: int | None = None,
    price: Price | None = None,
    stop: Price | None = None,
    request_id: str = "",
) -> Command:
    """`qty` is the new total, fills included."""
    change = Replace(
        order_id=order_id,
        symbol=symbol,
        request_id=request_id,
        qty=None if qty is None else quantity(qty),
        price_micros=None if price is None else to_micros(price),
        stop_price_micros=None if stop is None else to_micros(stop),
    )
    return Command(replace=change)


def mass_cancel(
    *, symbol: str = "", underlying: str = "", side: Side | None = None, request_id: str = ""
) -> Command:
    """Each argument that is given narrows the choice among the firm's open orders."""
    chosen = MassCancel(
        symbol=symbol, underlying=underlying, side=parse_word(pb.Side, side), request_id=request_id
    )
    return Command(mass_cancel=chosen)
