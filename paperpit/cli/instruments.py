"""Commands that list instruments."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

import grpc
import typer

from paperpit.cli.call import Call
from paperpit.cli.options import Symbol, given
from paperpit.cli.output import print_json, print_listing, print_table, warn
from paperpit.cli.verbs import Verbs
from paperpit.client import Client, Refused, option, stock
from paperpit.client.models import Instrument, Quote
from paperpit.client.operator_calls import Ticks
from paperpit.files.listings.listing import Listing
from paperpit.files.listings.reader import market_warnings, read_listings
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.names import venue_name
from paperpit.market.refusals import NotNow
from paperpit.market.symbols import parse_symbol
from paperpit.v1.market_data_pb2 import AwayQuote

app = Verbs()
instruments = app.group("instruments", "List instruments, or add some.")

Update = Annotated[bool, typer.Option("--update", help="Change the terms of listed ones too.")]

_COLUMNS = "symbol listing expiry right strike ticks"


@app.verb()
def instrument(call: Call, symbol: Symbol) -> None:
    """Show one instrument's terms."""
    columns = f"{_COLUMNS} also_listed tier round_lot"
    call.show_one(call.client.instrument(symbol), lambda found: print_listing([found], columns))


@instruments.alone
def list_instruments(
    call: Call,
    underlying: Annotated[str, typer.Option(help="Only this stock and its options.")] = "",
) -> None:
    call.show(call.client.instruments(underlying), _COLUMNS, "Nothing is listed.")


@dataclass
class StockTerms:
    listing: Annotated[str, typer.Option(help="The stocks' listing market.")] = "NYSE"
    also_listed: Annotated[str, typer.Option(help="A dual-listed stock's other market.")] = ""
    tier: Annotated[int, typer.Option(min=1, max=2)] = 1
    round_lot: Annotated[int, typer.Option(min=1, max=10**9)] = 100


@instruments.verb()
def add(
    call: Call,
    symbols: Annotated[list[str], typer.Argument(help="Tickers or OSI symbols.")],
    terms: StockTerms,
    ticks: Ticks = "standard",
    update: Update = False,
) -> None:
    """List stocks or option series."""
    named = [
        option(symbol, ticks=ticks)
        if parse_symbol(symbol).series
        else stock(symbol, **given(terms))
        for symbol in symbols
    ]
    added = call.client.add_instruments(named, update=update)
    others = "updated" if update else "already listed"
    call.say(f"{added} added, {len(named) - added} {others}.", added=added)


@dataclass
class ChainTerms:
    strikes: Annotated[int, typer.Option(min=1, max=10**6, help="On each side of the price.")] = 5
    monthlies: Annotated[int, typer.Option(min=1, max=10**6)] = 2
    weeklies: Annotated[int, typer.Option(min=0, max=10**6)] = 0
    dollar_strikes: Annotated[
        bool, typer.Option("--dollar-strikes", help="With weeklies, $0.50.")
    ] = False
    ticks: Ticks = "standard"


@instruments.verb()
def chain(
    call: Call,
    underlying: str,
    price: Annotated[str, typer.Argument(help="The underlying's price, to centre the strikes on.")],
    terms: ChainTerms,
) -> None:
    """List an option class, which then adds its own series as old ones expire."""
    added = call.client.add_chain(underlying, price, **given(terms))
    call.say(f"{added} series added.", added=added)


def _facts(listing: Listing) -> dict[str, object]:
    facts = Instrument(listing.instrument).to_dict() | Quote(listing.quote).to_dict()
    return {name: value for name, value in facts.items() if value}


def _add_all(client: Client, listings: list[Listing], update: bool) -> int:
    try:
        return client.add_instruments((listing.instrument for listing in listings), update=update)
    except Refused as refusal:
        if refusal.code != grpc.StatusCode.FAILED_PRECONDITION:
            raise
        first = min(
            one.instrument.option.expiry for one in listings if one.instrument.option.expiry
        )
        day = trading_day_on_or_before(date.fromisoformat(first))
        raise NotNow(
            f"{refusal}. Nothing was imported; first set the clock back with "
            f"`paperpit reset --start '{day} 09:30'`"
        ) from None


@instruments.verb("import")
def import_file(
    call: Call,
    file: Annotated[
        Path, typer.Argument(help="A Cboe or yfinance chain, a Nasdaq Trader directory, or a CSV.")
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print what it holds.")] = False,
    venue: Annotated[str, typer.Option(help="Who shows the file's bids and offers.")] = "CBOE",
    listing: Annotated[
        str | None, typer.Option(help="The market of stocks for which the file names none.")
    ] = None,
    update: Update = False,
) -> None:
    """List the instruments in a file. Its bids and offers become away quotes."""
    listings, venue = read_listings(file, listing), venue_name(venue)
    for warning in market_warnings(listings, listing):
        warn(warning)
    if dry_run and call.as_json:
        print_json([_facts(one) for one in listings])
    elif dry_run:
        names = ("symbol", "listing", "ticks", "bid", "ask")
        print_table(names, ([facts.get(name) for name in names] for facts in map(_facts, listings)))
        print(f"{len(listings)} instruments.")
    else:
        quotes = [
            AwayQuote(venue=venue, symbol=one.instrument.symbol, quote=one.quote)
            for one in listings
            if one.quote.ByteSize()
        ]
        added = _add_all(call.client, listings, update)
        call.client.set_away_quotes(quotes)
        sentence = (
            f"{len(listings)} instruments, {added} of them new; {len(quotes)} quotes at {venue}."
        )
        call.say(sentence, instruments=len(listings), added=added, quotes=len(quotes))
