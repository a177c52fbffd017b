"""Builds the commands that a session sends in batches."""

import secrets
from decimal import Decimal
from typing import Any, Literal, TypedDict, Unpack

from paperpit.market.money import INT64_MAX, to_micros
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, MassCancel, Replace

# Never a float.
Price = Decimal | int | str
Side = Literal["buy", "sell"]
Capacity = Literal["customer", "professional", "firm", "broker_dealer", "market_maker"]
ClearingRange = Literal["customer", "firm", "market_maker"]


class Identity(TypedDict, total=False):
    """What any kind of order may say."""

    # A random one by default.
    order_id: str
    capacity: Capacity
    clearing_range: ClearingRange


class OrderOptions(Identity, total=False):
    tif: Literal["day", "gtc", "ioc", "fok"]
    stp: Literal["cancel_newest", "cancel_oldest", "cancel_both"]
    extended_hours: bool
    routable: bool
    iso: bool


class CrossOptions(Identity, total=False):
    contra_order_id: str
    # The initiator by default.
    contra_firm: str
    contra_capacity: Capacity
    contra_clearing_range: ClearingRange
    # For a solicitation.
    surrender: int


_WORDS = {
    "capacity": pb.Capacity,
    "clearing_range": pb.ClearingRange,
    "stp": pb.SelfTradePrevention,
    "tif": pb.TimeInForce,
}


def new_id() -> str:
    return secrets.token_hex(6)


def quantity(qty: int) -> int:
    if abs(qty) > INT64_MAX:
        raise Invalid(f"{qty} is too large a quantity")
    return qty


def terms(symbol: str, side: Side, qty: int, options: Identity, **fields: Any) -> pb.NewOrder:
    fields["order_id"] = new_id()
    for name, value in options.items():
        if name == "routable":
            fields["do_not_route"] = not value
        else:
            fields[name] = parse_word(_WORDS[name], str(value)) if name in _WORDS else value
    return pb.NewOrder(symbol=symbol, side=parse_word(pb.Side, side), qty=quantity(qty), **fields)


def order(
    symbol: str, side: Side, qty: int, price: Price | None = None, **options: Unpack[OrderOptions]
) -> Command:
    """A limit order or, without a price, a market order."""
    if price is None:
        return Command(new_order=terms(symbol, side, qty, options, type=pb.ORDER_TYPE_MARKET))
    return Command(new_order=terms(symbol, side, qty, options, price_micros=to_micros(price)))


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
        contra_order_id=options.pop("contra_order_id", new_id()),
        contra_firm=options.pop("contra_firm", ""),
        contra_capacity=parse_word(pb.Capacity, options.pop("contra_capacity", None)),
        contra_clearing_range=parse_word(
            pb.ClearingRange, options.pop("contra_clearing_range", None)
        ),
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
    request_id: str = "",
) -> Command:
    """`qty` is the new total, fills included."""
    change = Replace(
        order_id=order_id,
        symbol=symbol,
        request_id=request_id,
        qty=None if qty is None else quantity(qty),
        price_micros=None if price is None else to_micros(price),
    )
    return Command(replace=change)


def mass_cancel(*, symbol: str = "", underlying: str = "", side: Side | None = None) -> Command:
    chosen = MassCancel(symbol=symbol, underlying=underlying, side=parse_word(pb.Side, side))
    return Command(mass_cancel=chosen)
