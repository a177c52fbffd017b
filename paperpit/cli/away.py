"""Commands that set what other markets show and do."""

from dataclasses import dataclass
from typing import Annotated, Literal

import typer

from paperpit.cli.call import Call
from paperpit.cli.market import AWAY_QUOTE_COLUMNS
from paperpit.cli.options import (
    OfSymbol,
    Symbol,
    given,
)
from paperpit.cli.terms import TwoSides
from paperpit.cli.verbs import Verbs
from paperpit.client.away_calls import DEFAULT_QUOTE_SIZE, FaultKind
from paperpit.client.fields import Side

app = Verbs()
away = app.group("away", "Set what other markets show and do.", no_args_is_help=True)
faults = app.group("faults", "List routing and session faults, add one, or clear some.")


@away.verb()
def quote(
    call: Call,
    symbol: Symbol,
    venue: Annotated[str, typer.Argument(help="Any name will do.")],
    sides: TwoSides,
    size: Annotated[int, typer.Option(help="On each side.")] = DEFAULT_QUOTE_SIZE,
) -> None:
    """Replace a venue's quote. A side that is left out is empty."""
    call.client.set_away_quote(symbol, venue, size=size, **given(sides))
    quotes = call.client.book(symbol, depth=1).away_quotes
    call.show(quotes, AWAY_QUOTE_COLUMNS, "No venue quotes it.")


@away.verb()
def last_sale(call: Call, symbol: Symbol, price: str) -> None:
    """Print a sale at another market."""
    call.client.set_last_sale(symbol, price)
    call.say(f"The last sale is {price}.", last_sale=price)


@away.verb()
def official_close(call: Call, symbol: Symbol, price: str) -> None:
    """Set the price that the listing market will publish at its next close."""
    call.client.set_official_close(symbol, price)
    call.say(f"The official close will be {price}.", official_close=price)


@away.verb()
def latency(
    call: Call,
    duration: Annotated[str, typer.Argument(help="Such as 20ms.")],
    venue: Annotated[str, typer.Option(help="By default, any without its own.")] = "",
) -> None:
    """Set how long a route takes to reach a venue."""
    call.client.set_latency(duration, venue=venue)
    call.say(f"A route takes {duration}.", latency=duration)


@away.verb()
def clearing_file(
    call: Call, date: Annotated[str, typer.Argument(help="The trade date; today by default.")] = ""
) -> None:
    """Show what the venues send to clearing."""
    columns = "exec_id route_id time venue symbol side qty price"
    call.show(call.client.clearing_file(date), columns, "The file is empty.")


@faults.alone
def list_faults(call: Call) -> None:
    columns = (
        "id kind venue symbol firm order_id_prefix side after qty price probability times applied"
        " withholding"
    )
    call.show(call.client.faults(), columns, "No faults.")


@dataclass
class FaultTerms:
    venue: Annotated[str, typer.Option(help="Only routes to this venue.")] = ""
    symbol: OfSymbol = ""
    firm: Annotated[str, typer.Option(help="Only this firm. A session fault needs one.")] = ""
    order_id_prefix: Annotated[str, typer.Option(help="Only orders whose id starts so.")] = ""
    side: Side | None = None
    times: Annotated[int | None, typer.Option(help="By default, until it is cleared.")] = None
    probability: Annotated[float | None, typer.Option(help="Above 0 and at most 1.")] = None
    seed: int = 0
    after: Annotated[str | None, typer.Option(help="How long it delays, holds or lasts.")] = None
    qty: Annotated[int | None, typer.Option(help="A fill's size, or a throttle's rate.")] = None
    price: Annotated[str | None, typer.Option(help="For phantom_fill.")] = None


@faults.verb()
def add(call: Call, kind: FaultKind, terms: FaultTerms) -> None:
    """Make something go wrong."""
    fault = call.client.add_fault(kind, **given(terms))
    call.say(f"Fault {fault.id} is set.", **fault.to_dict())


@faults.verb()
def clear(
    call: Call, ids: Annotated[list[int] | None, typer.Argument(help="By default, all.")] = None
) -> None:
    """Lift faults. What they have held back then goes on."""
    cleared = call.client.clear_faults(*ids or ())
    call.say(f"{cleared} cleared.", cleared=cleared)


@app.verb()
def traffic(
    call: Call,
    switch: Annotated[
        Literal["on", "off"] | None, typer.Argument(help="By default, only look.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**62)] = 0,
) -> None:
    """Start or stop the simulated quotes and orders."""
    if switch:
        call.client.set_traffic(switch == "on", seed=seed)
    found = call.client.traffic()
    sentence = f"Traffic is on in {len(found.symbols)} symbols, with seed {found.seed}."
    call.say(sentence if found.on else "Traffic is off.", **found.to_dict())
