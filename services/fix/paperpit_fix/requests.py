"""A FIX request as one of the contract's commands. What it cannot say exactly is Invalid."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import parse_symbol
from paperpit.market.terms import fill_in_defaults
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, MassCancel, Replace
from paperpit_fix import echoes, instruments, terms, values
from paperpit_fix.codec import Field, Message
from paperpit_fix.dictionary import TAGS, Tag
from paperpit_fix.echoes import echo_of as echo_of
from paperpit_fix.instruments import symbol_of as symbol_of
from paperpit_fix.reading import Given, coded, micros, named, needed, whole
from paperpit_fix.unsupported import UNSUPPORTED, check_supported
from paperpit_fix.validation import MEMBERS, entries

_SHARED_TAGS = frozenset(TAGS.keys() | UNSUPPORTED.keys()) - {
    *(Tag.MsgSeqNum, Tag.SendingTime, Tag.OrigSendingTime, Tag.LastMsgSeqNumProcessed),
    *(Tag.ClOrdID, Tag.SecondaryClOrdID, Tag.OrderQty, Tag.Price, Tag.TransactTime, Tag.Text),
}
# The tag that states each term which a replace cannot change.
_FIXED_TERMS = {
    "side": Tag.Side,
    "short_sale": Tag.Side,
    "type": Tag.OrdType,
    "tif": Tag.TimeInForce,
    "expire_date": Tag.ExpireDate,
    "account": Tag.Account,
    "position_effect": Tag.PositionEffect,
    "clearing_range": Tag.ClearingRange,
    "stp": Tag.SelfTradePrevention,
    "auction_id": Tag.IOIID,
    "display_qty": Tag.MaxFloor,
    "extended_hours": Tag.TradingSessionID,
    "peg": Tag.PegOffsetPercent,
    **dict.fromkeys(("post_only", "iso", "do_not_route"), Tag.ExecInst),
}
# Their OrdType is that of a limit order.
_AS_LIMITS = (
    *values.AUCTION_TYPES.values(),
    pb.ORDER_TYPE_CONTRA,
    pb.ORDER_TYPE_RESPONSE,
    pb.ORDER_TYPE_QUOTE,
)
# CrossType 3 would leave what is not filled of the contra order on the book.
_CROSS_TYPES = dict.fromkeys("124")
_SYMBOL, _UNDERLYING, _ALL = "127"
_SCOPES = {scope: scope for scope in (_SYMBOL, _UNDERLYING, _ALL)}
# These would narrow a mass cancel in a way that the exchange cannot.
_NOT_A_FILTER = {
    1: "Account",
    336: "TradingSessionID",
    310: "UnderlyingSecurityType",
    313: "UnderlyingMaturityMonthYear",
    315: "UnderlyingPutOrCall",
    316: "UnderlyingStrikePrice",
    542: "UnderlyingMaturityDate",
}


def new_order(message: Message) -> pb.NewOrder:
    given = message.values
    shared = tuple([field for field in message.fields if field[0] in _SHARED_TAGS])
    order = pb.NewOrder.FromString(_shared_terms(message.version, shared))
    order.order_id, order.qty = given[Tag.ClOrdID], whole(given, Tag.OrderQty)
    terms.set_price(order, given)
    return order


@lru_cache(4_096)
def _shared_terms(version: str, fields: tuple[Field, ...]) -> bytes:
    """A session's orders differ in little but id, size and price, so the rest is read once."""
    message = Message(version, list(fields))
    check_supported(message)
    if message.get(Tag.AuctionType) or message.get(Tag.SurrenderQty):
        raise Invalid("an auction starts with a NewOrderCross")
    stated = terms.of_new_order(message, message.values)
    return pb.NewOrder(symbol=symbol_of(message), **stated).SerializeToString()


def _side_of_cross(side: Message) -> pb.NewOrder:
    given = side.values
    qty = whole(given, Tag.OrderQty)
    return pb.NewOrder(order_id=given[Tag.ClOrdID], qty=qty, **terms.of_new_order(side, given))


def cross(message: Message) -> pb.NewOrder:
    """The first side is the agency order."""
    check_supported(message)
    given = {tag: value for tag, value in message.fields if tag not in MEMBERS[Tag.NoSides]}
    sides = entries(message, Tag.NoSides)
    orders = [_side_of_cross(side) for side in sides]
    agency, contra = orders[0], orders[-1]
    if agency.side == contra.side or agency.qty != contra.qty:
        raise Invalid("a cross has a buy and a sell of one size")
    if contra.short_sale:
        raise Invalid("only a sale of stock can be marked short")
    _check_cross(given, sides[0])
    agency.MergeFrom(pb.NewOrder(symbol=symbol_of(message), **terms.of_new_order(message, given)))
    agency.type = coded(given, Tag.AuctionType, values.AUCTION_TYPES)
    terms.set_price(agency, given)
    agency.cross.CopyFrom(
        pb.Cross(
            contra_order_id=contra.order_id,
            contra_firm=sides[1].get(Tag.ContraBroker),
            contra_capacity=contra.capacity,
            contra_clearing_range=contra.clearing_range,
            contra_account=contra.account,
            contra_position_effect=contra.position_effect,
            surrender_qty=whole(given, Tag.SurrenderQty) if Tag.SurrenderQty in given else 0,
        )
    )
    return agency


def _check_cross(given: Given, agency: Message) -> None:
    needed(given, Tag.Price)
    if given.get(Tag.OrdType, "2") != "2" or given.get(Tag.TimeInForce) == values.AT_THE_CLOSE:
        raise Invalid("a cross is of two limit orders, OrdType 2, and starts at once")
    if Tag.CrossType in given:
        coded(given, Tag.CrossType, _CROSS_TYPES)
    if given.get(Tag.CrossPrioritization, "0") not in ("0", agency.get(Tag.Side)):
        raise Invalid("CrossPrioritization (550) must be 0 or the first side, the agency order")
    if agency.get(Tag.ContraBroker):
        raise Invalid("ContraBroker (375) belongs to the second side")


def _symbol_to_change(message: Message, order: pb.Order | None) -> str:
    """An option's root alone will do, since the order's id says which series it is."""
    symbol = symbol_of(message)
    if not (order and order.symbol) or symbol == order.symbol:
        return symbol
    with suppress(Invalid):
        own, meant = parse_symbol(order.symbol), parse_symbol(symbol).text
        says_stock = message.get(Tag.SecurityType) or message.get(Tag.CFICode)
        if meant == own.text or (own.series and meant == own.series.root and not says_stock):
            return order.symbol
    raise Invalid(f"the order is in {order.symbol}, not in {shown(symbol)}")


def cancel(message: Message, order_id: str, order: pb.Order | None = None) -> Cancel:
    """`order` is the order as it stands, if it is known."""
    if order and order.side and message.get(Tag.Side):
        side, _ = values.SIDES.get(message.get(Tag.Side), (None, None))
        if side != order.side:
            raise Invalid(f"Side (54) {message.get(Tag.Side)} is not the order's side")
    symbol = _symbol_to_change(message, order)
    return Cancel(order_id=order_id, symbol=symbol, request_id=message.get(Tag.ClOrdID))


def replace(
    message: Message, order_id: str, order: pb.Order | None = None, echo: Sequence[Field] = ()
) -> Replace:
    """`order` is the order as it stands, if it is known, and `echo` is what its reports repeat."""
    check_supported(message)
    given = message.values
    stated, capacities = terms.stated(message, given), terms.capacities(given)
    stop_micros = micros(given, Tag.StopPx) if Tag.StopPx in given else 0
    symbol = _symbol_to_change(message, order)
    if order and order.terms.side:
        present = pb.NewOrder()
        present.CopyFrom(order.terms)
        fill_in_defaults(present)
        _check_unchanged(stated, present)
        if capacities and present.capacity not in capacities:
            raise _unchangeable("the capacity")
        if echo and (tag := echoes.changed_party(echo, echo_of(message))):
            raise _unchangeable(named(tag))
        # FIX has a stop-limit order repeat its stop price, even once that has done its work.
        is_triggered = order.status and not order.stop_price_micros
        if is_triggered and stop_micros == present.stop_price_micros:
            stop_micros = 0
    return Replace(
        order_id=order_id,
        symbol=symbol,
        request_id=given[Tag.ClOrdID],
        qty=whole(given, Tag.OrderQty) if Tag.OrderQty in given else None,
        price_micros=micros(given, Tag.Price) if Tag.Price in given else None,
        stop_price_micros=stop_micros or None,
    )


def _unchangeable(what: str) -> Invalid:
    return Invalid(f"a replace cannot change {what}; cancel the order and send another")


def _check_unchanged(stated: terms.Terms, present: pb.NewOrder) -> None:
    for name, wanted in stated.items():
        actual = getattr(present, name)
        if name == "peg":
            # Its limit is its price, which may change.
            actual.ClearField("limit_micros")
        elif name == "type":
            actual, wanted = (
                pb.ORDER_TYPE_LIMIT if one in _AS_LIMITS else one for one in (actual, wanted)
            )
        if actual != wanted:
            raise _unchangeable(named(_FIXED_TERMS[name]))


def mass_cancel(message: Message) -> MassCancel:
    check_supported(message)
    given = message.values
    scope = coded(given, Tag.MassCancelRequestType, _SCOPES)
    for number in given.keys() & _NOT_A_FILTER.keys():
        raise Invalid(f"a mass cancel cannot choose by {_NOT_A_FILTER[number]} ({number})")
    command = MassCancel(request_id=given[Tag.ClOrdID])
    if Tag.Side in given:
        command.side = coded(given, Tag.Side, {"1": pb.SIDE_BUY, "2": pb.SIDE_SELL})
    if scope == _SYMBOL:
        command.symbol = symbol_of(message)
        return command
    if scope == _UNDERLYING:
        parts = needed(given, Tag.UnderlyingSymbol), given.get(Tag.UnderlyingSymbolSfx)
        command.underlying = ".".join(filter(None, parts))
    elif Tag.UnderlyingSymbol in given:
        raise Invalid("MassCancelRequestType 7 is for all orders, and takes no UnderlyingSymbol")
    for tag, value in message.fields:
        is_idle = tag == Tag.Symbol and value in (instruments.NO_SYMBOL, command.underlying)
        if tag in instruments.TAGS and not is_idle:
            raise Invalid(f"MassCancelRequestType {scope} takes no {named(Tag(tag))}")
    return command
