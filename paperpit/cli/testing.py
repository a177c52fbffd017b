"""`run`, `replay` and `bench`."""

import dataclasses
import sys
import textwrap
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from paperpit.cli.brokers import DEFAULT_PATIENCE, FixAddress, Patience, exchanges_and_broker
from paperpit.cli.options import Json, NamedSandbox, NamedTarget, Yes
from paperpit.cli.output import CHECK_FAILED, print_json, print_table, warn, write_file
from paperpit.cli.resetting import chosen_sandbox, exchange_to_reset
from paperpit.client.wording import printable
from paperpit.market.refusals import Invalid, shown

app = typer.Typer()


@app.command()
def run(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Scenario files or folders; by default the bundled ones."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="The adapter for broker steps; by default our own."),
    ] = None,
    patience: Patience = DEFAULT_PATIENCE,
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    fix: FixAddress = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Run scenarios, each on a fresh exchange."""
    from paperpit.tools.junit import junit_xml
    from paperpit.tools.scenario.files import bundled_folder, load_scenarios
    from paperpit.tools.scenario.runner import run_scenario

    scenarios, results = load_scenarios(paths or [bundled_folder()]), []
    if junit:
        write_file(junit, b"")
    opening = exchanges_and_broker(broker, patience, target, sandbox, fix, yes)
    with opening as (exchanges, candidate):
        for scenario in scenarios:
            with exchanges() as client:
                results.append(result := run_scenario(scenario, client, candidate))
            if not as_json:
                verdict = "FAIL" if result.failure else "skip" if result.skipped else "ok  "
                print(f"{verdict}  {printable(result.name)}", flush=True)
                if result.failure or result.skipped:
                    print(textwrap.indent(result.explanation(), " " * 6))
    if junit:
        write_file(junit, junit_xml([result.as_case() for result in results]))
    failed = sum(bool(result.failure) for result in results)
    skipped = sum(bool(result.skipped) for result in results)
    passed = len(results) - failed - skipped
    if as_json:
        print_json({"passed": passed, "failed": failed, "skipped": skipped, "scenarios": results})
    else:
        print(f"{passed} passed, {failed} failed" + f", {skipped} skipped" * bool(skipped))
    if failed:
        raise typer.Exit(CHECK_FAILED)


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(help="A LOBSTER message file, plain or gzipped.")],
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Send real order flow through the exchange."""
    from paperpit.tools.replay.lobster import read_flow
    from paperpit.tools.replay.replay import replay

    flow = read_flow(file)
    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with exchange_to_reset(target, sandbox, yes) as client, bar:
        task = bar.add_task(flow.symbol, total=len(flow.commands))
        summary = replay(flow, client, lambda sent: bar.advance(task, sent))
    if as_json:
        print_json(summary)
    else:
        figures = dataclasses.asdict(summary)
        rows = [
            (name, value, figures.get(f"file_{name}"))
            for name, value in figures.items()
            if name != "warning" and not name.startswith("file_")
        ]
        print_table(("figure", "value", "in the file"), rows)
    if summary.warning:
        warn(summary.warning)


@app.command()
def bench(
    file: Annotated[
        Path | None, typer.Argument(help="A LOBSTER message file; by default a flow of its own.")
    ] = None,
    rounds: Annotated[int, typer.Option(min=1, help="Each figure is the median of these.")] = 3,
    commands: Annotated[int, typer.Option(min=100, help="The length of its own flow.")] = 50_000,
    full: Annotated[bool, typer.Option("--full", help="Also every study; takes minutes.")] = False,
    study: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this study; may be repeated.")
    ] = None,
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Measure the exchange against this machine's floor, and against liquibook."""
    from paperpit.tools.bench.flow import made_flow
    from paperpit.tools.bench.suite import STUDIES, Disagreement, run_rounds, run_studies
    from paperpit.tools.replay.lobster import read_flow

    for name in study or ():
        if name not in STUDIES:
            raise Invalid(f"{shown(name)} is not one of the studies: {', '.join(STUDIES)}")
    if study and sandbox:
        raise Invalid("a study has an exchange of its own, so it takes no --sandbox")
    flow = read_flow(file) if file else made_flow(commands)
    sandbox = chosen_sandbox(target, sandbox)
    tell = partial(print, file=sys.stderr)
    try:
        with ExitStack() as stack:
            if target and not study:
                sandbox = stack.enter_context(exchange_to_reset(target, sandbox, yes)).sandbox
            figures = {} if study else run_rounds(flow, rounds, target, tell, sandbox)
    except Disagreement as error:
        tell(f"paperpit: {error}")
        raise typer.Exit(CHECK_FAILED) from None
    figures |= run_studies(flow, study or (STUDIES if full else ()), tell)
    if as_json:
        print_json(figures)
    else:
        print_table(("figure", "value"), figures.items())
