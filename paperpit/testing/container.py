"""The image as a testcontainer. It needs the `testcontainers` package."""

from typing import Any

from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from paperpit.client import Client
from paperpit.market.names import DEFAULT_FIRM
from paperpit.protocol.transport import DEFAULT_PORTS, LOOPBACK, join_address

_READY_DEADLINE_S = 120


class PaperpitContainer(DockerContainer):
    """A whole exchange without traffic or tokens, and so published on loopback alone."""

    def __init__(self, image: str = "paperpit:0.1.0", **options: Any) -> None:
        command = "up --host 0.0.0.0 --insecure --no-traffic"
        super().__init__(image, command=command, **options)
        ready = LogMessageWaitStrategy("Paperpit is ready")
        self.waiting_for(ready.with_startup_timeout(_READY_DEADLINE_S))
        published: Any = self.ports
        for port in DEFAULT_PORTS.values():
            published[str(port)] = (LOOPBACK, None)

    @property
    def target(self) -> str:
        return join_address(LOOPBACK, self.get_exposed_port(DEFAULT_PORTS["gateway"]))

    @property
    def fix_port(self) -> int:
        return self.get_exposed_port(DEFAULT_PORTS["fix"])

    def client(self, firm: str = DEFAULT_FIRM) -> Client:
        return Client(self.target, firm)
