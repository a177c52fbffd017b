"""Sends requests to matching's inboxes, and gives each caller the deliveries that answer it."""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import grpc
import redis.asyncio
from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.protocol.cancels import only_cancels
from paperpit.protocol.transport import MAX_OPEN_CALLS
from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.partitions import partition_of_command
from paperpit.runtime.kernel.topology import Stream, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.capacity import measure
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1.trading_pb2 import Command
from paperpit_gateway.feed import Feed
from paperpit_gateway.origin import Origin
from paperpit_gateway.presence import Presence
from paperpit_gateway.quota import Quota

_RETRY_S = 0.1
_BACKLOG_PATIENCE_S = 5


def _adds_nothing(request: Request) -> bool:
    with suppress(DecodeError):
        return all(only_cancels(Command.FromString(one)) for one in request.commands)
    return False


class Dispatcher:
    def __init__(
        self, client: redis.asyncio.Redis, layout: Topology, presence: Presence, quota: Quota
    ) -> None:
        self.presence = presence
        self.origin = Origin(client)
        self._quota = quota
        self.partitions = layout.partitions
        self._inboxes = layout.each(topology.COMMANDS)
        self._client = client
        self._layout = layout
        self._listeners: dict[str, Callable[[Delivery], None]] = {}
        self._logouts: deque[Request] = deque()
        self._has_logouts = asyncio.Event()
        self.reports = [Feed(client, one, self._route) for one in layout.each(topology.REPORTS)]

    def is_ready(self) -> bool:
        return not self.presence.trouble and all(feed.is_following for feed in self.reports)

    def has_logouts(self) -> bool:
        return bool(self._logouts)

    @contextmanager
    def caller(self, listener: Callable[[Delivery], None]) -> Iterator[str]:
        """A name for one call or connection. The listener gets the deliveries that bear it."""
        if not self.is_ready():
            raise Status(
                grpc.StatusCode.UNAVAILABLE,
                f"the gateway is not serving: {self.presence.trouble or 'it is starting'}",
            )
        if len(self._listeners) + len(self._logouts) >= MAX_OPEN_CALLS:
            raise Status(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the gateway has reached its limit of {MAX_OPEN_CALLS} open calls and sessions",
            )
        name = self.origin.mark_caller(self.presence.next_caller())
        self._listeners[name] = listener
        try:
            yield name
        finally:
            del self._listeners[name]

    async def post(
        self, *requests: Request, only: int | None = None, reject_when_full: bool = False
    ) -> None:
        """Gives every partition its share of the requests, or the whole to only one.

        It waits a while for room in the inboxes. If Redis fails, the outcome is unknown. A full
        Redis or sandbox takes the requests up to the first that does more than cancel, log on or
        log out. With `reject_when_full` it takes them all, and matching rejects what does more.
        """
        if self._quota.was_exceeded and (cause := await self._quota.refusal()):
            code = grpc.StatusCode.RESOURCE_EXHAUSTED
        else:
            with suppress(redis.OutOfMemoryError):
                await self._post(requests, only, past_maxmemory=False)
                return
            code = grpc.StatusCode.UNAVAILABLE
            cause = (await measure(self._client, self._layout)).full()
        taken = (
            requests if reject_when_full else tuple(itertools.takewhile(_adds_nothing, requests))
        )
        for request in taken:
            request.refusal = cause
        if taken:
            await self._post(taken, only, past_maxmemory=True)
        if len(taken) < len(requests):
            raise Status(code, cause)

    async def _post(
        self, requests: Sequence[Request], only: int | None, *, past_maxmemory: bool
    ) -> None:
        bodies: dict[Stream, Sequence[bytes]]
        if only is None and self.partitions > 1:
            shares = zip(*map(self._shares, requests), strict=True)
            bodies = dict(zip(self._inboxes, shares, strict=True))
        else:
            bodies = {self._inboxes[only or 0]: [one.SerializeToString() for one in requests]}
        for _ in range(round(_BACKLOG_PATIENCE_S / _RETRY_S)):
            if await streams.post(self._client, bodies, past_maxmemory=past_maxmemory):
                return
            await asyncio.sleep(_RETRY_S)
        raise Status(
            grpc.StatusCode.UNAVAILABLE,
            f"matching has a backlog of {streams.MAX_BACKLOG} requests; this one was not taken",
        )

    def _shares(self, request: Request) -> Iterator[bytes]:
        """Even an empty share is sent, so that all partitions agree on a session's last batch."""
        addressed = [(partition_of_command(one, self.partitions), one) for one in request.commands]
        share = Request()
        share.CopyFrom(request)
        for partition in range(self.partitions):
            share.commands[:] = [one for to, one in addressed if to in (partition, None)]
            yield share.SerializeToString()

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
        following = (feed.run() for feed in self.reports)
        await until_first_ends(*following, self._keep_logging_out())

    async def _keep_logging_out(self) -> None:
        while True:
            await self._has_logouts.wait()
            self._has_logouts.clear()
            await self.send_logouts()

    def _route(self, item: Item) -> None:
        delivery = Delivery.FromString(item.body)
        if listener := self._listeners.get(delivery.caller):
            listener(delivery)
