"""Commands for block auctions and close orders."""

from typing import Annotated, Literal

import typer

from paperpit.cli.options import Firm, Json, Symbol, Target, connect, given
from paperpit.cli.output import print_json, say, show
from paperpit.cli.trading import Follow, NewId, Qty, show_outcome, show_stream
from paperpit.client import commands
from paperpit.client.auction_models import Alert, Auction, AuctionResult
from paperpit.client.commands import Capacity, Side
from paperpit.client.models import Quote
from paperpit.client.wording import clock_time, printable
from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.refusals import NotFound, shown
from paperpit.transport import DEFAULT_TARGET

app = typer.Typer()

Price = Annotated[str, typer.Argument(help="In pennies, whatever the class's tick.")]


def _broadcast(auction: Auction) -> str:
    return (
        f"{auction.auction_id}  {auction.type}: {auction.side} {auction.qty} {auction.symbol} "
        f"@ {auction.price}, until {clock_time(auction.ends)}"
    )


def _two_sided(quote: Quote) -> str:
    return f"{quote.bid or 'none'} / {quote.ask or 'none'}"


def show_result(result: AuctionResult) -> None:
    print(_broadcast(result.auction))
    print(f"At the close: away {_two_sided(result.away_quote)}, here {_two_sided(result.bbo)}")
    print(printable(": ".join(filter(None, (result.branch, result.reason, result.text)))))
    columns = "role firm order_id capacity qty price filled_qty fill_price why"
    show(result.parties, columns, as_json=False, if_empty="")


def _add_cross_command(name: str, kind: Literal["facilitation", "solicitation"]) -> None:
    @app.command(name, help=f"Start a {kind} auction. The side is the agency order's.")
    def start(
        symbol: Symbol,
        side: Side,
        qty: Qty,
        price: Price,
        order_id: NewId = None,
        capacity: Capacity = "customer",
        contra_id: str | None = None,
        contra_firm: Annotated[str | None, typer.Option(help="By default, the same firm.")] = None,
        contra_capacity: Capacity = "firm",
        surrender: Annotated[int, typer.Option(hidden=kind == "facilitation")] = 0,
        firm: Firm = DEFAULT_FIRM,
        target: Target = DEFAULT_TARGET,
        as_json: Json = False,
    ) -> None:
        options = given(
            order_id=order_id,
            capacity=capacity,
            contra_order_id=contra_id,
            contra_firm=contra_firm,
            contra_capacity=contra_capacity,
            surrender=surrender,
        )
        with connect(target, firm) as client:
            show_outcome(
                client.send(commands.cross(kind, symbol, side, qty, price, **options)), as_json
            )


_add_cross_command("facilitate", "facilitation")
_add_cross_command("solicit", "solicitation")


@app.command()
def respond(
    auction_id: Annotated[str, typer.Argument(help="From `paperpit auctions`.")],
    qty: Qty,
    price: Price,
    order_id: NewId = None,
    capacity: Capacity = "customer",
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Answer a running auction. It lasts a second, so stop the clock first."""
    with connect(target, firm) as client:
        running = {auction.auction_id: auction for auction in client.auctions()}
        if auction_id not in running:
            raise NotFound(f"auction {shown(auction_id)} is not running")
        options = given(order_id=order_id, capacity=capacity)
        show_outcome(client.respond(running[auction_id], qty, price, **options), as_json)


@app.command()
def auctions(
    follow: Follow = False, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """List the running auctions, or follow the broadcast."""
    with connect(target) as client:
        if follow:
            show_stream(client.auction_broadcasts(), _broadcast, follow, as_json)
        else:
            columns = "auction_id type symbol side qty price ends"
            show(client.auctions(), columns, as_json, "No auction is running.")


@app.command()
def auction_results(
    auction_id: Annotated[str, typer.Argument(help="By default, the latest ten.")] = "",
    firm: Annotated[str | None, typer.Option(help="This firm's view, not the operator's.")] = None,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show how auctions ended, and why each party got what it did."""
    with connect(target, firm or DEFAULT_FIRM) as client:
        results = client.auction_results(auction_id=auction_id, all_firms=not firm, latest=10)
    if as_json:
        print_json(results)
        return
    for result in results:
        show_result(result)
        print()
    if not results:
        print("No results.")


def _alert(alert: Alert) -> str:
    about = f"{alert.firm} {alert.order_id} {alert.symbol}"
    return printable(f"{clock_time(alert.time)}  {alert.kind}  {about}: {alert.text}")


@app.command()
def alerts(follow: Follow = False, target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """List the auction alerts, or follow new ones."""
    with connect(target) as client:
        if follow:
            show_stream(client.alert_stream(), _alert, follow, as_json)
        else:
            show(client.alerts(), "id time kind firm order_id symbol text", as_json, "No alerts.")


@app.command()
def close_order(
    symbol: Symbol,
    side: Side,
    qty: Qty,
    order_id: NewId = None,
    capacity: Capacity = "customer",
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Send an order for the official closing price."""
    with connect(target, firm) as client:
        options = given(order_id=order_id, capacity=capacity)
        show_outcome(client.close_order(symbol, side, qty, **options), as_json)


@app.command()
def official_close(
    symbol: Symbol, price: str, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """Set the price that the listing market will publish at its next close."""
    with connect(target) as client:
        client.set_official_close(symbol, price)
    say(f"The official close will be {price}.", as_json, official_close=price)


@app.command()
def designate(
    symbol: Symbol, listing: str, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """Choose which of a dual-listed stock's markets gives its close."""
    with connect(target) as client:
        client.designate_listing(symbol, listing)
        listing = client.instrument(symbol).listing
    say(f"The close is {listing}'s.", as_json, listing=listing)
