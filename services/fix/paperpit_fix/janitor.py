"""Frees what sessions have left in Redis, whether or not they ever come back."""

import asyncio
import time
from contextlib import suppress

import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import CLOCK, LIFE
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.namespaces import within
from paperpit.runtime.redis.sandboxes import Registry
from paperpit.runtime.redis.streams import head_field
from paperpit_fix.store import PARTS, SESSIONS, Seen, generation_of, note_keys, scan

FORGET_AFTER_S = 30 * 24 * 3_600

_LOOK_EVERY_S = 0.5
_SANDBOXES_EVERY_S = 5
_SWEEP_EVERY_S = 3_600

# KEYS[1] is the list of sessions, and the rest are to go. A session that has moved on keeps them.
_FREE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return end
for i = 2, #KEYS do redis.call('UNLINK', KEYS[i]) end
if ARGV[3] == '' then return redis.call('HDEL', KEYS[1], ARGV[1]) end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
"""
_LIST = """#!lua flags=allow-oom
if redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 then return end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
"""


async def _generation(client: redis.asyncio.Redis) -> int:
    head = await command(client, "HGET", topology.key(CLOCK.owner, "meta"), head_field(CLOCK))
    return topology.Position.parse(head).generation if head else 0


async def sweep(client: redis.asyncio.Redis, now_s: int) -> None:
    """Frees the ledgers of an exchange that was reset, and all of a session that is long unused."""
    generation = await _generation(client)
    incarnation = int(await command(client, "HGET", LIFE, "incarnation") or 0)
    for name, text in (await command(client, "HGETALL", SESSIONS)).items():
        tag, seen = name.decode(), Seen.parse(text)
        after = str(seen._replace(generation=generation, incarnation=incarnation))
        if now_s - seen.at_s > FORGET_AFTER_S:
            parts, after = list(PARTS), ""
        elif seen.generation < generation:
            # After a restore its orders may still be there, and the next logon finds out.
            parts = ["ledger"] * (seen.incarnation == incarnation)
        else:
            continue
        if parts and seen.format == 1:
            for key in await note_keys(client, tag):
                await command(client, "UNLINK", key)
        keys = [SESSIONS, *(topology.key(tag, part) for part in parts)]
        await command(client, "EVAL", _FREE, len(keys), *keys, name, text, after)


async def list_old_sessions(client: redis.asyncio.Redis, now_s: int) -> None:
    """Format 1 had no list of sessions, and no sandboxes."""
    for key in await scan(client, topology.shared_key("fix*:*", "meta")):
        version, cursor = await command(client, "HMGET", key, "format", "cursor")
        if version == b"1":
            seen = Seen(1, generation_of((cursor or b"").decode()), 0, now_s)
            tag = key.partition("{")[2].partition("}")[0]
            await command(client, "EVAL", _LIST, 1, SESSIONS, tag, str(seen))


async def keep_sweeping(client: redis.asyncio.Redis) -> None:
    registry, has_listed = Registry(client), False
    # For each namespace, the generation and the hour in which it was last swept.
    swept: dict[str, tuple[int, int]] = {}
    sandboxes_due = 0.0
    while True:
        with suppress(redis.RedisError):
            now_s, namespaces = int(time.time()), [""]
            if not has_listed:
                await list_old_sessions(client, now_s)
                has_listed = True
            if time.monotonic() >= sandboxes_due:
                sandboxes_due = time.monotonic() + _SANDBOXES_EVERY_S
                await registry.refresh()
                namespaces += [one.namespace for one in registry.sandboxes.values()]
                swept = {name: swept[name] for name in namespaces if name in swept}
            for namespace in namespaces:
                inside = within(client, namespace)
                mark = await _generation(inside), now_s // _SWEEP_EVERY_S
                if swept.get(namespace) != mark:
                    await sweep(inside, now_s)
                    swept[namespace] = mark
        await asyncio.sleep(_LOOK_EVERY_S)
