"""What the `paperpit` fixture gives a test."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from paperpit.client import Client, temporary_sandbox
from paperpit.cluster import Cluster
from paperpit.config import DEPLOYMENT_KEYS, Config
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import host_of, join_address
from paperpit.testing.deployment import Deployment
from paperpit.testing.setup import setup_for_test
from paperpit.tools.drill.broker import MakeBroker

if TYPE_CHECKING:
    from paperpit.tools.drill.drill import Result


@dataclass(frozen=True, slots=True)
class Exchange:
    cluster: Cluster | Deployment
    # The firm BROKER, and the firm OTHER. Either can also act as the operator.
    broker: Client
    other: Client

    @property
    def target(self) -> str:
        return self.cluster.target

    @property
    def fix_port(self) -> int | None:
        return self.cluster.fix_port

    @property
    def sandbox(self) -> str | None:
        """The test's own in a deployment. On a cluster it has the default exchange."""
        return self.broker.sandbox

    @property
    def environment(self) -> dict[str, str]:
        """The variables that point a program at this exchange, as the firm BROKER."""
        variables = {
            "PAPERPIT_TARGET": self.target,
            "PAPERPIT_SANDBOX": self.sandbox or "",
            "PAPERPIT_FIRM": self.broker.firm,
        }
        if self.fix_port:
            variables["PAPERPIT_FIX"] = join_address(host_of(self.target), self.fix_port)
        return variables

    def drill(self, make: MakeBroker, **options: Any) -> "Result":
        """Drills what `make` returns, in sandboxes, and fails the test if it finds a bug.

        The options are `seed`, `runs`, `faults`, `patience_s` and `out`.
        """
        from paperpit.testing.drilling import drill

        return drill(self.broker, self.environment.get("PAPERPIT_FIX", ""), make, **options)


@contextmanager
def fresh_exchange(cluster: Cluster) -> Iterator[Exchange]:
    # The test before may have killed something.
    cluster.revive()
    cluster.wait_until_ready()
    with Client(cluster.target, "BROKER") as broker:
        broker.reset_to(setup_for_test(cluster.configuration(), cluster.traffic))
        yield Exchange(cluster, broker, broker.as_firm("OTHER"))


@contextmanager
def fresh_sandbox(deployment: Deployment, credentials: dict[str, Any]) -> Iterator[Exchange]:
    config = deployment.configuration()
    if names := sorted(DEPLOYMENT_KEYS & config.model_fields_set):
        keys = ", ".join(Config.model_fields[name].alias or name for name in names)
        raise Invalid(f"with --paperpit-target each test has a sandbox, which cannot set {keys}")
    with (
        Client(deployment.target, "BROKER", **credentials) as client,
        temporary_sandbox(client, setup_for_test(config, deployment.traffic)) as broker,
    ):
        yield Exchange(deployment, broker, broker.as_firm("OTHER"))
