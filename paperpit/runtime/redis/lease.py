"""The right to lead a service. A commit is refused once another has taken the lease."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import redis
import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command, connect_sync

TTL_MS = 3_000
_RENEW_EVERY_S = 0.75
_ASK_EVERY_S = 0.2

# A lease reads "epoch instance secret address". A process that was restarted under the same
# instance name need not wait for its own old lease to run out; the new epoch fences the old one.
# The fence is a copy that does not run out. So a leader that was only held up, and that no one has
# replaced, goes on without a recovery.
_ACQUIRE = """#!lua flags=allow-oom
local lease = redis.call('GET', KEYS[1])
if lease and string.match(lease, '^%S+ (%S+)') ~= ARGV[1] then return false end
lease = redis.call('INCR', KEYS[3]) .. ' ' .. ARGV[1] .. ' ' .. ARGV[2]
redis.call('SET', KEYS[1], lease, 'PX', ARGV[3])
redis.call('SET', KEYS[2], lease)
return lease
"""
_RENEW = """#!lua flags=allow-oom
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return false end
return redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
"""
_GIVE_UP = """
if redis.call('GET', KEYS[2]) == ARGV[1] then redis.call('DEL', KEYS[1], KEYS[2]) end
"""


class Fenced(Exception):
    """Another process has taken the lease."""


def lease_key(service: str) -> str:
    return topology.shared_key(service, "lease")


def fence_key(service: str) -> str:
    return topology.shared_key(service, "fence")


def failing_key(service: str) -> topology.Key:
    """Exists while the service's leader cannot run one exchange, where it then counts as down."""
    return topology.key(service, "failing")


class Leader(NamedTuple):
    # Its port answers only calls that bear this, and so only those who can read Redis.
    secret: str
    address: str

    @classmethod
    def named_in(cls, lease: bytes) -> "Leader":
        return cls(*lease.decode().split(" ")[-2:])


async def find_leader(client: redis.asyncio.Redis, service: str) -> Leader | None:
    lease: bytes | None = await command(client, "GET", lease_key(service))
    return Leader.named_in(lease) if lease else None


class Held(NamedTuple):
    token: bytes
    lost: asyncio.Event


class Lease:
    def __init__(self, redis_url: str, service: str, instance: str, leader: Leader) -> None:
        self._url = redis_url
        self._keys = lease_key(service), fence_key(service), topology.shared_key(service, "epoch")
        self._holder = (instance, " ".join(leader))
        self.standing_by = False
        self._heard_at = time.monotonic()

    @property
    def is_in_touch(self) -> bool:
        """A Redis that is silent, and not gone, fails a call only after a long deadline."""
        return time.monotonic() - self._heard_at < TTL_MS / 1000

    @asynccontextmanager
    async def hold(
        self, client: redis.asyncio.Redis, stand_by: Callable[[], Awaitable[None]] | None = None
    ) -> AsyncIterator[Held]:
        """Waits for the lease, and keeps it for as long as the block runs."""
        acquire = ("EVAL", _ACQUIRE, 3, *self._keys, *self._holder, TTL_MS)
        try:
            while not (token := await command(client, *acquire)):
                self.standing_by, self._heard_at = True, time.monotonic()
                await asyncio.sleep(_ASK_EVERY_S)
                if stand_by:
                    await stand_by()
        finally:
            self.standing_by = False
        self._heard_at = time.monotonic()
        held, done = Held(token, asyncio.Event()), threading.Event()
        # A thread, so that a long recovery or a large batch cannot starve the renewal.
        keeper = threading.Thread(
            target=self._keep, args=(held, done, asyncio.get_running_loop()), daemon=True
        )
        keeper.start()
        try:
            yield held
        finally:
            done.set()
            await asyncio.to_thread(keeper.join)

    def _keep(self, held: Held, done: threading.Event, loop: asyncio.AbstractEventLoop) -> None:
        with connect_sync(self._url, timeout_s=1) as client:
            while not done.wait(_RENEW_EVERY_S):
                # While Redis is away, the runner's own calls fail and tell it so.
                with suppress(redis.RedisError):
                    if not client.eval(_RENEW, 3, *self._keys, held.token, TTL_MS):
                        loop.call_soon_threadsafe(held.lost.set)
                        return
                    self._heard_at = time.monotonic()
            with suppress(redis.RedisError):
                client.eval(_GIVE_UP, 3, *self._keys, held.token)
