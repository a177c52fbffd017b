"""Tells matching that this gateway lives, so that its sessions stay open in every exchange."""

import asyncio
import itertools
import secrets
from collections.abc import Callable

import grpc
import redis.asyncio
import structlog

from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command, why
from paperpit.runtime.redis.lease import TTL_MS
from paperpit.runtime.redis.spellings import adopt_spellings
from paperpit.runtime.redis.store import check_partitions

_PRESENCE_EVERY_S = 0.5
_RETRY_S = 0.1

_BE_PRESENT = """#!lua flags=allow-oom
return redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
"""

log = structlog.get_logger()


class Presence:
    def __init__(
        self, client: redis.asyncio.Redis, partitions: int, cause_of_outage: Callable[[], str]
    ) -> None:
        # Why the gateway cannot serve; empty if it can.
        self.trouble = "it is starting"
        # Done, with the status for those who wait, when Redis fails and will not soon be back.
        self.next_stall: asyncio.Future[Status] = asyncio.Future()
        self._client = client
        self._partitions = partitions
        self._cause_of_outage = cause_of_outage
        self._name = secrets.token_hex(6)
        self._numbers = itertools.count(1)

    def next_caller(self) -> str:
        """A name that no other call or connection has had. It begins with the gateway's."""
        return f"{self._name}/{next(self._numbers)}"

    async def run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(TTL_MS / 1000):
                    await check_partitions(self._client, self._partitions)
                    await adopt_spellings(self._client)
                    key = topology.presence_key(self._name)
                    await command(self._client, "EVAL", _BE_PRESENT, 1, key, TTL_MS)
                self.trouble = ""
            except (redis.RedisError, TimeoutError) as error:
                if (trouble := f"Redis failed: {why(error)}") != self.trouble:
                    log.warning("not serving", cause=trouble)
                self.trouble = trouble
                if self._cause_of_outage():
                    text = f"{trouble}, and the outcome is unknown"
                    self.next_stall.set_result(Status(grpc.StatusCode.UNAVAILABLE, text))
                    self.next_stall = asyncio.Future()
            await asyncio.sleep(_RETRY_S if self.trouble else _PRESENCE_EVERY_S)
