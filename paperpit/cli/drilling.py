"""`drill`."""

import secrets
import sys
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paperpit.cli.brokers import DEFAULT_PATIENCE, FixAddress, Patience, exchanges_and_broker
from paperpit.cli.options import Json
from paperpit.cli.output import CHECK_FAILED, print_json, warn, write_file

if TYPE_CHECKING:
    from paperpit.tools.drill.drill import Result

app = typer.Typer()

_SEEDS = 10**6
_WIDTH = 100


@app.command()
def drill(
    broker: Annotated[
        str, typer.Option(metavar="COMMAND", help="Your adapter. It is started anew for each run.")
    ],
    seed: Annotated[
        int | None, typer.Option(min=0, help="The same seed gives the same runs. By default any.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, help="By default 10, which have every kind of episode.")
    ] = None,
    faults: Annotated[
        str, typer.Option(metavar="KINDS", help="Session faults: default, all, none, or a list.")
    ] = "default",
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Do not stop at the first failure.")
    ] = False,
    patience: Patience = DEFAULT_PATIENCE,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the scenarios, junit.xml and report.html.")
    ] = Path("drill"),
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="JUnit XML elsewhere.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="The page elsewhere.")] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Use this deployment, with a sandbox for each run."),
    ] = None,
    fix: FixAddress = None,
    as_json: Json = False,
) -> None:
    """Find the bugs in a broker's system, and shrink each to a short scenario."""
    from paperpit.tools.drill.drill import Drill, Options
    from paperpit.tools.drill.faults import chosen_faults
    from paperpit.tools.drill.generator import DEFAULT_RUNS
    from paperpit.tools.drill.page import as_html
    from paperpit.tools.junit import junit_xml

    seed = secrets.randbelow(_SEEDS) if seed is None else seed
    options = Options(seed, runs or DEFAULT_RUNS, faults, out, keep_going)
    junit, html = junit or out / "junit.xml", html or out / "report.html"
    chosen_faults(faults, speaks_fix=False)
    for path in (junit, html):
        write_file(path, b"")
    tell = partial(print, file=sys.stderr, flush=True)
    sandbox = "new" if target else None
    opening = exchanges_and_broker(broker, patience, target, sandbox, fix, yes=False)
    with opening as (exchanges, candidate):
        tell(f"drilling with --seed {seed}")
        running = Drill(exchanges, candidate, options, tell)
        try:
            result = running.run()
        finally:
            write_file(junit, junit_xml(running.result.cases))
            write_file(html, as_html(running.result))
    for warning in result.warnings:
        warn(warning)
    if as_json:
        _print_as_json(result, junit, html)
    else:
        _print(result, html)
    if result.failures:
        raise typer.Exit(CHECK_FAILED)


def _print_as_json(result: "Result", junit: Path, html: Path) -> None:
    failures = [
        {"run": one.run, "file": one.file, "steps": one.steps, "text": one.text}
        for one in result.failures
    ]
    counts = {"seed": result.seed, "runs": result.runs, "steps": result.steps}
    found = {"failures": failures, "warnings": result.warnings}
    reach = {"reached": result.reached, "missed": result.missed}
    print_json({**counts, **found, **reach, "junit": junit, "html": html})


def _print(result: "Result", html: Path) -> None:
    from paperpit.tools.drill.page import tally

    for failure in result.failures:
        print("\nFAIL  " + failure.text.replace("\n", "\n      "))
        steps = (line for line in failure.scenario.splitlines() if not line.startswith("#"))
        print(f"\n{failure.file}:", *(f"  {line}" for line in steps), "", sep="\n")
    reached = ", ".join(f"{name} {count}" for name, count in sorted(result.reached.items()))
    for heading, listed in (("Reached", reached), ("Not reached", ", ".join(result.missed))):
        if listed:
            print(textwrap.fill(f"{heading}: {listed}.", _WIDTH, subsequent_indent="  "))
    print(f"{tally(result)} See {html}.")
