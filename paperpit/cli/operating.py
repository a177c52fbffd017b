"""Commands that the operator types."""

import sys
from typing import Annotated

import typer

from paperpit.cli.options import Json, Symbol, Target, Yes, confirm_reset, connect, runs_alone
from paperpit.cli.output import CHECK_FAILED, print_json, say, show
from paperpit.client.models import Clock, ClockChange
from paperpit.client.operator_calls import ClockMode
from paperpit.client.wording import clock_time
from paperpit.config import MAX_SPEED
from paperpit.market.symbols import canonical
from paperpit.transport import DEFAULT_TARGET

app = typer.Typer()
clock_app = typer.Typer(help="Show the clock, or move it.")
app.add_typer(clock_app, name="clock")


def _show_clock(clock: Clock, as_json: bool) -> None:
    if as_json:
        print_json(clock)
    else:
        speed = f" at {clock.speed}x" if clock.mode == "running" and clock.speed > 1 else ""
        print(f"{clock_time(clock.time)} New York, {clock.mode}{speed}, phase: {clock.phase}")
    if isinstance(clock, ClockChange) and clock.services_down:
        print(f"These services are down: {', '.join(clock.services_down)}", file=sys.stderr)


@clock_app.callback(invoke_without_command=True)
def show_clock(
    context: typer.Context, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    if runs_alone(context):
        with connect(target) as client:
            _show_clock(client.clock(), as_json)


@clock_app.command()
def advance(
    duration: Annotated[str, typer.Argument(help="Such as 999ms, 3s, 5m or 1d.")],
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Move the clock on by a duration."""
    with connect(target) as client:
        _show_clock(client.advance(duration), as_json)


@clock_app.command()
def to(
    moment: Annotated[list[str], typer.Argument(help="15:40:00, or 2012-11-21 09:30:00.")],
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Move the clock on to a time in New York."""
    with connect(target) as client:
        _show_clock(client.advance_to(" ".join(moment)), as_json)


@clock_app.command()
def mode(
    mode: ClockMode,
    speed: Annotated[int, typer.Option(min=1, max=MAX_SPEED, help="For a running clock.")] = 1,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Stop the clock (manual), run it through regular hours (running), or follow real time."""
    with connect(target) as client:
        _show_clock(client.set_clock(mode, speed=speed), as_json)


@app.command()
def register(
    firm: str,
    market_maker_in: Annotated[
        list[str] | None, typer.Option(help="Give it once for each.")
    ] = None,
    affiliate: Annotated[list[str] | None, typer.Option(help="Give it once for each.")] = None,
    solicitation_notice: bool = True,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Replace a firm's registrations."""
    with connect(target) as client:
        client.set_firm(
            firm,
            market_maker_in=market_maker_in or (),
            affiliates=affiliate or (),
            solicitation_notice=solicitation_notice,
        )
    say(f"{firm} is registered.", as_json, firm=firm)


@app.command()
def halt(symbol: Symbol, target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Halt an instrument. Only cancels work until it resumes."""
    with connect(target) as client:
        client.halt(symbol)
    say(f"{canonical(symbol)} is halted.", as_json, symbol=canonical(symbol), halted=True)


@app.command()
def resume(symbol: Symbol, target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """End a halt."""
    with connect(target) as client:
        client.resume(symbol)
    say(f"{canonical(symbol)} may trade.", as_json, symbol=canonical(symbol), halted=False)


@app.command()
def reset(
    start: Annotated[str | None, typer.Option(help="Such as '2012-11-20 10:00:00'.")] = None,
    clock: Annotated[ClockMode | None, typer.Option(help="The clock's mode.")] = None,
    traffic: Annotated[bool | None, typer.Option(help="Simulated quotes and orders.")] = None,
    yes: Yes = False,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Erase everything, and start afresh from the configuration."""
    with connect(target) as client:
        client.clock()
        confirm_reset(target, yes)
        _show_clock(client.reset(start=start, mode=clock, traffic=traffic), as_json)


@app.command()
def status(target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Show the clock and the services. The exit status is 1 if one is down."""
    with connect(target) as client:
        found = client.status()
    _show_clock(found, as_json)
    if not as_json:
        show(found.services, "name up backlog", as_json, "")
    if not all(service.up for service in found.services):
        raise typer.Exit(CHECK_FAILED)
