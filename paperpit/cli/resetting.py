"""Where a tool that resets does its work: a private exchange, a named one, or a sandbox."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from paperpit.cli.options import confirm_reset, connect
from paperpit.client import Client, temporary_sandbox
from paperpit.client.environment import credentials
from paperpit.cluster import Cluster
from paperpit.market.refusals import Invalid
from paperpit.v1 import operator_pb2

_NEW = "new"
# Long enough for a person to get through certification.
_TTL = "12h"


def chosen_sandbox(target: str | None, typed: str | None) -> str | None:
    """The environment's counts only with a target, since a private exchange has no sandboxes."""
    if typed and not target:
        raise Invalid("--sandbox needs --target, to say which deployment has it")
    return (typed or os.environ.get("PAPERPIT_SANDBOX") or None) if target else None


def agree_to_reset(target: str, sandbox: str | None, yes: bool) -> None:
    """No one is asked about an exchange that is not there."""
    with connect(target, sandbox=sandbox) as probe:
        if sandbox:
            # A release without sandboxes fails here. It would have reset its only exchange.
            probe.sandboxes()
        probe.status()
    confirm_reset(target, yes, sandbox)


@contextmanager
def exchanges_to_reset(
    target: str | None, sandbox: str | None, yes: bool
) -> Iterator[Callable[[], AbstractContextManager[Client]]]:
    """Gives a function to call for each piece of work. With `--sandbox new`, each has its own."""
    sandbox = chosen_sandbox(target, sandbox)
    if not target:
        with Cluster() as cluster, Client(cluster.target) as client:
            yield lambda: nullcontext(client)
    elif sandbox == _NEW:
        with connect(target) as probe:
            probe.sandboxes()
        # The tool resets it at once, so it need not list the deployment's market first.
        empty = operator_pb2.Setup(clock_mode=operator_pb2.CLOCK_MODE_MANUAL)
        with Client(target, **credentials()) as client:
            yield partial(temporary_sandbox, client, empty, ttl=_TTL)
    else:
        agree_to_reset(target, sandbox, yes)
        with Client(target, sandbox=sandbox, **credentials()) as client:
            yield lambda: nullcontext(client)


@contextmanager
def exchange_to_reset(target: str | None, sandbox: str | None, yes: bool) -> Iterator[Client]:
    with exchanges_to_reset(target, sandbox, yes) as next_exchange, next_exchange() as client:
        yield client
