"""`audit` and `chaos`."""

from collections.abc import Sequence
from typing import Annotated

import typer

from paperpit.cli.call import Call
from paperpit.cli.options import Json, NamedSandbox, NamedTarget, Yes
from paperpit.cli.output import CHECK_FAILED, print_json, print_table
from paperpit.cli.resetting import chosen_sandbox, exchange_to_reset
from paperpit.cli.verbs import Verbs
from paperpit.client import Violation
from paperpit.client.environment import credentials
from paperpit.client.wording import printable
from paperpit.market import times
from paperpit.market.refusals import Invalid

_SANDBOXES = 2

app = Verbs()


def _print_verdict(violations: Sequence[Violation], left_out: int, unchecked: list[str]) -> None:
    for text in unchecked:
        print(f"not checked: {printable(text)}")
    for violation in violations:
        print(f"VIOLATION {violation.check}: {printable(violation.text)}")
    count = len(violations) + left_out
    print(f"{count or 'no'} violation{'s' * (count != 1)}")


@app.verb()
def audit(call: Call) -> None:
    """Check that the market's rules held, and that nothing was lost, duplicated or made up."""
    result = call.client.audit()
    if call.as_json:
        print_json(result)
    else:
        print_table(("checked", "count"), result.checked.to_dict().items())
        _print_verdict(result.violations, result.violations_left_out, result.unchecked)
    if result.violations:
        raise typer.Exit(CHECK_FAILED)


@app.verb()
def chaos(
    seed: Annotated[int, typer.Option(help="Chooses the orders and the faults.")] = 1,
    duration: Annotated[str, typer.Option(help="Seconds, or such as 20s or 2m.")] = "20s",
    partitions: Annotated[int, typer.Option(min=1, max=8, help="Of matching.")] = 1,
    sandboxes: Annotated[
        int | None, typer.Option(min=0, max=8, help="Beside the default exchange; by default 2.")
    ] = None,
    target: NamedTarget = None,
    sandbox: NamedSandbox = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Kill, pause and cut off a private exchange's processes under load; then audit it."""
    from paperpit.tools.chaos.run import check_duration, run_chaos, run_chaos_at

    is_bare = duration.replace(".", "", 1).isdecimal()
    duration_ns = times.parse_duration(f"{duration}s" if is_bare else duration)
    check_duration(duration_s := duration_ns / times.SECOND)
    sandbox = chosen_sandbox(target, sandbox)
    if target and sandboxes:
        raise Invalid("--sandboxes is for a private exchange; with --target a run uses only one")
    if target:
        with exchange_to_reset(target, sandbox, yes) as client:
            arguments = credentials() | {"sandbox": client.sandbox}
            result = run_chaos_at(target, arguments, seed, duration_s)
    else:
        result = run_chaos(
            seed, duration_s, partitions, _SANDBOXES if sandboxes is None else sandboxes
        )
    if as_json:
        print_json(result)
    else:
        print_table(("fault", "count"), result.faults.items())
        print(f"{result.orders} orders")
        _print_verdict(result.violations, 0, result.unchecked)
    if result.violations:
        raise typer.Exit(CHECK_FAILED)
