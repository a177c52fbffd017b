"""An exchange of one measurement's own, whose processes can be watched."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from paperpit.client import Client
from paperpit.cluster import Cluster

_PATIENCE_S = 900
MEGABYTE = 2**20


@contextmanager
def private_exchange(**options: Any) -> Iterator[tuple[Cluster, Client]]:
    with (
        Cluster(**options) as cluster,
        Client(cluster.target, timeout_s=_PATIENCE_S, retry_for_s=_PATIENCE_S) as client,
    ):
        yield cluster, client


def memory_mb(cluster: Cluster, name: str) -> float:
    """A process's resident set."""
    return float(psutil.Process(cluster.pid(name)).memory_info().rss / MEGABYTE)
