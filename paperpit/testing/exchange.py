"""What the `paperpit` fixture gives a test."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.testing.setup import setup_for_test


@dataclass(frozen=True, slots=True)
class Exchange:
    cluster: Cluster
    # The firm BROKER, and the firm OTHER. Either can also act as the operator.
    broker: Client
    other: Client

    @property
    def target(self) -> str:
        return self.cluster.target

    @property
    def fix_port(self) -> int | None:
        return self.cluster.fix_port


@contextmanager
def fresh_exchange(cluster: Cluster) -> Iterator[Exchange]:
    # The test before may have killed something.
    cluster.revive()
    cluster.wait_until_ready()
    with Client(cluster.target, "BROKER") as broker:
        broker.reset_to(setup_for_test(cluster.configuration(), cluster.traffic))
        yield Exchange(cluster, broker, broker.as_firm("OTHER"))
