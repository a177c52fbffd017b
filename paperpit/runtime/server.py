"""A service's process: its gRPC server with health and reflection, and its life and death."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paperpit.config import Config
from paperpit.contract import SERVICES
from paperpit.runtime import rpc
from paperpit.runtime.core import Core
from paperpit.runtime.lease import Lease
from paperpit.runtime.runner import Runner
from paperpit.runtime.tasks import cancel, until_first_ends
from paperpit.runtime.trim import keep_trimmed
from paperpit.transport import SERVER_OPTIONS, check_port, join_address

C = TypeVar("C", bound=Core)

_HEALTH_EVERY_S = 0.25
_STARTING_HEALTH_EVERY_S = 0.02
_GRACE_S = 1.0

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Launch:
    """What `paperpit serve` was told."""

    redis_url: str
    host: str
    port: int
    # The host at which other services reach this one.
    advertised_host: str
    # Names this process across restarts.
    instance: str
    config: Config
    debug: bool


class Server:
    def __init__(self, launch: Launch) -> None:
        check_port(launch.host, launch.port)
        self.launch = launch
        self._server = grpc.aio.server(options=SERVER_OPTIONS)
        port = self._server.add_insecure_port(join_address(launch.host, launch.port))
        self.address = join_address(launch.advertised_host, port)
        self._names: list[str] = []
        self._health = health.aio.HealthServicer()

    def offer(self, service: str, servicer: object) -> None:
        self.offer_handlers(service, rpc.handlers(SERVICES[service], servicer))

    def offer_handlers(self, service: str, handlers: dict[str, Any]) -> None:
        self._names.append(SERVICES[service].full_name)
        generic = grpc.method_handlers_generic_handler(self._names[-1], handlers)
        self._server.add_generic_rpc_handlers([generic])

    def runner(self, service: str, core_type: type[C]) -> Runner[C]:
        lease = Lease(self.launch.redis_url, service, self.launch.instance, self.address)
        return Runner(service, core_type, self.launch.redis_url, lease)

    async def serve(
        self,
        work: Awaitable[None],
        is_ready: Callable[[], bool],
        before_stop: Callable[[], None] = lambda: None,
    ) -> None:
        """Serves until `work` fails or this is cancelled."""
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        own_names = (health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection([*self._names, *own_names], self._server)
        await self._set_health(ready=False)
        await self._server.start()
        log.info("listening", address=self.address)
        # The work goes on while the server stops, so that calls in flight get their answers.
        working = asyncio.ensure_future(work)
        try:
            await until_first_ends(asyncio.shield(working), self._report_health(is_ready))
        finally:
            await self._health.enter_graceful_shutdown()
            before_stop()
            await self._server.stop(_GRACE_S)
            await cancel(working)

    async def serve_core(
        self, runner: Runner[C], while_leading: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Serves a stateful service. A standby counts as healthy."""
        work = until_first_ends(
            runner.run(while_leading or asyncio.Future),
            keep_trimmed(runner.redis, runner.service, self.launch.config.retention_mb * 2**20),
        )
        try:
            await self.serve(work, lambda: not runner.trouble or runner.lease.standing_by)
        finally:
            await runner.redis.aclose()

    async def _report_health(self, is_ready: Callable[[], bool]) -> None:
        was_ready = False
        while True:
            if (ready := is_ready()) != was_ready:
                await self._set_health(ready=ready)
                was_ready = ready
            await asyncio.sleep(_HEALTH_EVERY_S if ready else _STARTING_HEALTH_EVERY_S)

    async def _set_health(self, *, ready: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        for name in ("", *self._names):
            await self._health.set(name, statuses.SERVING if ready else statuses.NOT_SERVING)
