"""A FIX request as one of the contract's commands. What it cannot say exactly is Invalid."""

from decimal import Decimal

from paperpit.market.money import to_micros, to_ppm
from paperpit.market.refusals import Invalid, shown
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, MassCancel, Replace
from paperpit_fix import values
from paperpit_fix.codec import Field, Message
from paperpit_fix.dictionary import INSTRUMENT, Tag
from paperpit_fix.validation import entries

_INSTRUCTIONS = {"6": "post_only", "f": "iso", "h": "do_not_route"}
# Not held, and routing allowed: they ask for what the exchange does anyway.
_IDLE_INSTRUCTIONS = ("1", "g")


def _needed(message: Message, tag: Tag) -> str:
    if value := message.get(tag):
        return value
    raise Invalid(f"this request needs {tag.name} ({int(tag)})")


def _qty(message: Message, tag: Tag) -> int:
    qty = Decimal(message.get(tag) or 0)
    if qty != int(qty):
        raise Invalid(f"{tag.name} {qty} is not a whole number")
    return int(qty)


def _micros(message: Message, tag: Tag) -> int:
    return to_micros(Decimal(message.get(tag) or 0).normalize())


def echo_of(message: Message) -> list[Field]:
    """Reports name the instrument as the order did."""
    tags = (*INSTRUMENT.required, *INSTRUMENT.optional, Tag.Account)
    return [(int(tag), value) for tag in tags if (value := message.get(tag))]


def symbol_of(message: Message) -> str:
    symbol = ".".join(filter(None, (_needed(message, Tag.Symbol), message.get(Tag.SymbolSfx))))
    kind = message.get(Tag.SecurityType)
    if kind not in ("", "CS", "OPT"):
        raise Invalid(f"SecurityType {shown(kind)} is neither CS nor OPT")
    is_osi = any(map(str.isdigit, symbol[-8:])) and len(symbol) > 15
    if is_osi or not (kind == "OPT" or message.get(Tag.StrikePrice) or message.get(Tag.PutOrCall)):
        return symbol
    expiry = message.get(Tag.MaturityDate) or _needed(message, Tag.MaturityMonthYear)
    if len(expiry) == len("YYYYMM"):
        expiry += _needed(message, Tag.MaturityDay).zfill(2)
    _needed(message, Tag.StrikePrice)
    thousandths, rest = divmod(_micros(message, Tag.StrikePrice), 1_000)
    if rest or len(expiry) != len("YYYYMMDD") or not expiry.startswith("20"):
        raise Invalid("no option has this maturity and StrikePrice")
    return f"{symbol}{expiry[2:]}{'PC'[int(_needed(message, Tag.PutOrCall))]}{thousandths:08}"


def _party(message: Message) -> pb.NewOrder:
    _needed(message, Tag.OrderQty)
    side, short_sale = values.SIDES[message.get(Tag.Side)]
    return pb.NewOrder(
        order_id=message.get(Tag.ClOrdID),
        side=side,
        short_sale=short_sale,
        qty=_qty(message, Tag.OrderQty),
        capacity=values.CAPACITIES.get(message.get(Tag.CustomerOrFirm), pb.CAPACITY_UNSPECIFIED),
        clearing_range=values.CLEARING_RANGES.get(
            message.get(Tag.ClearingRange), pb.CLEARING_RANGE_UNSPECIFIED
        ),
    )


def _add_instructions(message: Message, terms: pb.NewOrder) -> None:
    for tag in (Tag.MinQty, Tag.ExpireTime):
        if message.get(tag).strip("0."):
            raise Invalid(f"{tag.name} ({int(tag)}) is not supported")
    for code in message.get(Tag.ExecInst).split():
        if code in _INSTRUCTIONS:
            setattr(terms, _INSTRUCTIONS[code], True)
        elif code not in _IDLE_INSTRUCTIONS:
            raise Invalid(f"ExecInst {shown(code)} is not supported")
    for entry in entries(message, Tag.NoTradingSessions):
        if (hours := entry.get(Tag.TradingSessionID)) not in ("REGULAR", "EXTENDED"):
            raise Invalid(f"TradingSessionID {shown(hours)} is neither REGULAR nor EXTENDED")
        terms.extended_hours |= hours == "EXTENDED"


def _peg(message: Message) -> pb.Peg:
    offset, reprice_at = message.get(Tag.PegOffsetPercent), message.get(Tag.PegRepricePercent)
    return pb.Peg(
        limit_micros=_micros(message, Tag.Price) if message.get(Tag.Price) else None,
        offset_ppm=to_ppm(Decimal(offset)) if offset else None,
        reprice_at_ppm=to_ppm(Decimal(reprice_at)) if reprice_at else None,
        cancel_without_nbbo=message.get(Tag.PegCancelWithoutNBBO) == "Y",
    )


def new_order(message: Message) -> pb.NewOrder:
    terms, day = _party(message), message.get(Tag.ExpireDate)
    terms.MergeFrom(
        pb.NewOrder(
            symbol=symbol_of(message),
            type=values.ORDER_TYPES[message.get(Tag.OrdType)],
            price_micros=_micros(message, Tag.Price),
            stop_price_micros=_micros(message, Tag.StopPx),
            tif=values.TIMES_IN_FORCE.get(
                message.get(Tag.TimeInForce), pb.TIME_IN_FORCE_UNSPECIFIED
            ),
            expire_date=day and f"{day[:4]}-{day[4:6]}-{day[6:]}",
            display_qty=_qty(message, Tag.MaxFloor),
            stp=values.SELF_TRADE_PREVENTIONS.get(
                message.get(Tag.SelfTradePrevention), pb.SELF_TRADE_PREVENTION_UNSPECIFIED
            ),
            auction_id=message.get(Tag.IOIID),
        )
    )
    _add_instructions(message, terms)
    if message.get(Tag.MaxFloor) and not terms.display_qty:
        raise Invalid("MaxFloor 0 asks for a hidden order, and there are none")
    if message.get(Tag.TimeInForce) == values.AT_THE_CLOSE:
        if terms.type not in (pb.ORDER_TYPE_MARKET, pb.ORDER_TYPE_MARKET_CLOSE):
            raise Invalid("only a market order can be at the close")
        terms.type = pb.ORDER_TYPE_MARKET_CLOSE
    elif terms.type == pb.ORDER_TYPE_PEG:
        terms.price_micros = 0
        terms.peg.CopyFrom(_peg(message))
    elif terms.auction_id and terms.type == pb.ORDER_TYPE_LIMIT:
        terms.type = pb.ORDER_TYPE_RESPONSE
    return terms


def cross(message: Message) -> pb.NewOrder:
    """The first side is the agency order."""
    sides = entries(message, Tag.NoSides)
    terms, contra = map(_party, sides)
    if terms.side == contra.side or terms.qty != contra.qty:
        raise Invalid("a cross has a buy and a sell of one size")
    terms.symbol, terms.price_micros = symbol_of(message), _micros(message, Tag.Price)
    terms.type = values.AUCTION_TYPES[message.get(Tag.AuctionType)]
    terms.cross.CopyFrom(
        pb.Cross(
            contra_order_id=contra.order_id,
            contra_firm=sides[1].get(Tag.ContraBroker),
            contra_capacity=contra.capacity,
            contra_clearing_range=contra.clearing_range,
            surrender_qty=_qty(message, Tag.SurrenderQty),
        )
    )
    return terms


def cancel(message: Message, order_id: str) -> Cancel:
    return Cancel(order_id=order_id, symbol=symbol_of(message), request_id=message.get(Tag.ClOrdID))


def replace(message: Message, order_id: str) -> Replace:
    return Replace(
        order_id=order_id,
        symbol=symbol_of(message),
        request_id=message.get(Tag.ClOrdID),
        qty=_qty(message, Tag.OrderQty) if message.get(Tag.OrderQty) else None,
        price_micros=_micros(message, Tag.Price) if message.get(Tag.Price) else None,
        stop_price_micros=_micros(message, Tag.StopPx) or None,
    )


def mass_cancel(message: Message) -> MassCancel:
    scope, side = message.get(Tag.MassCancelRequestType), message.get(Tag.Side)
    return MassCancel(
        request_id=message.get(Tag.ClOrdID),
        symbol=symbol_of(message) if scope == "1" else "",
        underlying=_needed(message, Tag.UnderlyingSymbol) if scope == "2" else "",
        side=values.SIDES[side][0] if side else pb.SIDE_UNSPECIFIED,
    )
