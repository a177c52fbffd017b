"""An instrument's terms, and a firm's registrations: checked, with their defaults filled in."""

from paperpit.market.names import check_name, venue_name
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.market.ticks import TickTable
from paperpit.v1 import instruments_pb2 as pb
from paperpit.v1.operator_pb2 import Firm


def complete_instrument(given: pb.Instrument) -> pb.Instrument:
    symbol = parse_symbol(given.symbol)
    if series := symbol.series:
        if given.HasField("equity"):
            raise Invalid(f"{symbol.text} is an option, and has no listing, tier or round lot")
        if given.option.ticks not in pb.Ticks.values():
            raise Invalid(f"{symbol.text}: {given.option.ticks} is not a value of Ticks")
        if not series.strike_micros:
            raise Invalid(f"{symbol.text}: the strike must be above 0")
        option = pb.Option(
            ticks=given.option.ticks or pb.TICKS_STANDARD,
            underlying=series.underlying,
            expiry=series.expiry.isoformat(),
            right=pb.RIGHT_CALL if series.is_call else pb.RIGHT_PUT,
            strike_micros=series.strike_micros,
        )
        return pb.Instrument(symbol=symbol.text, option=option)

    if given.HasField("option"):
        raise Invalid(f"{symbol.text} is a stock; only an OSI symbol has option ticks")
    equity = pb.Equity(
        listing=venue_name(given.equity.listing or "NYSE"),
        tier=given.equity.tier or 1,
        round_lot=given.equity.round_lot or 100,
        also_listed=given.equity.also_listed and venue_name(given.equity.also_listed),
    )
    if equity.also_listed == equity.listing:
        raise Invalid(f"{symbol.text}: also_listed must differ from the listing, {equity.listing}")
    if equity.tier not in (1, 2):
        raise Invalid(f"{symbol.text}: the tier must be 1 or 2, not {equity.tier}")
    if equity.round_lot < 0:
        raise Invalid(f"{symbol.text}: the round lot must be above 0, not {equity.round_lot}")
    return pb.Instrument(symbol=symbol.text, equity=equity)


def complete_firm(given: Firm) -> Firm:
    return Firm(
        id=check_name("firm", given.id),
        market_maker_in=sorted({parse_symbol(name).underlying for name in given.market_maker_in}),
        affiliates=sorted({check_name("affiliate", name) for name in given.affiliates}),
        solicitation_notice=given.solicitation_notice or not given.HasField("solicitation_notice"),
        accepts_crosses_from=sorted(
            {check_name("firm", name) for name in given.accepts_crosses_from}
        ),
    )


def tick_table(instrument: pb.Instrument, rules: Rules) -> TickTable:
    if instrument.HasField("equity"):
        return rules.equity_ticks
    return {
        pb.TICKS_STANDARD: rules.standard_ticks,
        pb.TICKS_PENNY: rules.penny_ticks,
        pb.TICKS_ALL_PENNY: rules.all_penny_ticks,
    }[instrument.option.ticks]
