"""A chaos run: load and faults; then recover, settle, audit, and check the clients."""

import asyncio
import json
from collections import Counter
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

from paperpit.client import AsyncClient, Client
from paperpit.client.audit_calls import AuditCounts, Violation
from paperpit.client.errors import PaperpitError, Unavailable
from paperpit.cluster.cluster import REDIS, Cluster
from paperpit.market.refusals import CannotStart, Invalid
from paperpit.tools.audit.findings import Findings
from paperpit.tools.chaos import load
from paperpit.tools.chaos.fault_injector import FaultInjector
from paperpit.tools.chaos.operator import Operator
from paperpit.tools.chaos.plan import plan
from paperpit.tools.chaos.relay import Relay
from paperpit.tools.chaos.trader import Trader
from paperpit.v1 import audit_pb2

# The streams and the clients' memories grow with the run, and all must fit in the retention.
MAX_DURATION_S = 600

_PATIENCE_S = 90
_OPERATOR_PATIENCE_S = 3


@dataclass(slots=True)
class Result:
    seed: int
    partitions: int
    orders: int = 0
    # By kind: the process faults that took effect, and the routing faults that were set.
    faults: dict[str, int] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    checked: AuditCounts | None = None


def check_duration(duration_s: float) -> None:
    if not 1 <= duration_s <= MAX_DURATION_S:
        raise Invalid(f"a chaos run lasts from 1s to {MAX_DURATION_S}s")


def run_chaos(seed: int, duration_s: float, partitions: int = 1) -> Result:
    with Cluster(partitions=partitions) as cluster:
        run = _Run(cluster.target, cluster, {}, Result(seed, partitions), duration_s)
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
        self._traders: list[Trader] = []

    async def play(self) -> Result:
        try:
            async with AsyncExitStack() as stack:
                await self._play(stack)
        except* (PaperpitError, CannotStart, EOFError) as failures:
            self._fail([f"the exchange did not recover: {one}" for one in _causes(failures)])
        if self._cluster:
            self._fail(_logged_errors(self._cluster.log()))
        result = self._result
        result.orders = sum(one.HasField("new_order") for t in self._traders for one in t.sent)
        result.faults = dict(sorted(self._faults.items()))
        result.violations += map(Violation, self._findings.result.violations)
        return result

    def _fail(self, texts: Sequence[str]) -> None:
        for text in texts:
            self._findings.violation(audit_pb2.AUDIT_CHECK_CLIENTS_AGREE, text)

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
        await client.reset(load.instruments(), start=load.START, mode="running")
        await client.set_firm(load.MARKET_MAKER, market_maker_in=load.STOCKS)
        for firm in load.FIRMS:
            trader = Trader(client.as_firm(firm), self._result.seed)
            await trader.log_on()
            stack.callback(trader.close)
            self._traders.append(trader)

        async with asyncio.TaskGroup() as group:
            listeners = [group.create_task(self._tell_of_auctions(client))]
            for trader in self._traders:
                listeners.append(group.create_task(trader.listen_to_session()))
                listeners.append(group.create_task(trader.listen_to_subscription()))
            await self._run_under_faults(relay, client, impatient)
            await self._recover(client)
            await self._check(client)
            for listener in listeners:
                listener.cancel()

    async def _tell_of_auctions(self, client: AsyncClient) -> None:
        async with await client.stream_auctions() as broadcasts:
            async for auction in broadcasts:
                for trader in self._traders:
                    trader.auctions.append(auction.message)

    async def _run_under_faults(
        self, relay: Relay, client: AsyncClient, impatient: AsyncClient
    ) -> None:
        seed, stop = self._result.seed, asyncio.Event()
        operator = Operator(impatient, seed, self._traders, self._faults)
        await operator.prepare(client)
        if self._cluster:
            faults = plan(seed, self._duration_s, [*self._cluster.processes, REDIS])
            injections = list(map(FaultInjector(self._cluster, relay, self._faults).inject, faults))
        else:
            injections = [
                self._cut(relay, fault.at_s) for fault in plan(seed, self._duration_s, ["relay"])
            ]
        asyncio.get_running_loop().call_later(self._duration_s, stop.set)
        async with asyncio.TaskGroup() as group:
            for work in (
                *injections,
                *(trader.trade(stop) for trader in self._traders),
                operator.move_away_markets(stop),
                operator.set_faults(stop),
                operator.intervene(stop),
                operator.halt_and_resume(stop),
                operator.move_clock(stop, self._duration_s),
                self._audit_meanwhile(impatient),
            ):
                group.create_task(work)

    async def _cut(self, relay: Relay, at_s: float) -> None:
        await asyncio.sleep(at_s)
        self._faults["cut"] += bool(relay.cut())

    async def _audit_meanwhile(self, impatient: AsyncClient) -> None:
        """The books must be right at every instant, and not only once all has settled."""
        await asyncio.sleep(self._duration_s / 2)
        with suppress(Unavailable):
            self._result.violations += (await impatient.audit()).violations

    async def _recover(self, client: AsyncClient) -> None:
        if self._cluster:
            await asyncio.to_thread(self._cluster.wait_until_ready)
        for trader in self._traders:
            await trader.drain()
        await client.set_clock("manual")
        await client.clear_faults()
        self._fail([f"{service} is still down" for service in await client.settle()])

    async def _check(self, client: AsyncClient) -> None:
        # On the third day the exchange forgets the first day's orders.
        for trader in self._traders:
            self._fail(await trader.check_orders())
        await client.advance_to(load.END)
        audit, result = await client.audit(), self._result
        result.violations += [one for one in audit.violations if one not in result.violations]
        result.unchecked, result.checked = audit.unchecked, audit.checked
        for trader in self._traders:
            self._fail(await trader.check_reports())
