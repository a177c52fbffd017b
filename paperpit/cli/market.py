"""Commands for public market data."""

from itertools import zip_longest
from typing import Annotated, get_args

import typer

from paperpit.cli.call import Call
from paperpit.cli.options import (
    Symbol,
    given,
)
from paperpit.cli.output import (
    print_listing,
    print_table,
)
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    MarketUpdate,
)
from paperpit.client.market_calls import Channel
from paperpit.client.wording import bid_and_ask, clock_time, printable

app = Verbs()

AWAY_QUOTE_COLUMNS = "venue bid_qty bid ask ask_qty"


def _print_book(book: MarketUpdate) -> None:
    last = "".join(f", last {trade.qty} @ {trade.price}" for trade in book.trades)
    print(f"{book.symbol}  {clock_time(book.time)}  {book.phase}, {book.status}{last}")
    rows = []
    for bid, ask in zip_longest(book.bids, book.asks):
        left = (bid.orders, bid.qty, bid.price) if bid else (None,) * 3
        right = (ask.price, ask.qty, ask.orders) if ask else (None,) * 3
        rows.append((*left, *right))
    print_table(("orders", "size", "bid", "ask", "size", "orders"), rows)
    if book.away_quotes and book.nbbo:
        print(f"\nNational best: {bid_and_ask(book.nbbo)}")
        print_listing(book.away_quotes, AWAY_QUOTE_COLUMNS)


@app.verb()
def book(
    call: Call,
    symbol: Symbol,
    depth: Annotated[int, typer.Option(min=0, max=10**9, help="Levels a side; 0 for all.")] = 10,
) -> None:
    """Show an instrument's book."""
    call.show_one(call.client.book(symbol, depth=depth), _print_book)


def _update_line(update: MarketUpdate) -> str:
    parts = [clock_time(update.time), update.symbol, update.phase, update.status]
    for name, lots in (
        ("bid", update.bids),
        ("ask", update.asks),
        ("trade", update.trades),
        ("correction", update.corrections),
    ):
        parts += (f"{name} {lot.qty}@{lot.price}" for lot in lots)
    for name, quote in (("here", update.bbo), ("national", update.nbbo)):
        parts.append(f"{name} {bid_and_ask(quote)}" if quote else "")
    parts += (f"{away.venue} {bid_and_ask(away)}" for away in update.away_quotes)
    parts.append(f"last sale {update.last_sale}" if update.last_sale else "")
    return printable("  ".join(filter(None, parts)))


@app.verb()
def market_data(
    call: Call,
    symbols: Annotated[
        list[str] | None, typer.Argument(help="By default all, with no snapshots.")
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", help=f"Only this one of {', '.join(get_args(Channel))}."),
    ] = None,
) -> None:
    """Follow books, quotes and trades until Ctrl-C; with --json, a value a line."""
    stream = call.client.market_data(*symbols or (), **given(channels=channels))
    call.show_stream(stream, _update_line, follow=True)
