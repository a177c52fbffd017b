"""What the `paperpit` fixture gives a test."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from paperpit.client import Client, option, stock
from paperpit.cluster import Cluster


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
        listed = [stock("XYZ"), option("XYZ121222C00050000", ticks="penny")]
        broker.reset(listed, start="2012-11-20 10:00:00")
        yield Exchange(cluster, broker, broker.as_firm("OTHER"))
