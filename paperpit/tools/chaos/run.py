"""A chaos run: load and faults; then recover, settle, audit, and check the clients."""

import asyncio
import json
from collections import Counter
from collections.abc import Coroutine, Iterable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from paperpit.client import AsyncClient, Client
from paperpit.client.audit_calls import AuditCounts, Violation
from paperpit.client.errors import PaperpitError
from paperpit.cluster.cluster import REDIS, Cluster
from paperpit.market.refusals import CannotStart, Invalid
from paperpit.tools.audit.findings import Findings
from paperpit.tools.chaos.exchange import Exchange, Work
from paperpit.tools.chaos.fault_injector import FaultInjector
from paperpit.tools.chaos.plan import plan
from paperpit.tools.chaos.relay import Relay
from paperpit.v1 import audit_pb2

# The streams and the clients' memories grow with the run, and all must fit in the retention.
MAX_DURATION_S = 600

_PATIENCE_S = 90
_OPERATOR_PATIENCE_S = 3
# So that a sandbox has other orders than the default exchange has with the next few seeds.
_SEEDS_APART = 1_000_000


@dataclass(slots=True)
class Result:
    seed: int
    partitions: int
    # Beside the default exchange. The figures below are for them all.
    sandboxes: int = 0
    # How many exchanges had their last audit.
    audited: int = 0
    orders: int = 0
    # By kind: the process faults that took effect, and the routing faults that were set.
    faults: dict[str, int] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    checked: AuditCounts | None = None


def check_duration(duration_s: float) -> None:
    if not 1 <= duration_s <= MAX_DURATION_S:
        raise Invalid(f"a chaos run lasts from 1s to {MAX_DURATION_S}s")


def run_chaos(seed: int, duration_s: float, partitions: int = 1, sandboxes: int = 0) -> Result:
    with Cluster(partitions=partitions) as cluster:
        run = _Run(cluster.target, cluster, {}, Result(seed, partitions, sandboxes), duration_s)
        return asyncio.run(run.play())


def run_chaos_at(target: str, credentials: dict[str, Any], seed: int, duration_s: float) -> Result:
    """On an exchange whose processes are not ours to touch. Only our own connections are cut."""
    with Client(target, **credentials) as client:
        partitions = sum(one.name.startswith("matching") for one in client.status().services)
    return asyncio.run(_Run(target, None, credentials, Result(seed, partitions), duration_s).play())


def _logged_errors(log: str) -> list[str]:
    """A core that raises is recovered and goes on, so only the log tells."""
    errors = []
    for line in log.splitlines():
        with suppress(ValueError, AttributeError):
            if (event := json.loads(line)).get("level") == "error":
                errors.append(f"a service logged an error: {event.get('event')}: {line[-400:]}")
    return errors


def _causes(error: BaseException) -> list[str]:
    if not isinstance(error, BaseExceptionGroup):
        return [str(error)]
    return sorted({cause for one in error.exceptions for cause in _causes(one)})


async def _all(works: Iterable[Work]) -> None:
    async with asyncio.TaskGroup() as group:
        for work in works:
            group.create_task(work)


class _Run:
    def __init__(
        self,
        target: str,
        cluster: Cluster | None,
        credentials: dict[str, Any],
        result: Result,
        duration_s: float,
    ) -> None:
        self._target, self._credentials = target, credentials
        self._cluster, self._result, self._duration_s = cluster, result, duration_s
        self._faults: Counter[str] = Counter()
        self._findings = Findings()
        self._exchanges: list[Exchange] = []

    async def play(self) -> Result:
        try:
            async with AsyncExitStack() as stack:
                await self._play(stack)
        except* (PaperpitError, CannotStart, EOFError) as failures:
            self._fail([f"the exchange did not recover: {one}" for one in _causes(failures)])
        if self._cluster:
            self._fail(_logged_errors(self._cluster.log()))
        for exchange in self._exchanges:
            self._add_up(exchange)
        self._result.faults = dict(sorted(self._faults.items()))
        self._result.violations += map(Violation, self._findings.result.violations)
        return self._result

    def _fail(self, texts: Sequence[str]) -> None:
        for text in texts:
            self._findings.violation(audit_pb2.AUDIT_CHECK_CLIENTS_AGREE, text)

    def _add_up(self, exchange: Exchange) -> None:
        result, where = self._result, f"in {exchange.name}: " if exchange.name else ""
        result.orders += exchange.count_orders()
        for violation in exchange.violations:
            self._findings.violation(violation.check, where + violation.text)
        if audit := exchange.last_audit:
            result.audited += 1
            result.unchecked += [where + text for text in audit.unchecked]
            total = self._findings.counts
            for kind, count in audit.message.checked.ListFields():
                setattr(total, kind.name, getattr(total, kind.name) + count)
            result.checked = AuditCounts(total)

    async def _play(self, stack: AsyncExitStack) -> None:
        def connect(target: str, patience_s: float) -> Coroutine[Any, Any, AsyncClient]:
            client = AsyncClient(
                target, timeout_s=patience_s, retry_for_s=patience_s, **self._credentials
            )
            return stack.enter_async_context(client)

        relay = await stack.enter_async_context(Relay(self._target))
        # A certificate would not be for the relay's address.
        client = await connect(
            self._target if "tls" in self._credentials else relay.target, _PATIENCE_S
        )
        impatient = await connect(self._target, _OPERATOR_PATIENCE_S)
        self._exchanges.append(Exchange(client, impatient, self._result.seed, self._faults))
        for number in range(1, self._result.sandboxes + 1):
            name = (await client.create_sandbox(f"chaos-{number}")).name
            clients = client.in_sandbox(name), impatient.in_sandbox(name)
            seed = self._result.seed + number * _SEEDS_APART
            self._exchanges.append(Exchange(*clients, seed, self._faults))
        for exchange in self._exchanges:
            await exchange.prepare(stack)

        async with asyncio.TaskGroup() as group:
            listeners = [
                group.create_task(listener)
                for exchange in self._exchanges
                for listener in exchange.listeners()
            ]
            await self._run_under_faults(relay)
            if self._cluster:
                await asyncio.to_thread(self._cluster.wait_until_ready)
            await _all(exchange.recover_and_check() for exchange in self._exchanges)
            for listener in listeners:
                listener.cancel()

    async def _run_under_faults(self, relay: Relay) -> None:
        seed, stop = self._result.seed, asyncio.Event()
        if self._cluster:
            faults = plan(seed, self._duration_s, [*self._cluster.processes, REDIS])
            injections = list(map(FaultInjector(self._cluster, relay, self._faults).inject, faults))
        else:
            injections = [
                self._cut(relay, fault.at_s) for fault in plan(seed, self._duration_s, ["relay"])
            ]
        asyncio.get_running_loop().call_later(self._duration_s, stop.set)
        loads = (exchange.work(stop, self._duration_s) for exchange in self._exchanges)
        await _all(chain(injections, *loads))

    async def _cut(self, relay: Relay, at_s: float) -> None:
        await asyncio.sleep(at_s)
        self._faults["cut"] += bool(relay.cut())
