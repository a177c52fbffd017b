"""Reading streams, and writing to an inbox."""

from collections.abc import AsyncIterator, Mapping, Sequence

import redis.asyncio

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.cursors import Cursor
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream
from paperpit.runtime.redis.connection import Reply, command
from paperpit.runtime.redis.namespaces import full_key, namespace_of, sandbox_name
from paperpit.runtime.redis.sandboxes import if_alive, no_such_sandbox

# An entry has one field, named for the format of its value.
ENTRY_FIELD = b"v1"

# The most entries that may wait in an inbox. Past it, senders are pushed back.
MAX_BACKLOG = 1_024

_ENTRIES_PER_SCAN = 64

# KEYS holds each inbox and its owner's meta, and for a sandbox lastly its `life`. ARGV holds three
# settings, and then for each inbox its position's field and its entry.
_POST = """
if #KEYS % 2 == 1 and redis.call('EXISTS', KEYS[#KEYS]) == 0 then return 'gone' end
local function number(meta, field)
  return tonumber(string.sub(redis.call('HGET', meta, field) or '0-0', 3))
end
for i = 1, #KEYS - 1, 2 do
  local waiting = number(KEYS[i + 1], ARGV[1]) - number(KEYS[i + 1], ARGV[i + 3])
  if waiting >= tonumber(ARGV[2]) then return false end
end
for i = 1, #KEYS - 1, 2 do
  local id = string.format('0-%d', number(KEYS[i + 1], ARGV[1]) + 1)
  redis.call('XADD', KEYS[i], id, ARGV[3], ARGV[i + 4])
  redis.call('HSET', KEYS[i + 1], ARGV[1], id)
end
return true
"""


def head_field(stream: Stream) -> str:
    return f"head:{stream.name}"


def restored_field(stream: Stream) -> str:
    return f"restored:{stream.name}"


def position_field(stream: Stream) -> str:
    return f"position:{stream}"


def _entries(reply: Reply) -> list[RawEntry]:
    return [RawEntry(Position.parse(id_), fields.get(ENTRY_FIELD, b"")) for id_, fields in reply]


async def read(
    client: redis.asyncio.Redis, after: Mapping[Stream, Position], count: int, block_ms: int = 0
) -> dict[Stream, list[RawEntry]]:
    """Up to `count` entries of each stream that has any. Trimmed entries are skipped silently."""
    block: tuple[str | int, ...] = ("BLOCK", block_ms) if block_ms else ()
    reply = await command(
        client,
        "XREAD",
        *("COUNT", count, *block),
        *("STREAMS", *(stream.key for stream in after), *map(str, after.values())),
    )
    by_key, namespace = dict(reply or ()), namespace_of(client)
    return {
        stream: _entries(entries)
        for stream in after
        if (entries := by_key.get(full_key(namespace, stream.key).encode()))
    }


async def wait_for_any(
    client: redis.asyncio.Redis, after: Mapping[str, Mapping[Stream, Position]], block_ms: int
) -> set[str]:
    """The namespaces in which a stream has gone past its position."""
    reads = {
        full_key(namespace, stream.key): (namespace, str(position))
        for namespace, positions in after.items()
        for stream, position in positions.items()
    }
    words = *reads, *(position for _, position in reads.values())
    found = await command(client, "XREAD", "COUNT", 1, "BLOCK", block_ms, "STREAMS", *words)
    return {reads[key.decode()][0] for key, _ in found or ()}


async def head(client: redis.asyncio.Redis, stream: Stream) -> Position:
    """The position of a stream's last entry, or of its start if it has had none."""
    meta = topology.key(stream.owner, "meta")
    return Position.parse(await command(client, "HGET", meta, head_field(stream)) or b"0-0")


async def restored_head(client: redis.asyncio.Redis, stream: Stream) -> Position:
    """The last entry that a saved file brought, or else the start of the present generation."""
    meta, fields = topology.key(stream.owner, "meta"), (head_field(stream), restored_field(stream))
    stored = await command(client, "HMGET", meta, *fields)
    last, restored = (Position.parse(one or b"0-0") for one in stored)
    return restored if restored.generation == last.generation else Position(last.generation, 0)


async def first_term_from(
    client: redis.asyncio.Redis, stream: Stream, position: Position
) -> tuple[Position, str] | None:
    """The position and the term of this entry, or if it has been trimmed, of the first one left."""
    before = Position(position.generation, position.number - 1)
    for entry in (await read(client, {stream: before}, 1)).get(stream, ()):
        return entry.position, Entry.FromString(entry.encoded).term
    return None


async def cursor_after(client: redis.asyncio.Redis, stream: Stream, position: Position) -> Cursor:
    found = await first_term_from(client, stream, position) if position.number else None
    return Cursor(position, term=found[1] if found else "")


async def post(
    client: redis.asyncio.Redis,
    bodies: Mapping[Stream, Sequence[bytes]],
    *,
    past_maxmemory: bool = False,
) -> bool:
    """Adds an entry to each of some partitions' inboxes; or if one is full, to none."""
    script = ("#!lua flags=allow-oom" if past_maxmemory else "#!lua") + _POST
    keys: list[str] = []
    words: list[str | bytes | int] = [head_field(topology.COMMANDS), MAX_BACKLOG, ENTRY_FIELD]
    for inbox, messages in bodies.items():
        keys += (inbox.key, topology.key(inbox.owner, "meta"))
        entry = Entry(items=[Item(body=body) for body in messages])
        words += (position_field(inbox), entry.SerializeToString())
    keys += if_alive(client)
    outcome = await command(client, "EVAL", script, len(keys), *keys, *words)
    if outcome == b"gone":
        raise no_such_sandbox(sandbox_name(namespace_of(client)))
    return bool(outcome)


async def first_position_from(
    client: redis.asyncio.Redis, stream: Stream, time_ns: int
) -> Position:
    """A position to read after, so as to get every retained item from this time on."""
    generation, high = await head(client, stream)
    low = 0
    while low < high:
        middle = (low + high) // 2
        found = await read(client, {stream: Position(generation, middle)}, 1)
        items = Entry.FromString(found[stream][0].encoded).items if found else ()
        if all(item.time_ns < time_ns for item in items):
            low = middle + 1
        else:
            high = middle
    return Position(generation, low)


async def scan(
    client: redis.asyncio.Redis, stream: Stream, after: Position
) -> AsyncIterator[RawEntry]:
    """The retained entries after a position, as far as the stream goes at the call."""
    end = await head(client, stream)
    while after < end and (found := await read(client, {stream: after}, _ENTRIES_PER_SCAN)):
        for entry in found[stream]:
            yield entry
        after = found[stream][-1].position
