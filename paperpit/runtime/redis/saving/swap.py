"""Puts staged keys in the place of an exchange's own, in one step that copies no data."""

import redis.asyncio

from paperpit.market.refusals import NotNow
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import CLOCK, LIFE, Key, Topology
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import script_words
from paperpit.runtime.redis.namespaces import full_key, namespace_of, sandbox_name
from paperpit.runtime.redis.sandboxes import next_incarnation, no_such_sandbox
from paperpit.runtime.redis.saving.staging import Staging, expired
from paperpit.runtime.redis.store import table_key, tables_key
from paperpit.runtime.redis.streams import head_field

# KEYS begins with the target's `life` and the staging's, and the clock's meta. ARGV holds whether
# the target is a sandbox, the clock's field, the new generation, and then writes as a commit has
# them. Scripts do not roll back, so the checks come first; renaming a key to itself proves that
# the ACL allows it. DROP unlinks each table that a set names, and TAKE renames a key if it exists.
_SWAP = """#!lua flags=allow-oom
if ARGV[1] == '1' and redis.call('EXISTS', KEYS[1]) == 0 then return 'gone' end
if redis.call('EXISTS', KEYS[2]) == 0 then return 'expired' end
local generation = string.match(redis.call('HGET', KEYS[3], ARGV[2]) or '0', '^%d+')
if tonumber(generation) >= tonumber(ARGV[3]) then return 'reset' end
redis.call('RENAME', KEYS[2], KEYS[2])
local i = 4
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  local key = KEYS[tonumber(ARGV[i + 1])]
  if ARGV[i] == 'DROP' then
    for _, name in ipairs(redis.call('SMEMBERS', key)) do
      for j = i + 3, last do redis.call('UNLINK', ARGV[j] .. name) end
    end
    redis.call('UNLINK', key)
  elseif ARGV[i] ~= 'TAKE' then
    redis.call(ARGV[i], key, unpack(ARGV, i + 3, last))
  elseif redis.call('EXISTS', ARGV[last]) == 1 then
    redis.call('RENAME', ARGV[last], key)
  end
  i = last + 1
end
return 'done'
"""


async def swap_in(
    client: redis.asyncio.Redis, layout: Topology, staging: Staging, setup_key: Key
) -> None:
    target, staged = namespace_of(client), namespace_of(staging.client)
    writes = [*next_incarnation(client), ("UNLINK", setup_key, ())]
    for service in layout.stateful:
        writes.append(("DROP", tables_key(service), (table_key(service, ""),)))
        writes.append(("DROP", cold.names_key(service), cold.keys_of(service, "")))
        writes.append(("UNLINK", topology.key(service, "meta"), ()))
        writes += (("UNLINK", stream.key, ()) for stream in layout.owned(service))
    writes += (("TAKE", key, (full_key(staged, key),)) for key in map(Key, sorted(staging.keys)))

    keys, words = script_words(
        writes, LIFE, full_key(staged, LIFE), topology.key(CLOCK.owner, "meta")
    )
    settings = int(bool(target)), head_field(CLOCK), staging.generation
    match await command(client, "EVAL", _SWAP, len(keys), *keys, *settings, *words):
        case b"gone":
            raise no_such_sandbox(sandbox_name(target))
        case b"expired":
            raise expired()
        case b"reset":
            raise NotNow("the exchange was reset or restored while the file arrived; try again")
