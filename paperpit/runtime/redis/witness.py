"""What a service's process remembers of its own commits, and what follows if Redis lacks them.

A service counts its ids in Redis, so a loss would have it give the same ids again. It therefore
skips ahead to the real time in microseconds, which is beyond every id that was ever given, even
if an earlier skip has been lost too. It does so after a loss, and also when Redis has been replaced
and this process cannot tell that nothing was lost.
"""

import asyncio
import time

import redis.asyncio

from paperpit.market.times import MICROSECOND
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.losses import note_server, read_losses, record_loss
from paperpit.runtime.redis.sandboxes import if_alive, read_incarnation
from paperpit.runtime.redis.terms import Term, current_server, server_of

# Time enough for a process that knows more to reach a Redis that has just come back.
_GIVE_WAY_S = 1.0

_LAST_SKIP = topology.key(topology.CLOCK.owner, "last_skip")
_NOTE_SKIP = """#!lua flags=allow-oom
if KEYS[2] and redis.call('EXISTS', KEYS[2]) == 0 then return false end
return redis.call('SET', KEYS[1], ARGV[1])
"""


async def id_floor_of_losses(client: redis.asyncio.Redis) -> int:
    """No id may be below this, given the losses that any process has recorded."""
    return max((loss.noticed_ns // MICROSECOND for loss in await read_losses(client)), default=0)


async def latest_id_floor(client: redis.asyncio.Redis) -> int:
    """It changes whenever any service skips ids, or is about to."""
    skipped_to = int(await command(client, "GET", _LAST_SKIP) or 0)
    return max(skipped_to, await id_floor_of_losses(client))


class Witness:
    def __init__(self, client: redis.asyncio.Redis, service: str) -> None:
        # Whether a restart of Redis that no process has watched is taken to have lost nothing.
        self.trusts_redis = False
        self._client = client
        self._service = service
        # The last term in which this process is sure to have committed, and the last that it began.
        self._proven = self._latest = Term()
        # Another process has led since, and this one does not know what that has written.
        self._has_stood_by = False
        self._found_emptied = False
        self._incarnation = 0

    async def stand_by(self) -> None:
        """Call it between two tries for a lease that another process holds."""
        self._has_stood_by = True
        await self.give_way()

    async def give_way(self) -> None:
        """After a restart of Redis, a standby lets the leader have its lease back."""
        if self._has_stood_by and await self._is_replaced(await self._stored()):
            await asyncio.sleep(_GIVE_WAY_S)

    async def begin_term(self) -> tuple[Term, int]:
        """Call it with the lease. It also gives the number above which new ids must lie."""
        stored, server = await self._stored(), await current_server(self._client)
        if self._latest.commits > self._latest.commits_before:
            self._proven = self._latest
        before, self._incarnation = self._incarnation, await read_incarnation(self._client)
        if self._incarnation > before:
            # A restore has replaced this process's commits, and none of them is lost.
            self._proven = Term()
        must_skip = self._proven.is_cut_short_in(stored)
        if must_skip:
            await self._record()
            self._found_emptied = not stored.name
        elif await self._is_replaced(stored) and not self.trusts_redis:
            is_own = stored.name in (self._proven.name, self._latest.name)
            must_skip = self._has_stood_by or not is_own
            if self._latest.is_in_doubt and not must_skip:
                # A gateway may have seen the commit whose answer never came here.
                await asyncio.sleep(_GIVE_WAY_S)
        await note_server(self._client, server)
        floor = time.time_ns() // MICROSECOND if must_skip else 0
        if floor:
            keys = _LAST_SKIP, *if_alive(self._client)
            await command(self._client, "EVAL", _NOTE_SKIP, len(keys), *keys, floor)
        self._latest = stored.successor(server)
        return self._latest, max(floor, await id_floor_of_losses(self._client))

    async def has_committed(self) -> None:
        """The term's first commit has been made."""
        self._has_stood_by = False
        if self._found_emptied:
            await self._record()
            self._found_emptied = False

    async def _stored(self) -> Term:
        meta = await command(self._client, "HGETALL", topology.key(self._service, "meta"))
        return Term.stored_in(meta)

    async def _is_replaced(self, stored: Term) -> bool:
        return bool(stored.name) and server_of(stored.name) != await current_server(self._client)

    async def _record(self) -> None:
        evidence = f"{self._service} had made commits that Redis no longer has"
        await record_loss(self._client, self._proven.name, evidence)
