"""Commands for block auctions and close orders."""

from dataclasses import dataclass
from typing import Annotated

import typer

from paperpit.cli.call import Call, FirmCall
from paperpit.cli.options import (
    Follow,
    Qty,
    Symbol,
    given,
)
from paperpit.cli.output import (
    print_listing,
)
from paperpit.cli.terms import Identity
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    Alert,
    Auction,
    AuctionResult,
)
from paperpit.client.commands import Capacity, ClearingRange, PositionEffect
from paperpit.client.fields import Side
from paperpit.client.wording import bid_and_ask, clock_time, printable
from paperpit.market.refusals import NotFound, shown

app = Verbs()

Price = Annotated[str, typer.Argument(help="In pennies, whatever the class's tick.")]


@dataclass
class CrossTerms(Identity):
    contra_id: Annotated[str | None, typer.Option(help="Random by default.")] = None
    contra_firm: Annotated[str | None, typer.Option(help="By default, the same firm.")] = None
    contra_capacity: Capacity = "firm"
    contra_clearing_range: ClearingRange | None = None
    contra_account: str | None = None
    contra_position_effect: PositionEffect | None = None


def _broadcast(auction: Auction) -> str:
    return (
        f"{auction.auction_id}  {auction.type}: {auction.side} {auction.qty} {auction.symbol} "
        f"@ {auction.price}, until {clock_time(auction.ends)}"
    )


def print_result(result: AuctionResult) -> None:
    print(_broadcast(result.auction))
    print(f"At the close: away {bid_and_ask(result.away_quote)}, here {bid_and_ask(result.bbo)}")
    print(printable(": ".join(filter(None, (result.branch, result.reason, result.text)))))
    print_listing(result.parties, "role firm order_id capacity qty price filled_qty fill_price why")


@app.verb()
def facilitate(
    call: FirmCall, symbol: Symbol, side: Side, qty: Qty, price: Price, terms: CrossTerms
) -> None:
    """Start a facilitation auction. The side is the agency order's."""
    call.show_outcome(call.client.facilitate(symbol, side, qty, price, **given(terms)))


@app.verb()
def solicit(
    call: FirmCall,
    symbol: Symbol,
    side: Side,
    qty: Qty,
    price: Price,
    terms: CrossTerms,
    surrender: Annotated[int, typer.Option(help="What the contra order will give up.")] = 0,
) -> None:
    """Start a solicitation auction. The side is the agency order's."""
    options = given(terms, surrender=surrender)
    call.show_outcome(call.client.solicit(symbol, side, qty, price, **options))


@app.verb()
def respond(
    call: FirmCall,
    auction_id: Annotated[str, typer.Argument(help="From `paperpit auctions`.")],
    qty: Qty,
    price: Price,
    terms: Identity,
) -> None:
    """Answer a running auction. It lasts a second, so stop the clock first."""
    running = {auction.auction_id: auction for auction in call.client.auctions()}
    if auction_id not in running:
        raise NotFound(f"auction {shown(auction_id)} is not running")
    call.show_outcome(call.client.respond(running[auction_id], qty, price, **given(terms)))


@app.verb()
def auctions(call: Call, follow: Follow = False) -> None:
    """List the running auctions, or follow the broadcast."""
    if follow:
        call.show_stream(call.client.stream_auctions(), _broadcast, follow)
    else:
        columns = "auction_id type symbol side qty price ends"
        call.show(call.client.auctions(), columns, "No auction is running.")


def _print_results(results: list[AuctionResult]) -> None:
    for result in results:
        print_result(result)
        print()
    if not results:
        print("No results.")


@app.verb()
def auction_results(
    call: Call,
    auction_id: Annotated[str, typer.Argument(help="By default, the latest ten.")] = "",
    firm: Annotated[str | None, typer.Option(help="This firm's view, not the operator's.")] = None,
) -> None:
    """Show how auctions ended, and why each party got what it did."""
    client = call.client.as_firm(firm) if firm else call.client
    results = client.auction_results(auction_id=auction_id, all_firms=not firm, latest=10)
    call.show_one(results, _print_results)


def _alert(alert: Alert) -> str:
    about = f"{alert.firm} {alert.order_id} {alert.symbol}"
    return printable(f"{clock_time(alert.time)}  {alert.kind}  {about}: {alert.text}")


@app.verb()
def alerts(call: Call, follow: Follow = False) -> None:
    """List the auction alerts, or follow new ones."""
    if follow:
        call.show_stream(call.client.stream_alerts(), _alert, follow)
    else:
        call.show(call.client.alerts(), "id time kind firm order_id symbol text", "No alerts.")


@app.verb()
def close_order(call: FirmCall, symbol: Symbol, side: Side, qty: Qty, terms: Identity) -> None:
    """Send an order for the official closing price."""
    call.show_outcome(call.client.close_order(symbol, side, qty, **given(terms)))


@app.verb()
def designate(call: Call, symbol: Symbol, listing: str) -> None:
    """Choose which of a dual-listed stock's markets gives its close."""
    call.client.designate_listing(symbol, listing)
    listing = call.client.instrument(symbol).listing
    call.say(f"The close is {listing}'s.", listing=listing)
