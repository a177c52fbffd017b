"""What the services commit during a save.

A save reads the tables while they change, and then adds every change that was made meanwhile. The
two together are the state at the end of the log, so no service has to wait.

    saving          names the one save that is under way. No stream is trimmed meanwhile
    change_log      a flat list: for each write its command, its key, a count, and that many words

Both keys expire soon, unless the save renews them.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import redis.asyncio

from paperpit.market.refusals import Exhausted, NotNow
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import CHANGE_LOG, SAVING, Topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.namespaces import namespace_of, sandbox_name
from paperpit.runtime.redis.sandboxes import if_alive, no_such_sandbox
from paperpit.runtime.tasks import cancel

MAX_WORDS = 10_000_000

_TTL_MS = 10_000
_RENEW_EVERY_S = 1
_WAIT_S, _ASK_EVERY_S = 20, 0.05
_WORDS_PER_READ = 2_000

# In these scripts KEYS begins with `saving` and the log, and ARGV with the save's name.
_BEGIN = f"""#!lua flags=allow-oom
if KEYS[3] and redis.call('EXISTS', KEYS[3]) == 0 then return 'gone' end
if not redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', {_TTL_MS}) then return false end
redis.call('UNLINK', KEYS[2])
redis.call('RPUSH', KEYS[2], '')
return redis.call('PEXPIRE', KEYS[2], {_TTL_MS})
"""
_IF_OURS = """#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return false end
"""
_RENEW = f"""{_IF_OURS}
redis.call('PEXPIRE', KEYS[1], {_TTL_MS})
if redis.call('LLEN', KEYS[2]) > {MAX_WORDS} then return redis.call('UNLINK', KEYS[2]) end
return redis.call('PEXPIRE', KEYS[2], {_TTL_MS})
"""
_CUT = f"""{_IF_OURS}
local found = {{redis.call('LLEN', KEYS[2])}}
for i = 3, #KEYS do found[i - 1] = redis.call('HGETALL', KEYS[i]) end
return found
"""
_STOP_LOGGING = f"{_IF_OURS} return redis.call('UNLINK', KEYS[2])"
_END = f"{_IF_OURS} return redis.call('UNLINK', KEYS[1], KEYS[2])"

Meta = dict[bytes, bytes]


def interrupted(cause: str) -> NotNow:
    return NotNow(f"the save was interrupted, since {cause}; try again")


def _lapsed() -> NotNow:
    return interrupted("Redis no longer has its place")


def _overrun() -> Exhausted:
    return Exhausted("the exchange has changed too much during the save; try again with less load")


class ChangeLog:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._client = client
        self._name = secrets.token_hex(8)
        self._length = 0

    @asynccontextmanager
    async def kept(self) -> AsyncIterator[None]:
        await self._begin()
        renewing = asyncio.ensure_future(self._keep_renewing())
        try:
            yield
        finally:
            await cancel(renewing)
            with suppress(redis.RedisError):
                await self._run(_END)

    async def cut(self, layout: Topology) -> dict[str, Meta]:
        """Fixes the instant that is saved, and gives each service's progress at it."""
        found = await self._run(_CUT, *(topology.key(one, "meta") for one in layout.stateful))
        if not isinstance(found, list):
            raise _lapsed()
        self._length, *metas = found
        if not self._length:
            raise _overrun()
        return {
            service: dict(zip(meta[::2], meta[1::2], strict=True))
            for service, meta in zip(layout.stateful, metas, strict=True)
        }

    async def writes(self) -> AsyncIterator[tuple[str, str, list[bytes]]]:
        """Those up to the cut: each one's command, full key and words. Then the logging stops."""
        words: list[bytes] = []
        for start in range(1, self._length, _WORDS_PER_READ):
            end = min(start + _WORDS_PER_READ, self._length)
            page = await command(self._client, "LRANGE", CHANGE_LOG, start, end - 1)
            if len(page) != end - start:
                raise _overrun()
            words += page
            while len(words) >= 3 and len(words) >= (size := 3 + int(words[2])):
                yield words[0].decode(), words[1].decode(), words[3:size]
                del words[:size]
        if await self._run(_STOP_LOGGING) is None:
            raise _lapsed()

    async def _begin(self) -> None:
        for _ in range(round(_WAIT_S / _ASK_EVERY_S)):
            outcome = await self._run(_BEGIN, *if_alive(self._client))
            if outcome == b"gone":
                raise no_such_sandbox(sandbox_name(namespace_of(self._client)))
            if outcome:
                return
            await asyncio.sleep(_ASK_EVERY_S)
        raise NotNow("another save of this exchange is under way; try again when it has ended")

    async def _keep_renewing(self) -> None:
        while True:
            await asyncio.sleep(_RENEW_EVERY_S)
            with suppress(redis.RedisError):
                await self._run(_RENEW)

    async def _run(self, script: str, *more_keys: str) -> object:
        keys = SAVING, CHANGE_LOG, *more_keys
        return await command(self._client, "EVAL", script, len(keys), *keys, self._name)
