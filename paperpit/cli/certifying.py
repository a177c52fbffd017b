"""`certify`."""

import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from paperpit.cli.brokers import FixAddress, check_fix_address, deployment_environment
from paperpit.cli.options import Firm, Json, NamedSandbox, NamedTarget, Yes
from paperpit.cli.output import CHECK_FAILED, print_json, print_table, warn, write_file
from paperpit.cli.resetting import chosen_sandbox, exchange_to_reset
from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.market import times
from paperpit.market.names import check_name
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import LOOPBACK
from paperpit.tools.junit import junit_xml

app = typer.Typer()


@app.command("certify")
def certify_command(
    firm: Firm,
    broker: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Start this, and give it the instructions as JSON."),
    ] = None,
    protocol: Annotated[
        Literal["adapter", "confirm"] | None,
        typer.Option(help="What that command speaks. By default, an adapter is known by `ready`."),
    ] = None,
    timeout: Annotated[
        str | None,
        typer.Option(help="How long to wait for each step: 5s for an adapter, and otherwise 120s."),
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    fix: FixAddress = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Play the other side, tell a broker what to send next, and check its books."""
    from paperpit.tools.certify.certification import Certification
    from paperpit.tools.certify.results import as_cases, as_html, tally

    if protocol == "adapter" and not broker:
        raise Invalid("--protocol adapter needs --broker, to say which command is the adapter")
    check_fix_address(fix, target)
    firm, sandbox = check_name("firm", firm), chosen_sandbox(target, sandbox)
    patience_s = None if timeout is None else times.parse_duration(timeout) / times.SECOND
    run = Certification(firm, broker, protocol, patience_s)
    for path in filter(None, (html, junit)):
        write_file(path, b"")
    # Ctrl-C, or a broker that has ended, leaves the remaining cases pending.
    with suppress(KeyboardInterrupt, BrokenPipeError), ExitStack() as stack:
        addresses = {"PAPERPIT_TARGET": target or "", "PAPERPIT_FIRM": firm}
        for_adapter: dict[str, str] = {}
        if target:
            operator = stack.enter_context(exchange_to_reset(target, sandbox, yes))
            addresses |= {"PAPERPIT_FIX": fix} if fix else {}
            for_adapter = deployment_environment(target)
        else:
            cluster = stack.enter_context(Cluster(fix_port=0))
            operator = stack.enter_context(Client(cluster.target))
            addresses["PAPERPIT_TARGET"] = cluster.target
            addresses["PAPERPIT_FIX"] = f"{LOOPBACK}:{cluster.fix_port}"
        if operator.sandbox:
            addresses["PAPERPIT_SANDBOX"] = operator.sandbox
        run.play(operator, addresses, for_adapter, partial(print, file=sys.stderr, flush=True))
    outcomes = run.outcomes
    if html:
        write_file(html, as_html(firm, outcomes, run.caveat))
    if junit:
        write_file(junit, junit_xml(as_cases(firm, outcomes)))
    if run.caveat:
        warn(run.caveat)
    if as_json:
        print_json(
            {"firm": firm, "protocol": run.protocol, "caveat": run.caveat, "cases": outcomes}
        )
    else:
        print_table(("case", "status", "why"), [(o.name, o.status, o.why) for o in outcomes])
        print(tally(outcomes))
    if any(outcome.status != "passed" for outcome in outcomes):
        raise typer.Exit(CHECK_FAILED)
