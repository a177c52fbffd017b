"""Options that many commands share, and the exchange that they name."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from paperpit.client import Client
from paperpit.client.environment import credentials
from paperpit.market.names import DEFAULT_FIRM, check_sandbox_name
from paperpit.market.refusals import Invalid

# A person would rather be told at once that nothing is running.
_RETRY_FOR_S = 1.5
_DONE = {"reset": "reset", "restore": "restored"}


def _sandbox_name(text: str | None) -> str | None:
    """An empty name is refused, lest a script's unset variable choose the default exchange."""
    return None if text is None else check_sandbox_name(text)


Target = Annotated[
    str, typer.Option(envvar="PAPERPIT_TARGET", metavar="HOST:PORT", help="The exchange.")
]
InSandbox = Annotated[
    str | None,
    typer.Option(
        envvar="PAPERPIT_SANDBOX",
        metavar="NAME",
        callback=_sandbox_name,
        help="Act in this sandbox, not in the default exchange.",
    ),
]
Firm = Annotated[str, typer.Option(envvar="PAPERPIT_FIRM", help="The firm to act for.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Reset the exchange without asking.")]
# No environment variable, so that a command which resets never finds an exchange by accident.
NamedTarget = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Reset and use this exchange, not a private one."),
]
NamedSandbox = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        callback=_sandbox_name,
        help="With --target: reset and use this sandbox, by default PAPERPIT_SANDBOX. "
        "With `new`, use a temporary one, which needs no --yes.",
    ),
]
CsvFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Export; - for the screen.")]
Symbol = Annotated[str, typer.Argument(help="A ticker or an OSI symbol.")]
OfSymbol = Annotated[str, typer.Option(help="Only in this instrument.")]
Qty = Annotated[int, typer.Argument(help="Shares or contracts.")]
OrderId = Annotated[str, typer.Argument(help="The order's id.")]
OrderSymbol = Annotated[
    str, typer.Option(help="Needed only if the id is in use in more than one underlying.")
]
Follow = Annotated[
    bool, typer.Option("--follow", "-f", help="Go on until Ctrl-C; with --json, a value a line.")
]

# So that a negative size reaches the exchange for its answer, and is not taken for an option.
NUMBERS_MAY_BE_NEGATIVE = {"ignore_unknown_options": True}


def given(*groups: object, **options: object) -> Any:
    """Those of the options, and of the groups' options, that have a value."""
    for group in groups:
        options |= vars(group)
    return {name: value for name, value in options.items() if value is not None}


def connect(target: str, firm: str = DEFAULT_FIRM, sandbox: str | None = None) -> Client:
    return Client(target, firm, sandbox=sandbox, retry_for_s=_RETRY_FOR_S, **credentials())


def place(target: str, sandbox: str | None) -> str:
    return f"in the sandbox {sandbox} at {target}" if sandbox else f"on the exchange at {target}"


def confirm_reset(target: str, yes: bool, sandbox: str | None = None, verb: str = "reset") -> None:
    if yes:
        return
    print(
        f"This erases everything {place(target, sandbox)}. Go on? [y/N] ",
        end="",
        file=sys.stderr,
    )
    sys.stderr.flush()
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise Invalid(f"nothing was {_DONE[verb]}; pass --yes to {verb} without being asked")
