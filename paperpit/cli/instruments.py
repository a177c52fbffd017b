"""Commands that list instruments, and the simulated traffic."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import grpc
import typer

from paperpit.cli.options import Json, Target, connect, runs_alone
from paperpit.cli.output import print_json, print_table, say, show
from paperpit.client import Client, Refused, option, stock
from paperpit.client.models import Instrument, Quote
from paperpit.client.operator_calls import Ticks
from paperpit.listings.listing import Listing
from paperpit.listings.reader import read_listings
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.names import venue_name
from paperpit.market.refusals import NotNow
from paperpit.market.symbols import parse_symbol
from paperpit.transport import DEFAULT_TARGET
from paperpit.v1.market_data_pb2 import AwayQuote

app = typer.Typer()
instruments_app = typer.Typer(help="List instruments, or add some.")
app.add_typer(instruments_app, name="instruments")

Update = Annotated[bool, typer.Option("--update", help="Change the terms of listed ones too.")]
Count = Annotated[int, typer.Option(min=0, max=10**6)]


@instruments_app.callback(invoke_without_command=True)
def list_instruments(
    context: typer.Context,
    underlying: Annotated[str, typer.Option(help="Only this stock and its options.")] = "",
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    if runs_alone(context):
        with connect(target) as client:
            found = client.instruments(underlying)
        show(found, "symbol listing expiry right strike ticks", as_json, "Nothing is listed.")


@instruments_app.command()
def add(
    symbols: Annotated[list[str], typer.Argument(help="Tickers or OSI symbols.")],
    listing: Annotated[str, typer.Option(help="The stocks' listing market.")] = "NYSE",
    also_listed: Annotated[str, typer.Option(help="A dual-listed stock's other market.")] = "",
    tier: Annotated[int, typer.Option(min=1, max=2)] = 1,
    ticks: Ticks = "standard",
    update: Update = False,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List stocks or option series."""
    instruments = [
        option(symbol, ticks=ticks)
        if parse_symbol(symbol).series
        else stock(symbol, listing=listing, tier=tier, also_listed=also_listed)
        for symbol in symbols
    ]
    with connect(target) as client:
        added = client.add_instruments(instruments, update=update)
    say(
        f"{added} added, {len(instruments) - added} {'updated' if update else 'already listed'}.",
        as_json,
        added=added,
    )


@instruments_app.command()
def chain(
    underlying: str,
    price: Annotated[str, typer.Argument(help="The underlying's price, to centre the strikes on.")],
    strikes: Annotated[int, typer.Option(min=1, max=10**6, help="On each side of the price.")] = 5,
    monthlies: Annotated[int, typer.Option(min=1, max=10**6)] = 2,
    weeklies: Count = 0,
    dollar_strikes: Annotated[
        bool, typer.Option("--dollar-strikes", help="With weeklies, $0.50.")
    ] = False,
    ticks: Ticks = "standard",
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List an option class, which then adds its own series as old ones expire."""
    with connect(target) as client:
        added = client.add_chain(
            underlying,
            price,
            strikes=strikes,
            monthlies=monthlies,
            weeklies=weeklies,
            dollar_strikes=dollar_strikes,
            ticks=ticks,
        )
    say(f"{added} series added.", as_json, added=added)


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


@instruments_app.command("import")
def import_file(
    file: Annotated[
        Path, typer.Argument(help="A Cboe chain, a Nasdaq Trader directory, or a CSV.")
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print what it holds.")] = False,
    venue: Annotated[str, typer.Option(help="Who shows the file's bids and offers.")] = "CBOE",
    update: Update = False,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List the instruments in a file. Its bids and offers become away quotes."""
    listings, venue = read_listings(file), venue_name(venue)
    if dry_run and as_json:
        print_json([_facts(listing) for listing in listings])
    elif dry_run:
        names = ("symbol", "listing", "ticks", "bid", "ask")
        print_table(names, ([facts.get(name) for name in names] for facts in map(_facts, listings)))
        print(f"{len(listings)} instruments.")
    else:
        quotes = [
            AwayQuote(venue=venue, symbol=listing.instrument.symbol, quote=listing.quote)
            for listing in listings
            if listing.quote.ByteSize()
        ]
        with connect(target) as client:
            added = _add_all(client, listings, update)
            client.set_away_quotes(quotes)
        sentence = (
            f"{len(listings)} instruments, {added} of them new; {len(quotes)} quotes at {venue}."
        )
        say(sentence, as_json, instruments=len(listings), added=added, quotes=len(quotes))


@app.command()
def traffic(
    switch: Annotated[
        Literal["on", "off"] | None, typer.Argument(help="By default, only look.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**62)] = 0,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Start or stop the simulated quotes and orders."""
    with connect(target) as client:
        if switch:
            client.set_traffic(switch == "on", seed=seed)
        found = client.traffic()
    sentence = f"Traffic is on in {len(found.symbols)} symbols, with seed {found.seed}."
    say(sentence if found.on else "Traffic is off.", as_json, **found.to_dict())
