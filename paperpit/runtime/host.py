"""Leads one service: it holds the lease, and runs the default exchange and every sandbox in use.

Each exchange has a runner of its own. They take turns in one event loop, a bounded step each. An
idle sandbox is unloaded, and one blocking read covers the inputs of all that are.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import redis
import structlog

from paperpit.internal.v1.registry_pb2 import SANDBOX_STAGE_FILLING
from paperpit.runtime.collector import OldCores
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.cold import LOOKUP_DEADLINE_S
from paperpit.runtime.redis.connection import BLOCK_MS, connect, connect_sync
from paperpit.runtime.redis.lease import Fenced, Lease
from paperpit.runtime.redis.namespaces import sandbox_name, within
from paperpit.runtime.redis.sandboxes import Registry, no_such_sandbox
from paperpit.runtime.redis.spellings import adopt_spellings
from paperpit.runtime.redis.store import check_partitions
from paperpit.runtime.redis.trim import keep_trimmed, trim
from paperpit.runtime.runner import RETRY_S, NotServing, Runner, Unloaded
from paperpit.runtime.tasks import cancel, until_first_ends

C = TypeVar("C", bound=Core)
# What answers an exchange's calls, by the name of the gRPC service.
Apis = Mapping[str, object]

# A sandbox that has committed nothing and had no call for this long is unloaded.
IDLE_S = 3.0
# Loading a larger one again would hold up the others, so it stays in memory.
MOST_RECORDS_TO_UNLOAD = 5_000
_LOAD_DEADLINE_S = 10
# An exchange counts as in use for this long after a commit or a call.
_IN_USE_S = 1.0


@dataclass(frozen=True, slots=True)
class Terms(Generic[C]):
    """What a service grants an exchange."""

    core_type: type[C]
    retention_bytes: int


@dataclass(slots=True)
class _Exchange(Generic[C]):
    runner: Runner[C]
    apis: Apis
    task: asyncio.Task[None] | None = None
    # What would give it something to do, while it is unloaded.
    unloaded: Unloaded | None = None
    alarm: asyncio.TimerHandle | None = None
    calls: int = 0


class Host(Generic[C]):
    def __init__(
        self,
        layout: Topology,
        service: str,
        redis_url: str,
        lease: Lease,
        default: Terms[C],
        sandbox: Terms[C],
        prepare: Callable[[Runner[C]], Apis],
    ) -> None:
        """`prepare` is given each new runner, before that runs."""
        self.topology = layout
        self.service = service
        self.redis = connect(redis_url)
        self.lease = lease
        self.meter = Meter()
        # Whether a restart of Redis that no process has watched is taken to have lost nothing.
        self.trusts_redis = False
        self._prepare = prepare
        self._default_terms, self._sandbox_terms = default, sandbox
        self._lookups = connect_sync(redis_url, LOOKUP_DEADLINE_S)
        self._old_cores = OldCores()
        self._registry = Registry(self.redis)
        self._registry.on_change, self._registry.on_replaced = self._follow_registry, self._reload
        # By namespace.
        self._exchanges: dict[str, _Exchange[C]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        # While this process leads: its lease, and the failure that is to end its leading.
        self._leading: tuple[bytes, asyncio.Future[None]] | None = None

    @property
    def default(self) -> Runner[C]:
        return (self._exchanges.get("") or self._add("")).runner

    @property
    def default_apis(self) -> Apis:
        return self._exchanges[self.default.namespace].apis

    def runners(self) -> list[Runner[C]]:
        return [exchange.runner for exchange in self._exchanges.values()]

    def count_loaded(self) -> int:
        """Of the sandboxes."""
        return sum(bool(name and one.task) for name, one in self._exchanges.items())

    @asynccontextmanager
    async def using(self, namespace: str) -> AsyncIterator[Apis]:
        """For a call. Its sandbox is loaded, and stays so until the call ends."""
        if not namespace:
            yield self.default_apis
            return
        if not self._leading:
            raise NotServing(f"{self.service} is not serving: {self.default.trouble}")
        if namespace not in self._exchanges:
            await self._registry.refresh()
        if not (exchange := self._exchanges.get(namespace)):
            raise no_such_sandbox(sandbox_name(namespace))
        exchange.calls += 1
        try:
            self._load(exchange)
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOAD_DEADLINE_S):
                    await exchange.runner.has_started.wait()
            yield exchange.apis
        finally:
            exchange.calls -= 1
            exchange.runner.used_at = time.monotonic()

    async def run(self) -> None:
        """Leads whenever it can have the lease. It ends only when it is cancelled."""
        while True:
            try:
                await check_partitions(self.redis, self.topology.partitions)
                await adopt_spellings(self.redis)
                await self.default.witness.give_way()
                async with self.lease.hold(self.redis, self._stand_by) as held:
                    await self._lead(held.token, held.lost.wait())
                    raise Fenced
            except (redis.RedisError, Fenced) as error:
                self.default.stop_serving(error)
            finally:
                self._lookups.connection_pool.disconnect()
            await asyncio.sleep(RETRY_S)

    async def _stand_by(self) -> None:
        # What this process knew of the sandboxes is out of date, once another leads.
        for namespace in [name for name in self._exchanges if name]:
            self._remove(namespace)
        await self.default.witness.stand_by()

    async def _lead(self, lease: bytes, lease_lost: Awaitable[object]) -> None:
        self._leading = _, failure = lease, asyncio.get_running_loop().create_future()
        try:
            # Each is loaded once, since Redis may have lost some of its writes.
            for exchange in self._exchanges.values():
                self._load(exchange)
            await until_first_ends(
                failure, lease_lost, self._registry.watch(), self._watch_unloaded()
            )
        finally:
            self._leading = None
            for exchange in self._exchanges.values():
                self._stop(exchange)
            await cancel(*self._tasks)

    def _terms_of(self, namespace: str) -> Terms[C]:
        return self._sandbox_terms if namespace else self._default_terms

    def _add(self, namespace: str) -> _Exchange[C]:
        terms = self._terms_of(namespace)
        client = within(self.redis, namespace)
        runner = Runner(self.topology, self.service, terms.core_type, client, self._lookups)
        runner.meter, runner.old_cores = self.meter, self._old_cores
        runner.has_company = partial(self._has_company, runner)
        runner.witness.trusts_redis = self.trusts_redis
        exchange = self._exchanges[namespace] = _Exchange(runner, self._prepare(runner))
        return exchange

    def _has_company(self, runner: Runner[C]) -> bool:
        since = time.monotonic() - _IN_USE_S
        return any(
            other.runner.used_at > since and other.runner is not runner
            for other in self._exchanges.values()
        )

    def _remove(self, namespace: str) -> None:
        self._stop(exchange := self._exchanges.pop(namespace))
        exchange.runner.forget()

    def _follow_registry(self) -> None:
        sandboxes = self._registry.sandboxes.values()
        served = {"", *(one.namespace for one in sandboxes if one.stage != SANDBOX_STAGE_FILLING)}
        for namespace in self._exchanges.keys() - served:
            self._remove(namespace)
        for namespace in served - self._exchanges.keys():
            self._load(self._add(namespace))

    def _reload(self, namespace: str) -> None:
        if exchange := self._exchanges.get(namespace):
            self._stop(exchange)
            self._load(exchange)

    def _load(self, exchange: _Exchange[C]) -> None:
        if self._leading and not exchange.task:
            self._stop(exchange)
            exchange.runner.has_started.clear()
            exchange.task = asyncio.ensure_future(self._serve(exchange.runner, *self._leading))
            self._tasks.add(exchange.task)
            exchange.task.add_done_callback(self._tasks.discard)

    def _stop(self, exchange: _Exchange[C]) -> None:
        if exchange.task:
            ending = asyncio.ensure_future(cancel(exchange.task))
            self._tasks.add(ending)
            ending.add_done_callback(self._tasks.discard)
            exchange.runner.step_down()
            exchange.runner.has_started.set()
        if exchange.alarm:
            exchange.alarm.cancel()
        exchange.task = exchange.unloaded = exchange.alarm = None

    async def _serve(self, runner: Runner[C], lease: bytes, failure: asyncio.Future[None]) -> None:
        terms = self._terms_of(runner.namespace)
        if runner.namespace:
            structlog.contextvars.bind_contextvars(sandbox=sandbox_name(runner.namespace))
        try:
            trimming = keep_trimmed(
                runner.redis, self.topology, self.service, terms.retention_bytes
            )
            await until_first_ends(runner.run(lease), trimming)
        except Exception as error:
            if not failure.done():
                failure.set_exception(error)

    async def _watch_unloaded(self) -> None:
        while True:
            for exchange in list(self._exchanges.values()):
                await self._unload_if_idle(exchange)
            inputs = {
                namespace: exchange.unloaded.positions
                for namespace, exchange in self._exchanges.items()
                if exchange.unloaded
            }
            if not inputs:
                await asyncio.sleep(IDLE_S)
                continue
            for namespace in await streams.wait_for_any(self.redis, inputs, 2 * BLOCK_MS):
                if woken := self._exchanges.get(namespace):
                    self._load(woken)

    async def _unload_if_idle(self, exchange: _Exchange[C]) -> None:
        runner = exchange.runner

        def is_idle() -> bool:
            return bool(exchange.task) and not exchange.calls and runner.is_idle_for(IDLE_S)

        if not runner.namespace or not is_idle():
            return
        if await runner.count_records() > MOST_RECORDS_TO_UNLOAD:
            return
        await trim(runner.redis, self.topology, self.service, self._sandbox_terms.retention_bytes)
        if is_idle():
            unloaded = runner.unload()
            self._stop(exchange)
            exchange.unloaded = unloaded
            if unloaded.seconds is not None:
                loop = asyncio.get_running_loop()
                exchange.alarm = loop.call_later(unloaded.seconds, self._load, exchange)
