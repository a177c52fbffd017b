"""How much of Redis a sandbox takes up, against `max_sandbox_mb`."""

import redis.asyncio

from paperpit.market.refusals import Exhausted
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.capacity import WARN_AT_PERCENT
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.namespaces import namespace_of
from paperpit.runtime.redis.store import table_key, tables_key
from paperpit.v1.operator_pb2 import GetStatusResponse

_MB = 2**20

# KEYS holds the streams. ARGV holds threes: a set of tables' names, what their keys begin with, and
# their type. Where MEMORY is forbidden, a key's size is its length times the mean of a sample.
_MEASURE = """#!lua flags=no-writes
local SAMPLES, OVERHEAD = 16, 48
local function scaled(length, sample, words_each)
  local bytes = 0
  for _, word in ipairs(sample) do bytes = bytes + #word end
  return #sample == 0 and 0 or length * (bytes * words_each / #sample + OVERHEAD)
end
local estimate = {}
function estimate.hash(key)
  return scaled(redis.call('HLEN', key), redis.call('HSCAN', key, 0, 'COUNT', SAMPLES)[2], 2)
end
function estimate.zset(key)
  local sample = redis.call('ZRANGEBYLEX', key, '-', '+', 'LIMIT', 0, SAMPLES)
  return scaled(redis.call('ZCARD', key), sample, 1)
end
function estimate.list(key)
  return scaled(redis.call('LLEN', key), redis.call('LRANGE', key, -SAMPLES, -1), 1)
end
function estimate.stream(key)
  local length, sample = redis.call('XLEN', key), {}
  if length == 0 then return 0 end
  local oldest = redis.call('XRANGE', key, '-', '+', 'COUNT', 1)[1][1]
  local generation, first = string.match(oldest, '(%d+)-(%d+)')
  local count = math.min(length, SAMPLES)
  for i = 1, count do
    local id = string.format('%s-%d', generation, first + math.floor((i - 0.5) * length / count))
    local entry = redis.call('XRANGE', key, id, '+', 'COUNT', 1)[1]
    sample[#sample + 1] = entry and entry[2][2]
  end
  return scaled(length, sample, 1)
end
local may_ask = true
local function size(key, kind)
  if may_ask then
    local told = redis.pcall('MEMORY', 'USAGE', key, 'SAMPLES', kind == 'stream' and 0 or SAMPLES)
    if type(told) ~= 'table' then return told or 0 end
    may_ask = false
  end
  return estimate[kind](key)
end
local total = 0
for _, key in ipairs(KEYS) do total = total + size(key, 'stream') end
for i = 1, #ARGV, 3 do
  for _, name in ipairs(redis.call('SMEMBERS', ARGV[i])) do
    total = total + size(ARGV[i + 1] .. name, ARGV[i + 2])
  end
end
return total
"""


async def measure_bytes(client: redis.asyncio.Redis, layout: Topology) -> int:
    """The services' streams and tables."""
    streams = [stream.key for service in layout.stateful for stream in layout.owned(service)]
    tables: list[str] = []
    for service in layout.stateful:
        rows, keys = cold.keys_of(service, "")
        tables += (tables_key(service), table_key(service, ""), "hash")
        tables += (cold.names_key(service), rows, "zset", cold.names_key(service), keys, "list")
    return int(await command(client, "EVAL", _MEASURE, len(streams), *streams, *tables))


class Quota:
    """The default exchange has none, and is never measured."""

    def __init__(self, client: redis.asyncio.Redis, layout: Topology, max_mb: int) -> None:
        # At the last measurement.
        self.was_exceeded = False
        self._client = client
        self._layout = layout
        self._max_mb = max_mb

    async def measure(self) -> int:
        used_bytes = await measure_bytes(self._client, self._layout)
        self.was_exceeded = used_bytes >= self._max_mb * _MB
        return used_bytes

    async def refusal(self) -> str:
        """Empty if there is room. It measures again, so that a reset makes room at once."""
        await self.measure()
        return self._full() if self.was_exceeded else ""

    async def check(self) -> None:
        if text := await self.refusal():
            raise Exhausted(text)

    async def add_to(self, status: GetStatusResponse) -> None:
        if not namespace_of(self._client):
            return
        status.sandbox_bytes, status.max_sandbox_bytes = await self.measure(), self._max_mb * _MB
        percent = status.sandbox_bytes * 100 // status.max_sandbox_bytes
        if self.was_exceeded:
            status.warnings.append(self._full())
        elif percent >= WARN_AT_PERCENT:
            status.warnings.append(
                f"this sandbox has used {percent}% of its {self._max_mb} MB (max_sandbox_mb), "
                "and at 100% takes only cancels"
            )

    def _full(self) -> str:
        return (
            f"this sandbox has used up its {self._max_mb} MB (max_sandbox_mb), and takes only "
            "cancels; reset it, or raise the limit"
        )
