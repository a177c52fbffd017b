"""A service's state in Redis: loading it, and the one atomic, fenced write that changes it.

    lease, epoch    who leads
    fence           who may write
    meta            the format version, the partitions, the clock state (in the field
                    `regime`), the time, and each stream's head and position
    tables          the names of the tables
    table:NAME      a hash of protobuf records
    stream:NAME     a stream that the service owns

The tables always hold the present state, so recovery never depends on the length of the history.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import redis.asyncio

from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market.refusals import CannotStart
from paperpit.protocol import wire
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.core import Effects, Records
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.topology import CLOCK, Position, Stream, Topology
from paperpit.runtime.redis.connection import Reply, command, connect_sync
from paperpit.runtime.redis.lease import Fenced, fence_key
from paperpit.runtime.redis.streams import ENTRY_FIELD, head_field, position_field

FORMAT_VERSION = 1

_PARTITIONS = (topology.key(CLOCK.owner, "meta"), "partitions")
_RECORDS_PER_SCAN = 5_000
_ENTRY_BYTES = 256 * 1024
# Lua can unpack about 8,000 values at once.
_WORDS_PER_WRITE = 4_000

# ARGV is the lease, then for each write: its command, its key's index, a count, and that many
# words. Scripts do not roll back, so the one check comes first. A full Redis refuses new
# requests at the inbox, and never a commit: what was taken is finished, and a reset still works.
_COMMIT = """#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
local i = 2
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  redis.call(ARGV[i], KEYS[tonumber(ARGV[i + 1])], unpack(ARGV, i + 3, last))
  i = last + 1
end
return 1
"""

Word = str | bytes | int
# A command, its key, and the rest of its words.
Write = tuple[str, str, Sequence[Word]]


async def write_fenced(
    client: redis.asyncio.Redis, guard_key: str, token: bytes, writes: Sequence[Write]
) -> None:
    """Makes all the writes if the key still holds the token, and else none."""
    keys = {guard_key: 1}
    arguments: list[Word] = [token]
    for verb, key, words in writes:
        arguments += (verb, keys.setdefault(key, len(keys) + 1), len(words))
        arguments += words
    if not await command(client, "EVAL", _COMMIT, len(keys), *keys, *arguments):
        raise Fenced


async def stored_partitions(client: redis.asyncio.Redis) -> int | None:
    """None until the exchange has been bootstrapped."""
    stored = await command(client, "HGET", *_PARTITIONS)
    return int(stored) if stored else None


async def check_partitions(client: redis.asyncio.Redis, partitions: int) -> None:
    _check_same(await stored_partitions(client), partitions)


def check_stored_partitions(redis_url: str, partitions: int) -> None:
    with connect_sync(redis_url) as client:
        stored: Reply = client.hget(*_PARTITIONS)
    _check_same(int(stored) if stored else None, partitions)


def _check_same(stored: int | None, partitions: int) -> None:
    if stored not in (None, partitions):
        raise CannotStart(
            f"the stored data has {stored} matching partition{'s' * (stored != 1)}, and this "
            f"process was told {partitions}; each book stays in the partition that holds it, so "
            f"start with --partitions {stored}, or on empty data"
        )


def read_progress(layout: Topology, service: str, meta: dict[bytes, bytes]) -> Progress:
    version = int(meta.get(b"format", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise CannotStart(
            f"the stored data has format {version}, and this release reads up to "
            f"{FORMAT_VERSION}: upgrade Paperpit"
        )

    def position(name: str) -> Position:
        return Position.parse(meta.get(name.encode(), b"0-0"))

    return Progress(
        partitions=layout.partitions,
        partition=layout.partition(service),
        clock_state=ClockState.FromString(meta.get(b"regime", b"")),
        now_ns=int(meta.get(b"now_ns", 0)),
        step=int(meta.get(b"step", 0)),
        next_stop_ns=int(meta.get(b"next_stop_ns", 0)) or None,
        inbox_start=position("inbox_start"),
        positions={stream: position(position_field(stream)) for stream in layout.inputs(service)},
        heads={stream: position(head_field(stream)) for stream in layout.owned(service)},
    )


def table_key(service: str, table: str) -> str:
    return topology.key(service, f"table:{table}")


async def read_table(client: redis.asyncio.Redis, service: str, table: str) -> Records:
    """Every record that is there throughout. HSCAN may give one twice, which does no harm."""

    async def page_at(cursor: int) -> tuple[int, dict[bytes, bytes]]:
        key = table_key(service, table)
        page: Reply = await command(client, "HSCAN", key, cursor, "COUNT", _RECORDS_PER_SCAN)
        return page[0], page[1]

    async def take(page: dict[bytes, bytes]) -> None:
        records.update(zip(map(bytes.decode, page), page.values(), strict=True))

    records: dict[str, bytes] = {}
    cursor, page = await page_at(0)
    while cursor:
        # Redis gathers the next page while this one is taken in.
        (cursor, page), _ = await asyncio.gather(page_at(cursor), take(page))
    await take(page)
    return records


def _entries(items: Sequence[Item]) -> Iterator[bytes]:
    entry: list[bytes] = []
    size = 0
    for item in items:
        entry.append(item.SerializeToString())
        size += len(entry[-1])
        if size >= _ENTRY_BYTES:
            yield wire.repeated(entry)
            entry, size = [], 0
    if entry:
        yield wire.repeated(entry)


class Store:
    """One leader's view of its service's keys. After any failed call, load it anew."""

    def __init__(
        self, client: redis.asyncio.Redis, layout: Topology, service: str, lease: bytes
    ) -> None:
        self._layout = layout
        self._client = client
        self._service = service
        self._lease = lease
        self._meta_key = topology.key(service, "meta")
        self._tables_key = topology.key(service, "tables")
        self._outputs = {stream.name: stream for stream in layout.owned(service)}
        self._tables: set[str] = set()
        self._committed_clock_state = ClockState()
        self._committed: dict[Stream, Position] = {}
        self._writes: list[Write] = []
        self.progress = Progress()

    async def load(self, is_archive: Callable[[str], bool]) -> dict[str, Records]:
        meta = await command(self._client, "HGETALL", self._meta_key)
        self.progress = read_progress(self._layout, self._service, meta)
        self._committed_clock_state.CopyFrom(self.progress.clock_state)
        names = await command(self._client, "SMEMBERS", self._tables_key)
        self._tables = {name.decode() for name in names}
        return {
            table: await read_table(self._client, self._service, table)
            for table in sorted(self._tables)
            if not is_archive(table)
        }

    async def commit(self, effects: Effects) -> None:
        """Writes the effects and `progress` together, or raises having written all or nothing."""
        clock_state = self.progress.clock_state
        if clock_state.generation != self._committed_clock_state.generation:
            self._erase()
        self._write_tables(effects)
        for name, items in effects.sent.items():
            for entry in _entries(items):
                self._append(self._outputs[name], entry)
        if clock_state != self._committed_clock_state:
            encoded = clock_state.SerializeToString(deterministic=True)
            self._write(
                "HSET",
                self._meta_key,
                ("regime", encoded, "inbox_start", str(self.progress.inbox_start)),
            )
            if self._service == CLOCK.owner:
                self._append(CLOCK, encoded, "MAXLEN", 1)
            self._committed_clock_state.CopyFrom(clock_state)
        self._write_progress()
        await self._execute()

    def _write(self, verb: str, key: str, words: Sequence[Word]) -> None:
        for start in range(0, len(words), _WORDS_PER_WRITE):
            self._writes.append((verb, key, words[start : start + _WORDS_PER_WRITE]))

    def _drop(self, table: str) -> None:
        self._writes.append(("UNLINK", table_key(self._service, table), ()))
        self._write("SREM", self._tables_key, (table,))
        self._tables.discard(table)

    def _erase(self) -> None:
        for table in sorted(self._tables):
            self._drop(table)
        for stream in self.progress.heads:
            if not stream.is_inbox:
                self._writes.append(("UNLINK", stream.key, ()))
                self.progress.heads[stream] = Position(self.progress.clock_state.generation, 0)
            if any(stream.name == feed.name for feed in topology.FEEDS):
                # The gateways learn of a reset from the first entry of the new generation.
                self._append(stream, b"")

    def _write_tables(self, effects: Effects) -> None:
        for table, changes in effects.changes.items():
            if table not in self._tables:
                self._tables.add(table)
                self._write("SADD", self._tables_key, (table,))
            key = table_key(self._service, table)
            kept = [(name, value) for name, value in changes.items() if value is not None]
            self._write("HSET", key, list(chain.from_iterable(kept)))
            self._write("HDEL", key, [name for name, value in changes.items() if value is None])
        for table in effects.dropped:
            self._drop(table)

    def _append(self, stream: Stream, entry: bytes, *options: Word) -> None:
        generation, number = self.progress.heads[stream]
        head = self.progress.heads[stream] = Position(generation, number + 1)
        self._write("XADD", stream.key, (*options, str(head), ENTRY_FIELD, entry))

    def _write_progress(self) -> None:
        progress = self.progress
        words: list[Word] = ["format", FORMAT_VERSION, "now_ns", progress.now_ns]
        words += ("partitions", progress.partitions)
        words += ("step", progress.step, "next_stop_ns", progress.next_stop_ns or 0)
        for stream, position in progress.positions.items():
            if self._committed.get(stream) != position:
                words += (position_field(stream), str(position))
        self._committed |= progress.positions
        for stream, head in progress.heads.items():
            if not stream.is_inbox and self._committed.get(stream) != head:
                self._committed[stream] = head
                words += (head_field(stream), str(head))
        self._write("HSET", self._meta_key, words)

    async def _execute(self) -> None:
        writes, self._writes = self._writes, []
        await write_fenced(self._client, fence_key(self._service), self._lease, writes)
