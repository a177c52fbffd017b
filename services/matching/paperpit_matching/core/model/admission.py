"""What makes an order's terms acceptable, whatever the time and the state of the book."""

from functools import lru_cache

from paperpit.market.money import dollars
from paperpit.market.names import check_name, id_rule, is_id, order_key, word
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.market.terms import MAX_CLIENT_DATA_BYTES, fill_in_cross, fill_in_defaults
from paperpit.market.ticks import TickTable
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Replace
from paperpit_matching.core.model.instructions import (
    CROSSES,
    PRICELESS,
    REMEMBERED,
    Instructions,
    shared_instructions,
)
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.rejection import Rejection

_LIMITS = (pb.ORDER_TYPE_LIMIT, pb.ORDER_TYPE_STOP_LIMIT)
_ON_THE_BOOK = (*_LIMITS, *PRICELESS, pb.ORDER_TYPE_PEG, pb.ORDER_TYPE_QUOTE)
# The fields that only some types of order have.
_ONLY_FOR = {
    "cross": CROSSES,
    "auction_id": (pb.ORDER_TYPE_RESPONSE,),
    "peg": (pb.ORDER_TYPE_PEG,),
    "stop_price_micros": (pb.ORDER_TYPE_STOP, pb.ORDER_TYPE_STOP_LIMIT),
    "display_qty": _LIMITS,
    "post_only": _LIMITS,
    "iso": _LIMITS,
    "stp": _ON_THE_BOOK,
    # What is not paired of a close order is always routed.
    "do_not_route": tuple(set(pb.OrderType.values()) - {pb.ORDER_TYPE_MARKET_CLOSE}),
}
# Protobuf lets any number through as an enum value.
_ENUM_VALUES = {
    field.name: frozenset(field.enum_type.values_by_number)
    for field in pb.NewOrder.DESCRIPTOR.fields
    if field.enum_type and field.name != "side"
}


def check_id(what: str, text: str) -> None:
    if not is_id(text):
        raise Rejection(pb.REASON_BAD_ID, id_rule(what, text))


def check_client_data(what: str, data: bytes) -> None:
    if len(data) > MAX_CLIENT_DATA_BYTES:
        text = f"{what} has {len(data)} bytes, and may have at most {MAX_CLIENT_DATA_BYTES}"
        raise Rejection(pb.REASON_BAD_REQUEST, text)


def check_symbol(spelling: str) -> Symbol:
    try:
        return parse_symbol(spelling)
    except Invalid as error:
        raise Rejection(pb.REASON_UNKNOWN_SYMBOL, str(error)) from None


def key_named_by(firm: str, request: Cancel | Replace) -> str:
    """The key of the order that a request is about."""
    check_id("order id", order_id := request.order_id)
    return order_key(firm, check_symbol(request.symbol).underlying, order_id)


def check_side(side: int) -> None:
    if side not in (pb.SIDE_BUY, pb.SIDE_SELL):
        text = f"side {side} is neither buy nor sell" if side else "the side is missing"
        raise Rejection(pb.REASON_BAD_SIDE, text)


def check_qty(qty: int, rules: Rules, least: int = 1) -> None:
    if not least <= qty <= rules.max_qty:
        text = f"quantity {qty} is outside the range of {least} to {rules.max_qty}"
        raise Rejection(pb.REASON_BAD_QUANTITY, text)


def check_price(price_micros: int, ticks: TickTable, rules: Rules, name: str = "price") -> None:
    if not 0 < price_micros <= rules.max_price_micros:
        highest = dollars(rules.max_price_micros)
        text = f"{name} {dollars(price_micros)} must be above 0 and at most {highest}"
        raise Rejection(pb.REASON_BAD_PRICE, text)
    if price_micros % (tick := ticks.tick(price_micros)):
        text = f"{name} {dollars(price_micros)} is not a multiple of the tick of {dollars(tick)}"
        raise Rejection(pb.REASON_BAD_TICK, text)


@lru_cache(REMEMBERED)
def complete_instructions(given: bytes, firm: str) -> Instructions:
    """With defaults filled in, so that two spellings of the same order are equal."""
    terms = pb.NewOrder.FromString(given)
    _check_names(terms)
    fill_in_defaults(terms)
    if terms.type in CROSSES:
        fill_in_cross(terms.cross, firm)
    return shared_instructions(terms.SerializeToString())


def _check_names(terms: pb.NewOrder) -> None:
    """These are checked before an order is kept, even as a rejected one."""
    if terms.expire_date:
        check_id("the expire date", terms.expire_date)
    if terms.auction_id:
        check_id("auction id", terms.auction_id)
    if terms.account:
        check_id("the account", terms.account)
    check_client_data("client_data", terms.client_data)
    if terms.type in CROSSES or terms.HasField("cross"):
        if terms.cross.contra_account:
            check_id("the contra order's account", terms.cross.contra_account)
        check_client_data("contra_client_data", terms.cross.contra_client_data)
        check_id("the contra order's id", terms.cross.contra_order_id)
        try:
            check_name("the contra firm", terms.cross.contra_firm or "own")
        except Invalid as error:
            raise Rejection(pb.REASON_BAD_ID, str(error)) from None


def check_terms(order: Order, rules: Rules) -> None:
    _check_instructions(order.instructions, order.instrument.is_equity)
    check_qty(order.qty, rules)
    if display_qty := order.instructions.display_qty:
        if not 0 < display_qty <= rules.max_qty:
            text = f"the display quantity {display_qty} is out of range"
            raise Rejection(pb.REASON_BAD_QUANTITY, text)
        check_refills(order.qty, display_qty, rules)


@lru_cache(REMEMBERED)
def _check_instructions(instructions: Instructions, is_equity: bool) -> None:
    terms = instructions.terms()
    check_side(terms.side)
    for field, value in terms.ListFields():
        name = field.name
        if name in _ENUM_VALUES and value not in _ENUM_VALUES[name]:
            raise Rejection(
                pb.REASON_BAD_REQUEST, f"{value} is not a value of {name} in the contract"
            )
        if name in _ONLY_FOR and terms.type not in _ONLY_FOR[name]:
            text = f"a {word(pb.OrderType, terms.type)} order takes no {name}"
            raise Rejection(pb.REASON_BAD_REQUEST, text)
    if terms.type not in _ON_THE_BOOK and terms.tif != pb.TIME_IN_FORCE_DAY:
        kind, tif = word(pb.OrderType, terms.type), word(pb.TimeInForce, terms.tif).upper()
        text = f"a {kind} order lasts exactly as long as its auction, and so cannot be {tif}"
        raise Rejection(pb.REASON_BAD_REQUEST, text)
    if terms.expire_date and terms.tif != pb.TIME_IN_FORCE_GTD:
        raise Rejection(pb.REASON_BAD_REQUEST, "only a GTD order takes an expire_date")
    if terms.short_sale and not (is_equity and terms.side == pb.SIDE_SELL):
        raise Rejection(pb.REASON_BAD_SIDE, "only a sale of stock can be marked short")


def check_refills(qty: int, display_qty: int, rules: Rules) -> None:
    """Each refill is a fill of its own, so this bounds what one sweep can cost."""
    if display_qty and qty > display_qty * rules.max_refills:
        text = f"a reserve order must show at least 1/{rules.max_refills} of its size"
        raise Rejection(pb.REASON_BAD_QUANTITY, text)


def check_no_price(price_micros: int, kind: str) -> None:
    if price_micros:
        text = f"{kind} takes no price, and this one has {dollars(price_micros)}"
        raise Rejection(pb.REASON_BAD_PRICE, text)
