"""What makes an order's terms acceptable, whatever the time and the state of the book."""

from paperpit.market.money import dollars
from paperpit.market.names import check_name, id_rule, is_id, word
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.market.ticks import TickTable
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.order import Rejection

CROSSES = (pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION)
# The fields that only some types of order have.
_ONLY_FOR = {"cross": CROSSES, "auction_id": (pb.ORDER_TYPE_RESPONSE,)}
_BLANK = pb.NewOrder()
# Protobuf lets any number through as an enum value.
_ENUM_VALUES = {
    field.name: frozenset(field.enum_type.values_by_number)
    for field in pb.NewOrder.DESCRIPTOR.fields
    if field.enum_type and field.name != "side"
}


def check_id(what: str, text: str) -> None:
    if not is_id(text):
        raise Rejection(pb.REASON_BAD_ID, id_rule(what, text))


def check_symbol(spelling: str) -> Symbol:
    try:
        return parse_symbol(spelling)
    except Invalid as error:
        raise Rejection(pb.REASON_UNKNOWN_SYMBOL, str(error)) from None


def check_side(side: int) -> None:
    if side not in (pb.SIDE_BUY, pb.SIDE_SELL):
        text = f"side {side} is neither buy nor sell" if side else "the side is missing"
        raise Rejection(pb.REASON_BAD_SIDE, text)


def check_qty(qty: int, rules: Rules, least: int = 1) -> None:
    if not least <= qty <= rules.max_qty:
        text = f"quantity {qty} is outside the range of {least} to {rules.max_qty}"
        raise Rejection(pb.REASON_BAD_QUANTITY, text)


def check_price(price_micros: int, ticks: TickTable, rules: Rules) -> None:
    if not 0 < price_micros <= rules.max_price_micros:
        highest = dollars(rules.max_price_micros)
        text = f"price {dollars(price_micros)} must be above 0 and at most {highest}"
        raise Rejection(pb.REASON_BAD_PRICE, text)
    if price_micros % (tick := ticks.tick(price_micros)):
        text = f"price {dollars(price_micros)} is not a multiple of the tick of {dollars(tick)}"
        raise Rejection(pb.REASON_BAD_TICK, text)


def check_names(terms: pb.NewOrder) -> None:
    """These are checked before an order is kept, even as a rejected one."""
    check_id("order id", terms.order_id)
    if terms.auction_id:
        check_id("auction id", terms.auction_id)
    if terms.type in CROSSES or terms.HasField("cross"):
        check_id("the contra order's id", terms.cross.contra_order_id)
        try:
            check_name("the contra firm", terms.cross.contra_firm or "own")
        except Invalid as error:
            raise Rejection(pb.REASON_BAD_ID, str(error)) from None


def check_terms(terms: pb.NewOrder, rules: Rules) -> None:
    check_side(terms.side)
    for name, values in _ENUM_VALUES.items():
        if getattr(terms, name) not in values:
            text = f"{getattr(terms, name)} is not a value of {name} in the contract"
            raise Rejection(pb.REASON_BAD_REQUEST, text)
    for name, types in _ONLY_FOR.items():
        if terms.type not in types and getattr(terms, name) != getattr(_BLANK, name):
            text = f"a {word(pb.OrderType, terms.type)} order takes no {name}"
            raise Rejection(pb.REASON_BAD_REQUEST, text)
    check_qty(terms.qty, rules)


def check_no_price(price_micros: int, kind: str) -> None:
    if price_micros:
        text = f"{kind} takes no price, and this one has {dollars(price_micros)}"
        raise Rejection(pb.REASON_BAD_PRICE, text)
