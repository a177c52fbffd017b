"""The registry of sandboxes.

    registry    a hash of each sandbox's record, by its name
    doomed      the namespaces of deleted sandboxes whose keys have yet to be erased
    changes     a stream with an entry for each change, which wakes every process
    life        in each exchange's namespace, a hash whose `incarnation` rises with each restore

Every write to a sandbox first checks `life`, in the same script. Deleting removes that key at once,
so nothing is written afterwards, whichever process has yet to hear of it.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

import redis.asyncio
import structlog

from paperpit.internal.v1 import registry_pb2 as pb
from paperpit.internal.v1.registry_pb2 import SandboxRecord
from paperpit.market.names import check_sandbox_name
from paperpit.market.refusals import Exhausted, Invalid, NotFound, Taken, shown
from paperpit.market.times import SECOND
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import LIFE
from paperpit.runtime.redis.connection import BLOCK_MS, Reply, command
from paperpit.runtime.redis.fenced import Word, Write
from paperpit.runtime.redis.namespaces import namespace_of, prefix_of, within

_REGISTRY, _DOOMED, _CHANGES = (
    topology.shared_key("sandboxes", name) for name in ("registry", "doomed", "changes")
)
_CHANGES_KEPT = 1_000
_TIME_TO_BECOME_READY_NS = 900 * SECOND
_MAX_TTL_NS = 3_650 * 86_400 * SECOND
_KEYS_PER_SCAN = 2_000
_SWEEP_EVERY_S = 1

# In these scripts KEYS is the registry, `doomed`, `changes` and the sandbox's `life`. ARGV begins
# with the sandbox's name and namespace.
_CHANGED = f"""
redis.call('XADD', KEYS[3], 'MAXLEN', {_CHANGES_KEPT}, '*', 'changed', ARGV[2])
return 'done'
"""
_REGISTER = """#!lua
if redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 then return 'taken' end
if redis.call('HLEN', KEYS[1]) >= tonumber(ARGV[4]) then return 'full' end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
redis.call('HSET', KEYS[4], 'incarnation', 1)"""
_UPDATE = """#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[4]) == 0 then return 'gone' end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])"""
_DELETE = """#!lua flags=allow-oom
if redis.call('DEL', KEYS[4]) == 0 then return 'gone' end
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('SADD', KEYS[2], ARGV[2])"""

log = structlog.get_logger()


def no_such_sandbox(name: str) -> NotFound:
    return NotFound(f"there is no sandbox {shown(name)}; it may have been deleted, or have expired")


async def _change(
    client: redis.asyncio.Redis, script: str, sandbox: SandboxRecord, *more: int
) -> bytes:
    keys = _REGISTRY, _DOOMED, _CHANGES, LIFE
    words: list[Word] = [sandbox.name, sandbox.namespace, sandbox.SerializeToString(), *more]
    inside = within(client, sandbox.namespace)
    outcome: bytes = await command(inside, "EVAL", script + _CHANGED, len(keys), *keys, *words)
    return outcome


def check_ttl(ttl_ns: int) -> None:
    if not 0 <= ttl_ns <= _MAX_TTL_NS:
        raise Invalid("a sandbox's time to live must be above 0, and at most ten years")


async def register(
    client: redis.asyncio.Redis, name: str, stage: pb.SandboxStage.ValueType, max_sandboxes: int
) -> SandboxRecord:
    """Takes a name. Unless `publish` follows, the sandbox soon expires."""
    now_ns = time.time_ns()
    sandbox = SandboxRecord(
        name=check_sandbox_name(name),
        namespace=f"{name}.{secrets.token_hex(4)}",
        stage=stage,
        created_at_ns=now_ns,
        expires_at_ns=now_ns + _TIME_TO_BECOME_READY_NS,
    )
    outcome = await _change(client, _REGISTER, sandbox, max_sandboxes)
    if outcome == b"taken":
        raise Taken(f"there is already a sandbox {shown(name)}")
    if outcome == b"full":
        raise Exhausted(
            f"this deployment may have {max_sandboxes} sandboxes, and has that many; "
            "delete one, or raise max_sandboxes"
        )
    return sandbox


async def publish(client: redis.asyncio.Redis, sandbox: SandboxRecord, ttl_ns: int) -> None:
    """Lets users reach it."""
    sandbox.stage = pb.SANDBOX_STAGE_READY
    sandbox.expires_at_ns = ttl_ns and time.time_ns() + ttl_ns
    if await _change(client, _UPDATE, sandbox) == b"gone":
        raise no_such_sandbox(sandbox.name)


async def delete(client: redis.asyncio.Redis, sandbox: SandboxRecord) -> bool:
    """Needs no service. Tells whether it was this call that deleted it."""
    outcome = await _change(client, _DELETE, sandbox)
    await _erase(client, sandbox.namespace)
    return outcome == b"done"


async def _erase(client: redis.asyncio.Redis, namespace: str) -> None:
    cursor, pattern = 0, f"{prefix_of(namespace)}*"
    while True:
        scan = "SCAN", cursor, "MATCH", pattern, "COUNT", _KEYS_PER_SCAN
        cursor, keys = await command(client, *scan)
        if keys:
            await command(client, "UNLINK", *keys)
        if not cursor:
            await command(client, "SREM", _DOOMED, namespace)
            return


def if_alive(client: redis.asyncio.Redis) -> list[str]:
    """Further KEYS for a script, which must write nothing if one of them is missing."""
    return [LIFE] if namespace_of(client) else []


async def read_incarnation(client: redis.asyncio.Redis) -> int:
    """A deleted sandbox gives one that it no longer has, so that a check of it fails."""
    stored = int(await command(client, "HGET", LIFE, "incarnation") or 0)
    return stored or int(bool(namespace_of(client)))


def expect_incarnation(incarnation: int) -> Write:
    """Put it first in a fenced write, which then fails after a deletion or a restore."""
    return "EXPECT", LIFE, ("incarnation", incarnation)


def next_incarnation(client: redis.asyncio.Redis) -> list[Write]:
    """Put them in the write that replaces an exchange's state. Every process loads it again."""
    notice = "MAXLEN", _CHANGES_KEPT, "*", "replaced", namespace_of(client)
    return [("HINCRBY", LIFE, ("incarnation", 1)), ("XADD", _CHANGES, notice)]


class Registry:
    """One process's copy of the registry."""

    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._client = client
        # By name, at every stage.
        self.sandboxes: dict[str, SandboxRecord] = {}
        self.on_change: Callable[[], None] = lambda: None
        # It is given the namespace of an exchange that has been restored from a file.
        self.on_replaced: Callable[[str], None] = lambda namespace: None
        # Otherwise an older reply could overwrite a newer one.
        self._refreshing = asyncio.Lock()

    async def refresh(self) -> None:
        async with self._refreshing:
            stored = await command(self._client, "HGETALL", _REGISTRY)
            records = map(SandboxRecord.FromString, stored.values())
            self.sandboxes = {sandbox.name: sandbox for sandbox in records}
            self.on_change()

    async def find(self, name: str) -> SandboxRecord:
        """A sandbox that users can reach. It asks Redis, since the copy may be behind."""
        if stored := await command(self._client, "HGET", _REGISTRY, check_sandbox_name(name)):
            sandbox = SandboxRecord.FromString(stored)
            if sandbox.stage == pb.SANDBOX_STAGE_READY and not has_expired(sandbox):
                return sandbox
        raise no_such_sandbox(name)

    async def watch(self) -> None:
        """Keeps the copy fresh, until Redis fails."""
        latest = await command(self._client, "XREVRANGE", _CHANGES, "+", "-", "COUNT", 1)
        position = latest[0][0] if latest else b"0-0"
        await self.refresh()
        while True:
            read = "XREAD", "BLOCK", 5 * BLOCK_MS, "STREAMS", _CHANGES, position
            found: Reply = await command(self._client, *read)
            if found:
                await self.refresh()
                for position, fields in found[0][1]:  # noqa: B007
                    if b"replaced" in fields:
                        self.on_replaced(fields[b"replaced"].decode())

    async def keep_sweeping(self) -> None:
        """Deletes what has expired, and finishes a deletion that a crash has cut short."""
        while True:
            await asyncio.sleep(_SWEEP_EVERY_S)
            with suppress(redis.RedisError):
                for sandbox in list(filter(has_expired, self.sandboxes.values())):
                    if await delete(self._client, sandbox):
                        log.info("sandbox expired", sandbox=sandbox.name)
                for namespace in await command(self._client, "SMEMBERS", _DOOMED):
                    await _erase(self._client, namespace.decode())


def has_expired(sandbox: SandboxRecord) -> bool:
    return 0 < sandbox.expires_at_ns <= time.time_ns()
