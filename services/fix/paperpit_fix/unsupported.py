"""Standard fields that ask for something which the exchange does not do."""

from paperpit.market.refusals import Invalid, shown
from paperpit_fix.codec import Message


def _fields(*lines: str) -> dict[int, tuple[str, tuple[str, ...]]]:
    """Each line is a tag, its name, and the values that ask for nothing out of the ordinary."""
    return {int(tag): (name, tuple(rest)) for tag, name, *rest in map(str.split, lines)}


UNSUPPORTED = _fields(
    # When it works.
    "168 EffectiveTime",
    "126 ExpireTime",
    "625 TradingSessionSubID",
    # Its size.
    "110 MinQty 0",
    "152 CashOrderQty 0",
    "516 OrderPercent 0",
    "192 OrderQty2 0",
    # Its price.
    "423 PriceType 2",
    "640 Price2 0",
    "117 QuoteID",
    "211 PegOffsetValue 0",
    "835 PegMoveType",
    "836 PegOffsetType",
    "837 PegLimitType",
    "838 PegRoundDirection",
    "840 PegScope",
    "388 DiscretionInst",
    "389 DiscretionOffsetValue 0",
    "841 DiscretionMoveType",
    "842 DiscretionOffsetType",
    "843 DiscretionLimitType",
    "844 DiscretionRoundDirection",
    "846 DiscretionScope",
    "218 Spread 0",
    "662 BenchmarkPrice 0",
    "236 Yield 0",
    # Work that a broker does.
    "847 TargetStrategy",
    "848 TargetStrategyParameters",
    "849 ParticipationRate 0",
    "114 LocateReqd N",
    "121 ForexReq N",
    # How it is booked and settled.
    "15 Currency USD",
    "120 SettlCurrency USD",
    "947 StrikeCurrency USD",
    "63 SettlType 0",
    "64 SettlDate",
    "193 SettlDate2",
    "81 ProcessCode 0",
    "427 GTBookingInst 0",
    "589 DayBookingInst 0",
    "590 BookingUnit 0",
    "775 BookingType 0",
    # What is traded.
    "460 Product 5 7 12",
    "206 OptAttribute 0",
    "223 CouponRate 0",
    "555 NoLegs 0",
    "232 NoStipulations 0",
    "788 TerminationType",
    "916 StartDate",
    "917 EndDate",
)


def check_supported(message: Message) -> None:
    for tag, value in message.fields:
        if tag in UNSUPPORTED:
            name, harmless = UNSUPPORTED[tag]
            is_zero = not value.strip("0.")
            if ("0" if is_zero else value) in harmless:
                continue
            if harmless in ((), ("0",)):
                raise Invalid(f"{name} ({tag}) is not supported")
            raise Invalid(
                f"{name} ({tag}) {shown(value)} is not supported; use {', '.join(harmless)}"
            )
