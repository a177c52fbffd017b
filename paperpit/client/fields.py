"""A caller's values as the contract's fields."""

import secrets
from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from paperpit.market import times
from paperpit.market.money import INT64_MAX, to_micros
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Quote

# Never a float.
Price = Decimal | int | str
Side = Literal["buy", "sell"]
# A timedelta, or text such as "999ms" or "3s".
Span = timedelta | str
# A datetime, or text such as "2012-11-20 15:40:00". Without a zone it is New York's time.
Moment = datetime | str

_WORDS = {
    "capacity": pb.Capacity,
    "clearing_range": pb.ClearingRange,
    "position_effect": pb.PositionEffect,
    "short_sale": pb.ShortSale,
    "stp": pb.SelfTradePrevention,
    "tif": pb.TimeInForce,
}


def new_id() -> str:
    return secrets.token_hex(6)


def quantity(qty: int) -> int:
    if abs(qty) > INT64_MAX:
        raise Invalid(f"{qty} is too large a quantity")
    return qty


def terms(
    symbol: str, side: Side, qty: int, options: Mapping[str, object], **fields: Any
) -> pb.NewOrder:
    fields["order_id"] = new_id()
    for name, value in options.items():
        if name == "routable":
            fields["do_not_route"] = not value
        elif name == "expire_date":
            fields[name] = str(value)
            fields.setdefault("tif", pb.TIME_IN_FORCE_GTD)
        else:
            fields[name] = parse_word(_WORDS[name], str(value)) if name in _WORDS else value
    return pb.NewOrder(symbol=symbol, side=parse_word(pb.Side, side), qty=quantity(qty), **fields)


def two_sided(
    bid: Price | None, ask: Price | None, size: int, bid_size: int | None, ask_size: int | None
) -> Quote:
    quote = Quote()
    if bid is not None:
        quote.bid_micros, quote.bid_qty = (
            to_micros(bid),
            quantity(size if bid_size is None else bid_size),
        )
    if ask is not None:
        quote.ask_micros, quote.ask_qty = (
            to_micros(ask),
            quantity(size if ask_size is None else ask_size),
        )
    return quote


def span_ns(span: Span) -> int:
    return times.parse_duration(span) if isinstance(span, str) else times.duration_ns(span)


def moment_ns(moment: Moment) -> int:
    if isinstance(moment, str):
        return times.parse_moment(moment)
    return times.check_time(times.to_ns(moment))
