"""What lets a reset work when a service is down, or cannot load its state."""

import asyncio
import secrets
from contextlib import suppress

import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import CLOCK, Topology
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Write, write_fenced
from paperpit.runtime.redis.lease import Fenced, fence_key, lease_key
from paperpit.runtime.redis.sandboxes import if_alive
from paperpit.runtime.redis.store import read_progress, table_key, tables_key

_WAITING = topology.key(CLOCK.owner, "reset_waiting")
_WAITING_TTL_MS = 1_000
_RENEW_EVERY_S = 0.25

_SAY_WAITING = """#!lua flags=allow-oom
if KEYS[2] and redis.call('EXISTS', KEYS[2]) == 0 then return end
redis.call('SET', KEYS[1], '', 'PX', ARGV[1])
"""
_TAKE_FENCE = """#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[1]) == 1 then return false end
return redis.call('SET', KEYS[2], ARGV[1])
"""


async def keep_saying_that_a_reset_waits(client: redis.asyncio.Redis) -> None:
    """For as long as this runs, a matching that starts loads nothing, and waits for the call."""
    keys = _WAITING, *if_alive(client)
    while True:
        await command(client, "EVAL", _SAY_WAITING, len(keys), *keys, _WAITING_TTL_MS)
        await asyncio.sleep(_RENEW_EVERY_S)


async def is_reset_waiting(client: redis.asyncio.Redis) -> bool:
    return bool(await command(client, "EXISTS", _WAITING))


async def free_old_generation(
    client: redis.asyncio.Redis, layout: Topology, service: str, generation: int
) -> None:
    """Erases what a service that is down has kept from before a generation.

    Its progress stays, and tells it to start afresh. If it comes up meanwhile, it does the erasing.
    """
    # A leader that was only held up must not go on with half of its state.
    fence, token = fence_key(service), secrets.token_hex(8).encode()
    if not await command(client, "EVAL", _TAKE_FENCE, 2, lease_key(service), fence, token):
        return
    meta = await command(client, "HGETALL", topology.key(service, "meta"))
    if read_progress(layout, service, meta).clock_state.generation >= generation:
        return
    keys = [tables_key(service), cold.names_key(service)]
    for table in await command(client, "SMEMBERS", tables_key(service)):
        keys.append(table_key(service, table.decode()))
    for table in await command(client, "SMEMBERS", cold.names_key(service)):
        keys += cold.keys_of(service, table.decode())
    writes: list[Write] = [("UNLINK", key, ()) for key in keys]
    # As in any trimming, a stream keeps its last entry.
    outputs = (stream for stream in layout.owned(service) if not stream.is_inbox)
    writes += (("XTRIM", stream.key, ("MAXLEN", 1)) for stream in outputs)
    with suppress(Fenced):
        await write_fenced(client, fence, token, writes)
