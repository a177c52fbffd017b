"""A service's process: its gRPC server with health and reflection, and its life and death."""

import asyncio
import secrets
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import grpc
import redis.asyncio
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paperpit.access import Access
from paperpit.config import Config
from paperpit.protocol.contract import SERVICES
from paperpit.protocol.transport import LOOPBACK, SERVER_OPTIONS, check_port, join_address
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.exchanges import handlers_by_exchange
from paperpit.runtime.grpc.guard import Guard, gateways_only, guarded
from paperpit.runtime.grpc.inner import InnerTls
from paperpit.runtime.host import Apis, Host, Terms
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.redis.lease import Leader, Lease
from paperpit.runtime.redis.losses import keep_counting
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.runner import NotServing, Runner
from paperpit.runtime.tasks import cancel, until_first_ends

C = TypeVar("C", bound=Core)

_HEALTH_EVERY_S = 1.0
_STARTING_HEALTH_EVERY_S = 0.02
_GAUGES_EVERY_S = 1
_GRACE_S = 1.0
_MB = 2**20
# Each stream of a sandbox keeps one share of the sandbox's bytes.
_SHARES_OF_A_SANDBOX = 16
# Serving for as long as the event loop turns, ready or not.
_LIVENESS = "liveness"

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
    partitions: int = 1
    partition: int = 0
    health_port: int | None = None
    metrics_port: int | None = None
    # For the gateway, a further address, for front ends. For a front end, where the gateway is.
    inner_address: str | None = None
    access: Access = field(default_factory=Access)
    inner_tls: InnerTls = field(default_factory=InnerTls)
    # A restart of Redis that no process has watched is taken to have lost nothing.
    trusts_redis: bool = False
    # A `Cluster` has started this process. It has reserved the ports, and checked Redis's settings.
    is_supervised: bool = False

    @property
    def shares_ports(self) -> bool:
        """Whether it must bind beside the sockets that reserve its ports."""
        return self.is_supervised and sys.platform == "linux"


def _meter(launch: Launch) -> Meter:
    if launch.metrics_port is None:
        return Meter()
    from paperpit.runtime.metrics import PrometheusMeter

    return PrometheusMeter(launch.host, launch.metrics_port)


def _listen(server: grpc.aio.Server, address: str, certificate: bytes, key: bytes) -> int:
    if key:
        return server.add_secure_port(address, grpc.ssl_server_credentials([(key, certificate)]))
    return server.add_insecure_port(address)


def _bind(launch: Launch, port: int, access: Access) -> tuple[grpc.aio.Server, int]:
    # On port 0, the kernel might pick one that another sharing server has.
    is_shared = launch.shares_ports and port != 0
    check_port(launch.host, port, shared=is_shared)
    options = dict(SERVER_OPTIONS) | {"grpc.so_reuseport": int(is_shared)}
    server, address = (
        grpc.aio.server(options=list(options.items())),
        join_address(launch.host, port),
    )
    return server, _listen(server, address, access.tls_certificate, access.tls_key)


class Server:
    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self.topology = Topology(launch.partitions)
        self.meter = _meter(launch)
        self._server, port = _bind(launch, launch.port, launch.access)
        if launch.inner_address:
            inner = launch.inner_tls
            _listen(self._server, launch.inner_address, inner.certificate, inner.key)
        self._servers = [self._server]
        if launch.health_port is not None:
            # A kubelet's probe speaks no TLS.
            self._servers.append(_bind(launch, launch.health_port, Access())[0])
        self._leader = Leader(secrets.token_hex(16), join_address(launch.advertised_host, port))
        self.guard: Guard = gateways_only(self._leader.secret)
        # What it gives is added to the text of every UNAVAILABLE.
        self.cause_of_outage: Callable[[], str] = lambda: ""
        self._names: list[str] = []
        self._health = health.aio.HealthServicer()

    @classmethod
    def beside(cls, launch: Launch) -> Self:
        """Health and metrics alone, for a front end whose own port speaks something else."""
        host = launch.host if launch.health_port or launch.metrics_port else LOOPBACK
        plain = replace(launch, health_port=None, inner_address=None, access=Access())
        return cls(replace(plain, host=host, port=launch.health_port or 0))

    def offer(self, service: str, servicer: object) -> None:
        self.offer_handlers(service, rpc.handlers(SERVICES[service], servicer))

    def offer_handlers(self, service: str, handlers: dict[str, Any]) -> None:
        methods = SERVICES[service].methods_by_name
        self._names.append(SERVICES[service].full_name)
        generic = grpc.method_handlers_generic_handler(
            self._names[-1],
            {
                name: guarded(handler, methods[name], self.guard, self.meter, self.cause_of_outage)
                for name, handler in handlers.items()
            },
        )
        self._server.add_generic_rpc_handlers([generic])

    def host(
        self,
        service: str,
        core_type: type[C],
        prepare: Callable[[Runner[C]], Apis],
        in_sandbox: type[C] | None = None,
    ) -> Host[C]:
        launch, config = self.launch, self.launch.config
        lease = Lease(launch.redis_url, service, launch.instance, self._leader)
        default = Terms(core_type, config.retention_mb * _MB)
        share = config.max_sandbox_mb * _MB // _SHARES_OF_A_SANDBOX
        sandbox = Terms(in_sandbox or core_type, min(default.retention_bytes, share))
        host = Host(self.topology, service, launch.redis_url, lease, default, sandbox, prepare)
        host.meter, host.trusts_redis = self.meter, launch.trusts_redis
        for name in host.default_apis:
            self.offer_handlers(name, handlers_by_exchange(name, host))
        return host

    async def serve(
        self,
        work: Awaitable[None],
        is_ready: Callable[[], bool],
        before_stop: Callable[[], None] = lambda: None,
    ) -> None:
        """Serves until `work` fails or this is cancelled."""
        own_names = (health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection([*self._names, *own_names], self._server)
        await self._set_health(ready=False)
        await self._health.set(_LIVENESS, health_pb2.HealthCheckResponse.SERVING)
        for server in self._servers:
            health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
            await server.start()
        log.info("listening for gRPC", address=self._leader.address)
        # The work goes on while the server stops, so that calls in flight get their answers.
        working = asyncio.ensure_future(work)
        try:
            await until_first_ends(asyncio.shield(working), self._report_health(is_ready))
        finally:
            await self._health.enter_graceful_shutdown()
            before_stop()
            for server in self._servers:
                await server.stop(_GRACE_S)
            await cancel(working)

    async def serve_core(self, host: Host[C]) -> None:
        """Serves a stateful service. A standby counts as healthy."""
        work = until_first_ends(
            host.run(),
            self.watch_redis(host.redis),
            *(() if self.launch.metrics_port is None else (self._keep_gauges(host),)),
        )

        def is_ready() -> bool:
            return host.lease.is_in_touch and (not host.default.trouble or host.lease.standing_by)

        try:
            await self.serve(work, is_ready)
        finally:
            await host.redis.aclose()

    async def watch_redis(self, client: redis.asyncio.Redis) -> None:
        """Shows Redis's losses in the metrics. It ends only when it is cancelled."""
        if self.launch.metrics_port is None:
            await asyncio.Future()
        await keep_counting(client, self.meter)

    async def _keep_gauges(self, host: Host[C]) -> None:
        gauges: dict[str, int] = {}
        runner = host.default
        while True:
            # What a process that does not lead last saw would be counted twice.
            gauges = dict.fromkeys(gauges, 0) | {"leading": int(not runner.trouble)}
            with suppress(NotServing, redis.RedisError):
                seen = await survey(runner.redis, self.topology)
                gauges["stream_lag_entries"] = seen.backlog(runner.service)
                gauges |= await runner.query(lambda core: core.gauges())
                gauges["set_aside"] = sum(one.set_aside for one in host.runners())
                gauges["sandboxes_loaded"] = host.count_loaded()
            self.meter.show(gauges)
            await asyncio.sleep(_GAUGES_EVERY_S)

    async def _report_health(self, is_ready: Callable[[], bool]) -> None:
        was_ready = False
        while True:
            if (ready := is_ready()) != was_ready:
                await self._set_health(ready=ready)
                was_ready = ready
            await asyncio.sleep(_HEALTH_EVERY_S if ready else _STARTING_HEALTH_EVERY_S)

    async def _set_health(self, *, ready: bool) -> None:
        self.meter.show({"ready": int(ready)})
        statuses = health_pb2.HealthCheckResponse
        for name in ("", *self._names):
            await self._health.set(name, statuses.SERVING if ready else statuses.NOT_SERVING)
