"""Kills, pauses and disconnects the processes of one private cluster, and no others."""

import asyncio
import signal
from collections import Counter, defaultdict
from contextlib import suppress

import redis

from paperpit.cluster.cluster import REDIS, Cluster
from paperpit.runtime.redis.connection import Reply, connect_sync, library_name
from paperpit.tools.chaos.plan import ProcessFault
from paperpit.tools.chaos.relay import Relay

# How long a fault waits for a process that is restarting.
_PATIENCE_S = 10
_POLL_S = 0.1


class FaultInjector:
    def __init__(self, cluster: Cluster, relay: Relay, counts: Counter[str]) -> None:
        self._cluster, self._relay, self._counts = cluster, relay, counts
        # So that the end of one fault does not end another on the same process.
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def inject(self, fault: ProcessFault) -> None:
        """Waits for the fault's time, and returns once it is over. It counts if it took effect."""
        await asyncio.sleep(fault.at_s)
        async with self._turns[fault.process]:
            apply = {"kill": self._kill, "pause": self._pause, "cut": self._cut}[fault.kind]
            with suppress(TimeoutError):
                await apply(fault)
                self._counts[fault.kind] += 1

    async def _signal(self, process: str, number: signal.Signals) -> None:
        async with asyncio.timeout(_PATIENCE_S):
            while not self._cluster.signal(process, number):  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)

    async def _kill(self, fault: ProcessFault) -> None:
        self._cluster.kill(fault.process, restart=False)
        try:
            await asyncio.sleep(fault.lasts_s)
        finally:
            self._cluster.revive(fault.process)

    async def _pause(self, fault: ProcessFault) -> None:
        await self._signal(fault.process, signal.SIGSTOP)
        try:
            await asyncio.sleep(fault.lasts_s)
        finally:
            self._cluster.signal(fault.process, signal.SIGCONT)

    async def _cut(self, fault: ProcessFault) -> None:
        async with asyncio.timeout(_PATIENCE_S):
            while not await asyncio.to_thread(self._cut_from_redis, fault.process):  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
        # Clients are cut off with each, since their resuming is most of what a user relies on.
        self._relay.cut()

    def _cut_from_redis(self, process: str) -> bool:
        """For Redis itself, every service's connections."""
        with suppress(redis.RedisError), connect_sync(self._cluster.redis_url) as client:
            if process == REDIS:
                return bool(client.client_kill_filter(_type="normal", skipme=True))
            name = library_name(self._cluster.pid(process))
            connections: Reply = client.client_list()
            ids = [one["id"] for one in connections if one.get("lib-name") == name]
            killed: list[Reply] = [client.client_kill_filter(_id=id_) for id_ in ids]
            return any(killed)
        return False
