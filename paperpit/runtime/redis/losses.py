"""The record of the times that Redis has lost writes, which each exchange has.

Many may notice one loss. It counts once, under the name of the Redis process that took the writes.
"""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import redis.asyncio
import structlog

from paperpit.market.times import SECOND
from paperpit.runtime.kernel import topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.sandboxes import if_alive
from paperpit.runtime.redis.terms import current_server, server_of
from paperpit.v1.operator_pb2 import LostWrites

_LOSSES, _META = (topology.key(topology.CLOCK.owner, name) for name in ("losses", "meta"))
_SERVERS = topology.shared_key(topology.CLOCK.owner, "servers")
_COUNT_EVERY_S = 1

# A record reads "generation time evidence". One that was made in an emptied Redis has generation
# 0, and is made again once there is an exchange.
_RECORD = """#!lua flags=allow-oom
if KEYS[3] and redis.call('EXISTS', KEYS[3]) == 0 then return false end
local generation = string.match(redis.call('HGET', KEYS[2], 'head:reports') or '0', '^%d+')
local old = redis.call('HGET', KEYS[1], ARGV[1])
if old and string.match(old, '^%d+') ~= '0' then return false end
redis.call('HSET', KEYS[1], ARGV[1], generation .. ' ' .. ARGV[2])
return not old
"""
_READ = """#!lua flags=no-writes
return {redis.call('HGET', KEYS[2], 'head:reports') or '0-0', redis.call('HGETALL', KEYS[1])}
"""
_NOTE_SERVER = """#!lua flags=allow-oom
return redis.call('SADD', KEYS[1], ARGV[1])
"""

log = structlog.get_logger()


class Loss(NamedTuple):
    # In real time.
    noticed_ns: int
    name: str
    evidence: str

    def __str__(self) -> str:
        noticed = datetime.fromtimestamp(self.noticed_ns // SECOND, UTC)
        return f"Redis lost acknowledged writes (found {noticed:%F %T} UTC): {self.evidence}"

    def message(self) -> LostWrites:
        return LostWrites(noticed_at_ns=self.noticed_ns, evidence=self.evidence)


async def read_losses(client: redis.asyncio.Redis) -> list[Loss]:
    """Those since the last reset, the oldest first."""
    head, words = await command(client, "EVAL", _READ, 2, _LOSSES, _META)
    losses = []
    for name, record in zip(words[::2], words[1::2], strict=True):
        generation, noticed_ns, evidence = record.decode().split(" ", 2)
        if int(generation) == topology.Position.parse(head).generation:
            losses.append(Loss(int(noticed_ns), name.decode(), evidence))
    return sorted(losses)


async def keep_counting(client: redis.asyncio.Redis, meter: Meter) -> None:
    counted: set[str] = set()
    while True:
        with suppress(redis.RedisError):
            names = {loss.name for loss in await read_losses(client)}
            meter.found_lost_writes(len(names - counted))
            counted |= names
        await asyncio.sleep(_COUNT_EVERY_S)


async def record_loss(client: redis.asyncio.Redis, term: str, evidence: str) -> None:
    """For a process that has itself seen a write of this term, which Redis no longer has."""
    name = server_of(term)
    if name == await current_server(client):
        # The server only seems the same, as behind a proxy, and may lose writes again.
        name = term
    record = f"{time.time_ns()} {evidence}"
    keys = _LOSSES, _META, *if_alive(client)
    if await command(client, "EVAL", _RECORD, len(keys), *keys, name, record):
        log.error("Redis has lost acknowledged writes", evidence=evidence)


async def record_claimed_loss(client: redis.asyncio.Redis, term: str, evidence: str) -> None:
    """For a client's cursor. Anyone can make one up, so it counts only if Redis was replaced."""
    server = server_of(term)
    was_used = await command(client, "SISMEMBER", _SERVERS, server)
    if was_used and server != await current_server(client):
        await record_loss(client, term, evidence)


async def note_server(client: redis.asyncio.Redis, server: str) -> None:
    await command(client, "EVAL", _NOTE_SERVER, 1, _SERVERS, server)
