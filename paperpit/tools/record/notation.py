"""The contract's messages as a scenario writes them. What is a default is left out."""

from typing import Any

from paperpit.market import times
from paperpit.market.money import dollars, percent
from paperpit.market.names import word
from paperpit.market.symbols import canonical
from paperpit.v1 import away_pb2, instruments_pb2
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import AwayQuote, Quote
from paperpit.v1.operator_pb2 import CorrectTradeRequest
from paperpit.v1.trading_pb2 import Replace

Keys = dict[str, Any]

_USUAL_RANGE = {
    pb.CAPACITY_CUSTOMER: pb.CLEARING_RANGE_CUSTOMER,
    pb.CAPACITY_PROFESSIONAL: pb.CLEARING_RANGE_CUSTOMER,
    pb.CAPACITY_MARKET_MAKER: pb.CLEARING_RANGE_MARKET_MAKER,
}
_STEPS = {
    pb.ORDER_TYPE_PEG: "peg",
    pb.ORDER_TYPE_FACILITATION: "facilitate",
    pb.ORDER_TYPE_SOLICITATION: "solicit",
    pb.ORDER_TYPE_RESPONSE: "respond",
    pb.ORDER_TYPE_MARKET_CLOSE: "close_order",
}


def given(**keys: object) -> Keys:
    return {key: value for key, value in keys.items() if value}


def _price(micros: int) -> str:
    return dollars(micros) if micros else ""


def _optional(message: Any, field: str, write: Any = str) -> str:
    return write(getattr(message, field)) if message.HasField(field) else ""


def _labels(
    capacity: pb.Capacity.ValueType, usual: int, clearing_range: int, account: str, effect: int
) -> Keys:
    is_usual_range = clearing_range == _USUAL_RANGE.get(capacity, pb.CLEARING_RANGE_FIRM)
    return given(
        capacity=capacity != usual and word(pb.Capacity, capacity),
        clearing_range=not is_usual_range and word(pb.ClearingRange, clearing_range),
        account=account,
        position_effect=word(pb.PositionEffect, effect),
    )


def _lifetime(terms: pb.NewOrder) -> Keys:
    return given(
        tif=terms.tif != pb.TIME_IN_FORCE_DAY and word(pb.TimeInForce, terms.tif),
        expire_date=terms.expire_date,
        extended_hours=terms.extended_hours,
        short_sale=word(pb.ShortSale, terms.short_sale),
    )


def _book_terms(terms: pb.NewOrder) -> Keys:
    keys = given(
        stop=_price(terms.stop_price_micros),
        display_qty=terms.display_qty,
        post_only=terms.post_only,
        iso=terms.iso,
        stp=word(pb.SelfTradePrevention, terms.stp),
    )
    return keys | ({"routable": False} if terms.do_not_route else {}) | _lifetime(terms)


def _peg_terms(terms: pb.NewOrder) -> Keys:
    keys = given(
        limit=_optional(terms.peg, "limit_micros", dollars),
        offset=_optional(terms.peg, "offset_ppm", percent),
        reprice_at=_optional(terms.peg, "reprice_at_ppm", percent),
        no_nbbo=terms.peg.cancel_without_nbbo and "cancel",
    )
    return keys | _lifetime(terms)


def _cross_terms(firm: str, cross: pb.Cross) -> Keys:
    labels = _labels(
        cross.contra_capacity,
        pb.CAPACITY_FIRM,
        cross.contra_clearing_range,
        cross.contra_account,
        cross.contra_position_effect,
    )
    keys = given(
        contra_firm=cross.contra_firm != firm and cross.contra_firm, surrender=cross.surrender_qty
    )
    return keys | {f"contra_{key}": value for key, value in labels.items()}


def order(name: str, entered: pb.Order) -> tuple[str, Keys]:
    """The step that enters an order, without the names of other orders."""
    terms, kind = entered.terms, _STEPS.get(entered.terms.type, "order")
    keys = given(
        id=name,
        firm=entered.firm,
        symbol=kind != "respond" and entered.symbol,
        side=word(pb.Side, terms.side),
        qty=terms.qty,
        price=kind != "peg" and _price(terms.price_micros),
    )
    if kind == "order":
        keys |= _book_terms(terms)
    elif kind == "peg":
        keys |= _peg_terms(terms)
    elif kind in ("facilitate", "solicit"):
        keys |= _cross_terms(entered.firm, terms.cross)
    usual = pb.CAPACITY_MARKET_MAKER if kind == "peg" else pb.CAPACITY_CUSTOMER
    labels = terms.capacity, usual, terms.clearing_range, terms.account, terms.position_effect
    return kind, keys | _labels(*labels)


def change(request: Replace | CorrectTradeRequest) -> Keys:
    """The new size and price of a replace or a correction."""
    return given(qty=_optional(request, "qty"), price=_optional(request, "price_micros", dollars))


def replacement(request: Replace) -> Keys:
    return change(request) | given(stop=_optional(request, "stop_price_micros", dollars))


def two_sided(quote: Quote) -> Keys:
    size = quote.bid_qty or quote.ask_qty
    prices = given(
        bid=quote.bid_qty and dollars(quote.bid_micros),
        ask=quote.ask_qty and dollars(quote.ask_micros),
    )
    return prices | {"size": size} | given(ask_size=quote.ask_qty != size and quote.ask_qty)


def fault(added: away_pb2.Fault) -> Keys:
    return given(
        kind=word(away_pb2.FaultKind, added.kind),
        venue=added.venue,
        symbol=added.symbol,
        firm=added.firm,
        order_id_prefix=added.order_id_prefix,
        side=word(pb.Side, added.side),
        times=_optional(added, "times"),
        probability=_optional(added, "probability"),
        seed=added.seed,
        after=_optional(added, "after_ns", times.format_duration),
        qty=_optional(added, "qty"),
        price=_optional(added, "price_micros", dollars),
    )


def instrument(listed: instruments_pb2.Instrument) -> Keys:
    equity = listed.equity
    return given(
        symbol=listed.symbol,
        listing=equity.listing,
        also_listed=equity.also_listed,
        tier=equity.tier != 1 and equity.tier,
        round_lot=equity.round_lot != 100 and equity.round_lot,
        ticks=word(instruments_pb2.Ticks, listed.option.ticks),
    )


def clock_move(from_ns: int, to_ns: int) -> Keys:
    """A round span reads best as a wait, and any other move as the time that it reaches."""
    span_ns = to_ns - from_ns
    if span_ns < times.HOUR and not span_ns % times.MILLISECOND:
        return {"wait": times.format_duration(span_ns)}
    moment = times.format_time(to_ns)
    is_same_day = times.day_of(from_ns) == times.day_of(to_ns)
    return {"at": moment.partition(" ")[2] if is_same_day else moment}


def away_quote(away: AwayQuote) -> Keys:
    return {"venue": away.venue, "symbol": canonical(away.symbol), **two_sided(away.quote)}
