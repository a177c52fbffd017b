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


class Identity(TypedDict, total=False):
    """What any kind of order may say."""

    # A random one by default.
    order_id: str
    capacity: Capacity
    clearing_range: Literal["customer", "firm", "market_maker"]


class OrderOptions(Identity, total=False):
    tif: Literal["day", "gtc", "ioc", "fok"]
    stp: Literal["cancel_newest", "cancel_oldest", "cancel_both"]
    extended_hours: bool
    routable: bool
    iso: bool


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
