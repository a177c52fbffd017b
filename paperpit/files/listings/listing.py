"""One instrument from a file, with its quote if the file has one."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from paperpit.market.instruments import complete_instrument
from paperpit.market.money import to_micros
from paperpit.market.refusals import Invalid, shown
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import instruments_pb2 as pb
from paperpit.v1.market_data_pb2 import Quote

# For a quote whose file gives no size.
USUAL_CONTRACTS, USUAL_SHARES = 10, 1_000


@dataclass(frozen=True, slots=True)
class Listing:
    instrument: pb.Instrument
    quote: Quote = field(default_factory=Quote)
    # True for a stock whose market the file does not name.
    market_is_assumed: bool = field(default=False, compare=False)


def parse_price_cell(cell: str) -> int:
    """An empty cell, like a zero, is no price. `2,10` has a decimal comma; `2,100` is ambiguous."""
    whole, comma, fraction = cell.rpartition(",")
    if comma and "." in fraction:
        cell = cell.replace(",", "")
    elif comma and len(fraction) == 3 and whole != "0":
        raise Invalid(f"the comma in {shown(cell)} could mean two things; write it like 2100.00")
    elif comma:
        cell = f"{whole}.{fraction}"
    if (micros := to_micros(cell or 0)) < 0:
        raise Invalid(f"{cell} is below 0")
    return micros


def quote_of(bid_micros: int, ask_micros: int, bid_qty: int, ask_qty: int) -> Quote:
    """A zero bid is no bid."""
    quote = Quote()
    if bid_micros:
        quote.bid_micros, quote.bid_qty = bid_micros, bid_qty
    if ask_micros:
        quote.ask_micros, quote.ask_qty = ask_micros, ask_qty
    return quote


def _widest_ticks(quotes: Iterable[Quote]) -> pb.Ticks.ValueType:
    """A chain's file does not name its class's ticks, but its prices show them."""
    rules, prices = Rules(), {price for one in quotes for price in (one.bid_micros, one.ask_micros)}
    for ticks, table in (
        (pb.TICKS_STANDARD, rules.standard_ticks),
        (pb.TICKS_PENNY, rules.penny_ticks),
    ):
        if all(price % table.tick(price) == 0 for price in prices):
            return ticks
    return pb.TICKS_ALL_PENNY


def parse_series_cell(spelling: str) -> str:
    symbol = parse_symbol(spelling)
    if not symbol.series:
        raise Invalid(f"{shown(spelling)} is not an OSI symbol")
    return complete_instrument(pb.Instrument(symbol=symbol.text)).symbol


def chain_listings(quoted: list[tuple[str, Quote]]) -> list[Listing]:
    option = pb.Option(ticks=_widest_ticks(quote for _, quote in quoted))
    return [
        Listing(complete_instrument(pb.Instrument(symbol=s, option=option)), quote)
        for s, quote in quoted
    ]
