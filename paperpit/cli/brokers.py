"""What `run` and `drill` share: the broker under test, and the exchanges that it plays in."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from paperpit.cli.resetting import chosen_sandbox, exchanges_to_reset
from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.market import times
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import DEFAULT_PORTS, LOOPBACK, host_of, join_address

if TYPE_CHECKING:
    from paperpit.tools.drill.candidate import Candidate
    from paperpit.tools.drill.trial import Exchanges

DEFAULT_PATIENCE = "5s"

Patience = Annotated[
    str, typer.Option(metavar="TIME", help="How long the broker has to get its books right.")
]
FixAddress = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help=f"With --target: its address for FIX; by default port {DEFAULT_PORTS['fix']}.",
    ),
]


def parse_patience(text: str) -> float:
    """A plain number is seconds."""
    is_plain = re.fullmatch(r"[0-9]{1,6}(\.[0-9]{1,9})?", text)
    seconds = float(text) if is_plain else times.parse_duration(text) / times.SECOND
    if not 0 < seconds <= 86_400:
        raise Invalid("the patience must be more than zero, and at most a day")
    return seconds


def check_fix_address(fix: str | None, target: str | None) -> None:
    if fix and not target:
        raise Invalid("--fix needs --target; a private exchange chooses its own port")


def deployment_environment(target: str, fix: str | None = None) -> dict[str, str]:
    """What an adapter needs, besides the target, in order to reach a deployment."""
    from paperpit.tools.drill.candidate import own_credentials

    address = fix or join_address(host_of(target), DEFAULT_PORTS["fix"])
    return {"PAPERPIT_FIX": address, **own_credentials()}


@contextmanager
def exchanges_and_broker(
    command: str | None,
    patience: str,
    target: str | None,
    sandbox: str | None,
    fix: str | None,
    yes: bool,
) -> Iterator[tuple["Exchanges", "Candidate"]]:
    """Without a command, the broker is the built-in one."""
    from paperpit.tools.drill.builtin import BuiltinBroker
    from paperpit.tools.drill.candidate import Candidate

    under_test = BuiltinBroker if command is None else command
    patience_s = parse_patience(patience)
    if target:
        environment = deployment_environment(target, fix)
        with exchanges_to_reset(target, sandbox, yes) as exchanges:
            yield exchanges, Candidate(under_test, environment, patience_s)
        return
    chosen_sandbox(target, sandbox)
    check_fix_address(fix, target)
    with (
        Cluster(fix_port=None if command is None else 0, fsync=False) as cluster,
        Client(cluster.target) as client,
    ):
        port = cluster.fix_port
        environment = {"PAPERPIT_FIX": join_address(LOOPBACK, port)} if port else {}
        yield lambda: nullcontext(client), Candidate(under_test, environment, patience_s)
