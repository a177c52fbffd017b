"""The terms that a request states, under their names in the contract's NewOrder.

A term that is not stated is left out, so that a replace can be compared with its order.
"""

from decimal import Decimal
from typing import Any

from paperpit.market.money import to_ppm
from paperpit.market.refusals import Invalid, shown
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import values
from paperpit_fix.codec import Message
from paperpit_fix.dictionary import Tag
from paperpit_fix.reading import Given, coded, micros, named, whole
from paperpit_fix.validation import entries

Terms = dict[str, Any]

_INSTRUCTIONS = {"6": "post_only", "f": "iso", "h": "do_not_route"}
# Not held, held, may cross, and may route: they ask for what the exchange does anyway.
_IDLE_INSTRUCTIONS = ("1", "5", "B", "g")
_ANY_DESTINATION = ("PPIT", "PAPERPIT", "ANY", "SMART")
_CAPACITY_TAGS = frozenset(
    (Tag.CustomerOrFirm, Tag.OrderCapacity, Tag.Rule80A, Tag.OrderRestrictions)
)
_PLAIN_CODES: dict[int, tuple[Tag, str, dict[str, Any]]] = {
    tag: (tag, name, codes)
    for tag, name, codes in (
        (Tag.OrdType, "type", values.ORDER_TYPES),
        (Tag.ClearingRange, "clearing_range", values.CLEARING_RANGES),
        (Tag.PositionEffect, "position_effect", values.POSITION_EFFECTS),
        (Tag.SelfTradePrevention, "stp", values.SELF_TRADE_PREVENTIONS),
    )
}
_TIMES_IN_FORCE = values.TIMES_IN_FORCE | {values.AT_THE_CLOSE: pb.TIME_IN_FORCE_DAY}
_PEG_TAGS = (Tag.PegOffsetPercent, Tag.PegRepricePercent, Tag.PegCancelWithoutNBBO)
# Most orders have none of these.
_RARE_TAGS = frozenset(
    (
        *_PEG_TAGS,
        *(Tag.ExpireDate, Tag.ExecInst, Tag.MaxFloor, Tag.MaxShow, Tag.NoTradingSessions),
        *(Tag.IOIID, Tag.ExDestination),
    )
)


def stated(message: Message, given: Given) -> Terms:
    """All but the id, the instrument, the size and the prices."""
    terms: Terms = {}
    for number in given.keys() & _PLAIN_CODES.keys():
        tag, name, codes = _PLAIN_CODES[number]
        terms[name] = coded(given, tag, codes)
    if Tag.Side in given:
        terms["side"], terms["short_sale"] = coded(given, Tag.Side, values.SIDES)
    if account := given.get(Tag.Account):
        terms["account"] = account
    if time_in_force := given.get(Tag.TimeInForce):
        terms["tif"] = coded(given, Tag.TimeInForce, _TIMES_IN_FORCE)
        if time_in_force == values.AT_THE_CLOSE:
            if terms.get("type") not in (None, pb.ORDER_TYPE_MARKET, pb.ORDER_TYPE_MARKET_CLOSE):
                raise Invalid("only a market order can be at the close")
            terms["type"] = pb.ORDER_TYPE_MARKET_CLOSE
    if not _RARE_TAGS.isdisjoint(given):
        _add_handling(message, given, terms)
    return terms


def _add_handling(message: Message, given: Given, terms: Terms) -> None:
    here = (*_ANY_DESTINATION, given.get(Tag.TargetCompID))
    if (venue := given.get(Tag.ExDestination)) and venue not in here:
        raise Invalid(f"ExDestination (100) {shown(venue)} is not this exchange")
    if day := given.get(Tag.ExpireDate):
        terms["expire_date"] = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    if auction_id := given.get(Tag.IOIID):
        terms["auction_id"] = auction_id
        if terms.get("type") == pb.ORDER_TYPE_LIMIT:
            terms["type"] = pb.ORDER_TYPE_RESPONSE
    if Tag.ExecInst in given:
        terms |= _instructions(given[Tag.ExecInst].split())
    for tag in (Tag.MaxFloor, Tag.MaxShow):
        if tag in given:
            if not (qty := whole(given, tag)):
                raise Invalid(f"{tag.name} 0 asks for a hidden order, and there are none")
            if terms.setdefault("display_qty", qty) != qty:
                raise Invalid("MaxFloor (111) and MaxShow (210) differ")
    for entry in entries(message, Tag.NoTradingSessions):
        if (hours := entry.get(Tag.TradingSessionID)) not in ("REGULAR", "EXTENDED"):
            raise Invalid(f"TradingSessionID {shown(hours)} is neither REGULAR nor EXTENDED")
        terms["extended_hours"] = terms.get("extended_hours") or hours == "EXTENDED"
    offset, reprice_at, without_nbbo = map(given.get, _PEG_TAGS)
    if offset or reprice_at or without_nbbo == "Y":
        terms["peg"] = pb.Peg(
            offset_ppm=to_ppm(Decimal(offset)) if offset else None,
            reprice_at_ppm=to_ppm(Decimal(reprice_at)) if reprice_at else None,
            cancel_without_nbbo=without_nbbo == "Y",
        )


def _instructions(codes: list[str]) -> Terms:
    for code in codes:
        if code not in _INSTRUCTIONS and code not in _IDLE_INSTRUCTIONS:
            raise Invalid(f"ExecInst {shown(code)} is not supported")
    if "g" in codes and "h" in codes:
        raise Invalid("ExecInst both allows routing (g) and forbids it (h)")
    return {name: code in codes for code, name in _INSTRUCTIONS.items()}


def capacities(given: Given) -> list[pb.Capacity.ValueType]:
    """Those that agree with all that the request says, likeliest first; none if it is silent."""
    if _CAPACITY_TAGS.isdisjoint(given):
        return []
    said: dict[Tag, tuple[pb.Capacity.ValueType, ...]] = {}
    if Tag.CustomerOrFirm in given:
        said[Tag.CustomerOrFirm] = (coded(given, Tag.CustomerOrFirm, values.CAPACITIES),)
    if values.AS_MARKET_MAKER in given.get(Tag.OrderRestrictions, "").split():
        said[Tag.OrderRestrictions] = (pb.CAPACITY_MARKET_MAKER,)
    if Tag.OrderCapacity in given:
        said[Tag.OrderCapacity] = coded(given, Tag.OrderCapacity, values.ORDER_CAPACITIES)
    if code := given.get(Tag.Rule80A):
        said[Tag.Rule80A] = coded(given, Tag.Rule80A, values.RULE_80A_CAPACITIES)
        if code in values.RULE_80A_SHORT_EXEMPT and given.get(Tag.Side, "6") != "6":
            raise Invalid(f"Rule80A (47) {code} is for a short exempt sale, Side 6")
    first = next(iter(said.values()), ())
    agreed = [one for one in first if all(one in others for others in said.values())]
    if said and not agreed:
        raise Invalid(f"{' and '.join(map(named, said))} give different capacities")
    return agreed


def of_new_order(message: Message, given: Given) -> Terms:
    """With the capacity and the stop price. A cross and each of its sides state some of them."""
    terms = stated(message, given)
    is_peg = terms.get("type") == pb.ORDER_TYPE_PEG
    if agreed := capacities(given):
        is_maker = is_peg and pb.CAPACITY_MARKET_MAKER in agreed
        terms["capacity"] = pb.CAPACITY_MARKET_MAKER if is_maker else agreed[0]
    if Tag.StopPx in given:
        terms["stop_price_micros"] = micros(given, Tag.StopPx)
    if is_peg:
        terms.setdefault("peg", pb.Peg())
    return terms


def set_price(order: pb.NewOrder, given: Given) -> None:
    if Tag.Price not in given:
        return
    if order.type == pb.ORDER_TYPE_PEG:
        order.peg.limit_micros = micros(given, Tag.Price)
    else:
        order.price_micros = micros(given, Tag.Price)
