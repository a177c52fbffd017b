"""Sends requests to matching's inbox, and gives each caller the deliveries that answer it."""

import asyncio
import itertools
import secrets
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import grpc
import redis.asyncio
import structlog

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.runtime import streams, topology
from paperpit.runtime.connection import command, why
from paperpit.runtime.lease import TTL_MS
from paperpit.runtime.rpc import Status
from paperpit.runtime.tasks import until_first_ends
from paperpit_gateway.feed import Feed

_PRESENCE_EVERY_S = 0.5
_RETRY_S = 0.1
_MAX_CALLERS = 10_000
_BACKLOG_PATIENCE_S = 5

_BE_PRESENT = """#!lua flags=allow-oom
return redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
"""

log = structlog.get_logger()


class Switchboard:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._client = client
        self._name = secrets.token_hex(6)
        self._numbers = itertools.count(1)
        self._listeners: dict[str, Callable[[Delivery], None]] = {}
        self._logouts: deque[Request] = deque()
        self._has_logouts = asyncio.Event()
        self._trouble = "it is starting"
        self.reports = Feed(client, topology.REPORTS, self._route)

    def is_ready(self) -> bool:
        return not self._trouble and self.reports.is_following

    @contextmanager
    def caller(self, listener: Callable[[Delivery], None]) -> Iterator[str]:
        """A name for one call or connection. The listener gets the deliveries that bear it."""
        if not self.is_ready():
            raise Status(
                grpc.StatusCode.UNAVAILABLE,
                f"the gateway is not serving: {self._trouble or 'it is starting'}",
            )
        if len(self._listeners) + len(self._logouts) >= _MAX_CALLERS:
            raise Status(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the gateway has reached its limit of {_MAX_CALLERS} open calls and sessions",
            )
        name = f"{self._name}/{next(self._numbers)}"
        self._listeners[name] = listener
        try:
            yield name
        finally:
            del self._listeners[name]

    async def post(self, request: Request) -> None:
        """Waits a while for room in the inbox. If Redis fails, the outcome is unknown."""
        encoded = request.SerializeToString()
        for _ in range(round(_BACKLOG_PATIENCE_S / _RETRY_S)):
            if await streams.post(self._client, topology.COMMANDS, encoded):
                return
            await asyncio.sleep(_RETRY_S)
        raise Status(
            grpc.StatusCode.UNAVAILABLE,
            f"matching has a backlog of {streams.MAX_BACKLOG} requests; this one was not taken",
        )

    def log_out(self, logout: Request) -> None:
        """Sends a logout, however long that takes, since orders may depend on it."""
        self._logouts.append(logout)
        self._has_logouts.set()

    async def send_logouts(self) -> None:
        while self._logouts:
            try:
                await self.post(self._logouts[0])
                self._logouts.popleft()
            except (redis.RedisError, Status):
                await asyncio.sleep(_RETRY_S)

    async def run(self) -> None:
        await until_first_ends(self.reports.run(), self._keep_present(), self._keep_logging_out())

    async def _keep_logging_out(self) -> None:
        while True:
            await self._has_logouts.wait()
            self._has_logouts.clear()
            await self.send_logouts()

    async def _keep_present(self) -> None:
        while True:
            try:
                async with asyncio.timeout(TTL_MS / 1000):
                    key = topology.presence_key(self._name)
                    await command(self._client, "EVAL", _BE_PRESENT, 1, key, TTL_MS)
                self._trouble = ""
            except (redis.RedisError, TimeoutError) as error:
                if (trouble := f"Redis failed: {why(error)}") != self._trouble:
                    log.warning("not serving", cause=trouble)
                self._trouble = trouble
            await asyncio.sleep(_RETRY_S if self._trouble else _PRESENCE_EVERY_S)

    def _route(self, item: Item) -> None:
        delivery = Delivery.FromString(item.body)
        if listener := self._listeners.get(delivery.caller):
            listener(delivery)
