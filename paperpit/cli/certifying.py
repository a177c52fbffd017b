"""`certify`."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Annotated

import typer

from paperpit.cli.options import Firm, Json, NamedSandbox, NamedTarget, Yes
from paperpit.cli.output import CHECK_FAILED, print_json, print_table, write_file
from paperpit.cli.resetting import chosen_sandbox, exchange_to_reset
from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.market import times
from paperpit.market.names import check_name
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import LOOPBACK
from paperpit.tools.certify.examiner import Instruction
from paperpit.tools.certify.results import as_cases, as_html, tally
from paperpit.tools.certify.run import blank_outcomes, certify, set_up
from paperpit.tools.junit import junit_xml

app = typer.Typer()

_BROKER_ENDS_WITHIN_S = 5


@contextmanager
def _running(command: str, environment: dict[str, str]) -> Iterator[IO[bytes] | None]:
    # On a private exchange, the user's own sandbox does not exist.
    inherited = {name: value for name, value in os.environ.items() if name != "PAPERPIT_SANDBOX"}
    try:
        broker = subprocess.Popen(
            shlex.split(command) or [""],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=2,
            env=inherited | environment,
        )
    except (OSError, ValueError) as error:
        raise Invalid(f"cannot start the broker: {error}") from None
    try:
        yield broker.stdin
    finally:
        with suppress(subprocess.TimeoutExpired):
            broker.communicate(timeout=_BROKER_ENDS_WITHIN_S)
        broker.kill()
        broker.wait()


@app.command("certify")
def certify_command(
    firm: Firm,
    broker: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Start this, and give it the instructions as JSON."),
    ] = None,
    timeout: Annotated[str, typer.Option(help="How long to wait for each step.")] = "120s",
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Play the other side, tell a broker what to send next, and check its books."""
    firm, outcomes = check_name("firm", firm), blank_outcomes()
    sandbox = chosen_sandbox(target, sandbox)
    patience_s = times.parse_duration(timeout) / times.SECOND
    for path in filter(None, (html, junit)):
        write_file(path, b"")
    # Ctrl-C, or a broker that has ended, leaves the remaining cases pending.
    with suppress(KeyboardInterrupt, BrokenPipeError), ExitStack() as stack:
        addresses = {"PAPERPIT_TARGET": target or "", "PAPERPIT_FIRM": firm}
        if target:
            operator = stack.enter_context(exchange_to_reset(target, sandbox, yes))
        else:
            cluster = stack.enter_context(Cluster(fix_port=0))
            operator = stack.enter_context(Client(cluster.target))
            addresses["PAPERPIT_TARGET"] = cluster.target
            addresses["PAPERPIT_FIX"] = f"{LOOPBACK}:{cluster.fix_port}"
        if operator.sandbox:
            addresses["PAPERPIT_SANDBOX"] = operator.sandbox
        set_up(operator)
        print(*(f"{name}={value}" for name, value in addresses.items()), file=sys.stderr)
        pipe = stack.enter_context(_running(broker, addresses)) if broker else None

        def tell(instruction: Instruction) -> None:
            if pipe:
                pipe.write(json.dumps(instruction).encode() + b"\n")
            else:
                print(instruction["text"], file=sys.stderr, flush=True)

        certify(operator, firm, outcomes, tell, patience_s)
    if html:
        write_file(html, as_html(firm, outcomes))
    if junit:
        write_file(junit, junit_xml(as_cases(firm, outcomes)))
    if as_json:
        print_json({"firm": firm, "cases": outcomes})
    else:
        print_table(("case", "status", "why"), [(o.name, o.status, o.why) for o in outcomes])
        print(tally(outcomes))
    if any(outcome.status != "passed" for outcome in outcomes):
        raise typer.Exit(CHECK_FAILED)
