"""Commands for routes, self-help and the error accounts."""

from dataclasses import dataclass
from typing import Annotated

import typer

from paperpit.cli.call import Call, FirmCall
from paperpit.cli.options import (
    NUMBERS_MAY_BE_NEGATIVE,
    CsvFile,
    OfSymbol,
    Symbol,
    given,
)
from paperpit.cli.output import (
    CHECK_FAILED,
    write_csv,
)
from paperpit.cli.verbs import Verbs

app = Verbs()

ERROR_COLUMNS = "id booked account cause symbol qty price open_qty pnl venue exec_id firm order_id"


@app.verb()
def routes(
    call: Call,
    include_ended: Annotated[bool, typer.Option("--all", help="Ended routes too.")] = False,
) -> None:
    """List the open routes."""
    columns = "route_id firm order_id symbol venue side qty price status filled_qty deadline"
    call.show(call.client.routes(include_ended=include_ended), columns, "No routes.")


@app.verb()
def self_help(
    call: Call,
    venue: Annotated[str | None, typer.Argument(help="Without one, it only lists them.")] = None,
    active: Annotated[bool, typer.Option(help="Declare it, or end it.")] = True,
) -> None:
    """Declare self-help against a venue, so that its quotes are not protected."""
    if venue is not None:
        call.client.set_self_help(venue, active=active)
    venues = call.client.self_help()
    call.say(f"Under self-help: {', '.join(venues) or 'no venue'}.", venues=venues)


@dataclass
class Intervention:
    venue: Annotated[str, typer.Option(help="Only orders with a route to this venue.")] = ""
    symbol: OfSymbol = ""
    firm: Annotated[str, typer.Option(help="Only this firm's.")] = ""
    order_id: Annotated[str, typer.Option("--id", help="Only orders with this id.")] = ""
    all: Annotated[bool, typer.Option("--all", help="Every order.")] = False
    note: Annotated[str, typer.Option(help="For the owners and the record.")] = ""


@app.verb()
def release(call: Call, chosen: Intervention) -> None:
    """Stop waiting for held orders' routes."""
    affected = call.client.release(**given(chosen))
    call.say(f"Orders released: {affected}.", affected_orders=affected)


@app.verb()
def operator_cancel(call: Call, chosen: Intervention) -> None:
    """Cancel any firm's orders at once, as a systems issue."""
    affected = call.client.operator_cancel(**given(chosen))
    call.say(f"Orders cancelled: {affected}.", affected_orders=affected)


@app.verb()
def errors(
    call: Call,
    csv: CsvFile = None,
    firm: Annotated[str, typer.Option(help="Only those left by this firm's orders.")] = "",
) -> None:
    """List the positions in the error accounts."""
    positions = call.client.error_positions(firm=firm)
    if csv:
        write_csv(csv, positions, f"{ERROR_COLUMNS} evidence", call.as_json)
    if str(csv) != "-":
        call.show(positions, ERROR_COLUMNS, "No error positions.")


@app.verb()
def error_accounts(call: Call) -> None:
    """Show the totals of both error accounts."""
    call.show(call.client.error_accounts(), "account positions open_positions pnl", "")


@app.verb(context_settings=NUMBERS_MAY_BE_NEGATIVE)
def transfer_position(
    call: FirmCall, symbol: Symbol, qty: Annotated[int, typer.Argument(help="Positive is long.")]
) -> None:
    """Ask to move a position into an error account. It is always refused, and put on record."""
    answer = call.client.transfer_position(symbol, qty)
    call.say(f"{answer.reason}: {answer.text}", **answer.to_dict())
    raise typer.Exit(CHECK_FAILED)


@app.verb()
def determinations(call: Call) -> None:
    """Show the permanent record of releases, cancels, error positions and self-help."""
    call.show(call.client.determinations(), "id time kind firm order_id text", "Nothing yet.")
