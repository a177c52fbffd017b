"""Commands that the operator types."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from paperpit.cli.advancing import INTERRUPTED, Stopped, watching
from paperpit.cli.call import Call
from paperpit.cli.options import (
    Symbol,
    Yes,
    given,
)
from paperpit.cli.output import (
    CHECK_FAILED,
    print_listing,
    warn,
)
from paperpit.cli.resetting import agree_to_reset
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    Clock,
    ClockChange,
)
from paperpit.client.operator_calls import ClockMode
from paperpit.client.wording import clock_time
from paperpit.config import MAX_SPEED
from paperpit.market.symbols import canonical

app = Verbs()
clock = app.group("clock", "Show the clock, or move it.")

Repeated = Annotated[list[str] | None, typer.Option(help="Give it once for each.")]
TradeId = Annotated[str, typer.Argument(help="From a fill's report.")]
Note = Annotated[str, typer.Option(help="For both sides.")]


def _warn_of(services_down: list[str]) -> None:
    if services_down:
        print(f"These services are down: {', '.join(services_down)}", file=sys.stderr)


def _show_clock(call: Call, found: Clock) -> None:
    speed = f" at {found.speed}x" if found.mode == "running" and found.speed > 1 else ""
    sentence = f"{clock_time(found.time)} New York, {found.mode}{speed}, phase: {found.phase}"
    call.say(sentence, **found.to_dict())
    if isinstance(found, ClockChange):
        _warn_of(found.services_down)


def _advance(call: Call, move: Callable[..., ClockChange]) -> None:
    try:
        with watching() as on_progress:
            reached = move(on_progress=on_progress)
    except Stopped as stopped:
        print(stopped, file=sys.stderr)
        _show_clock(call, stopped.progress)
        raise typer.Exit(INTERRUPTED) from None
    _show_clock(call, reached)


@clock.alone
def show_clock(call: Call) -> None:
    _show_clock(call, call.client.clock())


@clock.verb()
def advance(
    call: Call, duration: Annotated[str, typer.Argument(help="Such as 999ms, 3s, 5m or 1d.")]
) -> None:
    """Move the clock on by a duration."""
    _advance(call, partial(call.client.advance, duration))


@clock.verb()
def to(
    call: Call,
    moment: Annotated[list[str], typer.Argument(help="15:40:00, or 2012-11-21 09:30:00.")],
) -> None:
    """Move the clock on to a time in New York."""
    _advance(call, partial(call.client.advance_to, " ".join(moment)))


@clock.verb()
def mode(
    call: Call,
    mode: ClockMode,
    speed: Annotated[int, typer.Option(min=1, max=MAX_SPEED, help="For a running clock.")] = 1,
) -> None:
    """Stop the clock (manual), run it through regular hours (running), or follow real time."""
    _show_clock(call, call.client.set_clock(mode, speed=speed))


@app.verb()
def settle(call: Call) -> None:
    """Wait until all that was sent has had its effects in every service."""
    services_down = call.client.settle()
    call.say("Settled.", services_down=services_down)
    _warn_of(services_down)


@app.verb()
def firm(
    call: Call,
    firm: str,
    market_maker_in: Repeated = None,
    affiliates: Repeated = None,
    solicitation_notice: bool = True,
    accepts_crosses_from: Repeated = None,
) -> None:
    """Replace a firm's registrations."""
    lists = given(
        market_maker_in=market_maker_in,
        affiliates=affiliates,
        accepts_crosses_from=accepts_crosses_from,
    )
    call.client.set_firm(firm, solicitation_notice=solicitation_notice, **lists)
    call.say(f"{firm} is registered.", firm=firm)


@app.verb()
def halt(call: Call, symbol: Symbol) -> None:
    """Halt an instrument. Only cancels work until it resumes."""
    call.client.halt(symbol)
    call.say(f"{canonical(symbol)} is halted.", symbol=canonical(symbol), halted=True)


@app.verb()
def resume(call: Call, symbol: Symbol) -> None:
    """End a halt."""
    call.client.resume(symbol)
    call.say(f"{canonical(symbol)} may trade.", symbol=canonical(symbol), halted=False)


@app.verb()
def bust(call: Call, trade_id: TradeId, note: Note = "") -> None:
    """Cancel a trade. Both sides are told, and positions and fees reverse."""
    call.client.bust_trade(trade_id, note=note)
    call.say(f"Trade {trade_id} is busted.", trade_id=trade_id)


@app.verb()
def correct(
    call: Call,
    trade_id: TradeId,
    qty: Annotated[int | None, typer.Option(help="A lower size.")] = None,
    price: str | None = None,
    note: Note = "",
) -> None:
    """Change a trade's price or size. It is charged anew."""
    call.client.correct_trade(trade_id, qty=qty, price=price, note=note)
    call.say(f"Trade {trade_id} is corrected.", trade_id=trade_id)


@app.verb()
def reset(
    call: Call,
    start: Annotated[str | None, typer.Option(help="Such as '2012-11-20 10:00:00'.")] = None,
    mode: Annotated[ClockMode | None, typer.Option(help="The clock's.")] = None,
    traffic: Annotated[bool | None, typer.Option(help="Simulated quotes and orders.")] = None,
    yes: Yes = False,
) -> None:
    """Erase everything, and start afresh from the configuration."""
    agree_to_reset(call.target, call.sandbox, yes)
    _show_clock(call, call.client.reset(start=start, mode=mode, traffic=traffic))


@app.verb()
def status(call: Call) -> None:
    """Show the clock and the services. It exits with 1 if one is down, or writes were lost."""
    found = call.client.status()
    _show_clock(call, found)
    if not call.as_json:
        print_listing(found.services, "name up backlog")
        if found.max_sandbox_bytes:
            used_mb, max_mb = found.sandbox_bytes / 2**20, found.max_sandbox_bytes // 2**20
            print(f"This sandbox has used {used_mb:.1f} MB of its {max_mb} MB.")
        if count := sum(service.set_aside for service in found.services):
            warn(f"{count} set aside because of a bug in the exchange; the log has the details")
            print_listing(found.set_aside, "service number time kind name part cause")
        for warning in found.warnings:
            warn(warning)
        for loss in found.lost_writes:
            noticed = f"{loss.noticed_at:%F %T %Z}"
            print(f"Redis lost acknowledged writes (found {noticed}): {loss.evidence}.")
    if found.lost_writes or not all(service.up for service in found.services):
        raise typer.Exit(CHECK_FAILED)
