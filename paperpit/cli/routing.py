"""Commands about other markets: quotes, faults, routes and error accounts."""

from typing import Annotated

import typer

from paperpit.cli.auctions import show_result
from paperpit.cli.options import CsvFile, Firm, Json, Symbol, Target, connect, given, runs_alone
from paperpit.cli.output import cell, print_json, say, show, write_csv
from paperpit.cli.trading import OrderId, OrderSymbol
from paperpit.client.commands import Side
from paperpit.client.routing_calls import DEFAULT_QUOTE_SIZE, FaultKind
from paperpit.client.wording import clock_time, printable, terms_of
from paperpit.market.names import DEFAULT_FIRM
from paperpit.transport import DEFAULT_TARGET

app = typer.Typer()
away_app = typer.Typer(help="Set what other markets show and do.", no_args_is_help=True)
faults_app = typer.Typer(help="List routing faults, add one, or clear some.")
app.add_typer(away_app, name="away")
app.add_typer(faults_app, name="faults")

Venue = Annotated[str, typer.Argument(help="Any name will do.")]
OfVenue = Annotated[str | None, typer.Option(help="Only orders with a route to this venue.")]
OfSymbol = Annotated[str | None, typer.Option(help="Only this instrument.")]
OfFirm = Annotated[str | None, typer.Option(help="Only this firm's.")]
OfId = Annotated[str | None, typer.Option("--id", help="Only orders with this id.")]
Everything = Annotated[bool, typer.Option("--all", help="Every order.")]
Note = Annotated[str, typer.Option(help="For the owners and the record.")]

_FAULT_COLUMNS = (
    "id kind venue symbol firm order_id_prefix side after qty price probability times applied"
)
_ERROR_COLUMNS = "id booked account cause symbol qty price open_qty pnl venue exec_id firm order_id"


@away_app.command()
def quote(
    symbol: Symbol,
    venue: Venue,
    bid: str | None = None,
    ask: str | None = None,
    size: int = DEFAULT_QUOTE_SIZE,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Replace a venue's quote. A side that is left out is empty."""
    with connect(target) as client:
        client.set_away_quote(symbol, venue, bid=bid, ask=ask, size=size)
        quotes = client.book(symbol, depth=1).away_quotes
    show(quotes, "venue bid_qty bid ask ask_qty", as_json, "No venue quotes it.")


@away_app.command()
def last_sale(
    symbol: Symbol, price: str, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """Print a sale at another market."""
    with connect(target) as client:
        client.set_last_sale(symbol, price)
    say(f"The last sale is {price}.", as_json, last_sale=price)


@away_app.command()
def latency(
    duration: Annotated[str, typer.Argument(help="Such as 20ms.")],
    venue: Annotated[str, typer.Option(help="By default, any without its own.")] = "",
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Set how long a route takes to reach a venue."""
    with connect(target) as client:
        client.set_latency(duration, venue=venue)
    say(f"A route takes {duration}.", as_json, latency=duration)


@away_app.command()
def clearing_file(
    day: Annotated[str, typer.Argument(help="The trade date; today by default.")] = "",
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show what the venues send to clearing."""
    with connect(target) as client:
        columns = "exec_id route_id time venue symbol side qty price"
        show(client.clearing_file(day), columns, as_json, "The file is empty.")


@faults_app.callback(invoke_without_command=True)
def list_faults(
    context: typer.Context, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    if runs_alone(context):
        with connect(target) as client:
            show(client.faults(), _FAULT_COLUMNS, as_json, "No faults.")


@faults_app.command()
def add(
    kind: FaultKind,
    venue: Annotated[str, typer.Option(help="Only routes to this venue.")] = "",
    symbol: Annotated[str, typer.Option(help="Only routes in this instrument.")] = "",
    firm: Annotated[str, typer.Option(help="Only this firm's routes.")] = "",
    order_id_prefix: Annotated[str, typer.Option(help="Only orders whose id starts so.")] = "",
    side: Side | None = None,
    times: Annotated[int | None, typer.Option(help="By default, until it is cleared.")] = None,
    probability: Annotated[float | None, typer.Option(help="Above 0 and at most 1.")] = None,
    seed: int = 0,
    after: Annotated[str | None, typer.Option(help="For delay and fill_after_cancel.")] = None,
    qty: Annotated[int | None, typer.Option(help="For partial, over- and phantom fills.")] = None,
    price: Annotated[str | None, typer.Option(help="For phantom_fill.")] = None,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Make something go wrong."""
    with connect(target) as client:
        fault = client.add_fault(
            kind,
            venue=venue,
            symbol=symbol,
            firm=firm,
            order_id_prefix=order_id_prefix,
            side=side,
            times=times,
            probability=probability,
            seed=seed,
            after=after,
            qty=qty,
            price=price,
        )
    say(f"Fault {fault.id} is set.", as_json, **fault.to_dict())


@faults_app.command()
def clear(
    ids: Annotated[list[int] | None, typer.Argument(help="By default, all.")] = None,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Lift faults. What an outage has held is then reported."""
    with connect(target) as client:
        cleared = client.clear_faults(*ids or ())
    say(f"{cleared} cleared.", as_json, cleared=cleared)


@app.command()
def routes(
    ended_too: Annotated[bool, typer.Option("--all", help="Ended routes too.")] = False,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List the open routes."""
    with connect(target) as client:
        columns = "route_id firm order_id symbol venue side qty price status filled_qty deadline"
        show(client.routes(include_ended=ended_too), columns, as_json, "No routes.")


@app.command()
def self_help(
    venue: Annotated[str | None, typer.Argument(help="Without one, it only lists them.")] = None,
    end: Annotated[bool, typer.Option("--end", help="Protect its quotes again.")] = False,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Declare self-help against a venue, so that its quotes are not protected."""
    with connect(target) as client:
        if venue is not None:
            client.set_self_help(venue, active=not end)
        venues = client.self_help()
    say(f"Under self-help: {', '.join(venues) or 'no venue'}.", as_json, venues=venues)


def _add_intervention(name: str, summary: str) -> None:
    @app.command(name, help=summary)
    def intervene(
        venue: OfVenue = None,
        symbol: OfSymbol = None,
        firm: OfFirm = None,
        order_id: OfId = None,
        everything: Everything = False,
        note: Note = "",
        target: Target = DEFAULT_TARGET,
        as_json: Json = False,
    ) -> None:
        chosen = given(venue=venue, symbol=symbol, firm=firm, order_id=order_id, all=everything)
        with connect(target) as client:
            act = client.release_orders if name == "release" else client.cancel_orders
            affected = act(note=note, **chosen)
        say(f"Orders affected: {affected}.", as_json, affected_orders=affected)


_add_intervention("release", "Stop waiting for held orders' routes.")
_add_intervention("operator-cancel", "Cancel any firm's orders at once, as a systems issue.")


@app.command()
def errors(
    csv: CsvFile = None,
    firm: OfFirm = None,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List the positions in the error accounts."""
    with connect(target) as client:
        positions, accounts = client.error_positions(firm=firm or ""), client.error_accounts()
    if csv:
        write_csv(csv, positions, f"{_ERROR_COLUMNS} evidence", as_json)
    if str(csv) != "-":
        show(positions, _ERROR_COLUMNS, as_json, "No error positions.")
        if positions and not as_json:
            print()
            show(accounts, "account positions open_positions pnl", as_json, "")


@app.command()
def determinations(target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Show the permanent record of releases, cancels, error positions and self-help."""
    with connect(target) as client:
        show(client.determinations(), "id time kind firm order_id text", as_json, "Nothing yet.")


@app.command()
def explain(
    order_id: OrderId,
    symbol: OrderSymbol = "",
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show an order's life across all services, with the rule behind each step."""
    with connect(target, firm) as client:
        story = client.explain(order_id, symbol=symbol)
    if as_json:
        print_json(story)
        return
    order = story.order
    print(printable(f"{order.order_id}: {terms_of(order)}; {order.status}, filled {order.cum_qty}"))
    last_rule = ""
    for event in story.events:
        print(f"{clock_time(event.time)}  {event.service:<8}  {cell(event.text)}")
        if event.rule != last_rule:
            print(f"{'rule:':>33}  {cell(event.rule)}")
        last_rule = event.rule
    for result in story.auctions:
        print()
        show_result(result)
    if story.error_positions:
        print()
        show(story.error_positions, _ERROR_COLUMNS, as_json, "")
    for warning in story.warnings:
        print(f"Note: {warning}.")
