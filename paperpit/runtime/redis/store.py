"""A service's state in Redis: loading it, and the one atomic, fenced write that changes it.

    lease, epoch    who leads
    fence           who may write
    failing         the leader cannot run this exchange
    meta            the format version, the partitions, the clock state (in the field
                    `regime`), the time, the term, and each stream's head and position
    tables          the names of the tables
    table:NAME      a hash of protobuf records
    cold...         the finished records; see cold.py
    stream:NAME     a stream that the service owns

The tables always hold the present state, so recovery never depends on the length of the history.
"""

import asyncio
from collections.abc import Callable, Sequence
from itertools import chain

import redis.asyncio

from paperpit.market.refusals import CannotStart
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.core import Records
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.store import Commit, Store
from paperpit.runtime.kernel.topology import CLOCK, Key, Position, Stream, Topology
from paperpit.runtime.redis.cold import RedisColdTables
from paperpit.runtime.redis.connection import Reply, command, connect_sync
from paperpit.runtime.redis.fenced import Word, Write, in_pieces, write_fenced
from paperpit.runtime.redis.lease import TTL_MS, Fenced, failing_key, fence_key
from paperpit.runtime.redis.migration import Migration
from paperpit.runtime.redis.sandboxes import expect_incarnation, read_incarnation
from paperpit.runtime.redis.streams import ENTRY_FIELD, head_field, position_field
from paperpit.runtime.redis.terms import Term

FORMAT_VERSION = 2

_PARTITIONS = (topology.key(CLOCK.owner, "meta"), "partitions")
_RECORDS_PER_SCAN = 5_000
_COUNT = """#!lua flags=no-writes
local records = 0
for _, key in ipairs(KEYS) do records = records + redis.call('HLEN', key) end
return records
"""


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
        next_timer_ns=int(meta.get(b"next_timer_ns", 0)) or None,
        is_working=meta.get(b"is_working") == b"1",
        inbox_start=position("inbox_start"),
        positions={stream: position(position_field(stream)) for stream in layout.inputs(service)},
        heads={stream: position(head_field(stream)) for stream in layout.owned(service)},
    )


def tables_key(service: str) -> Key:
    return topology.key(service, "tables")


def table_key(service: str, table: str) -> Key:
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


class RedisStore(Store):
    """A commit raises `Fenced`, and writes nothing, once another leader has taken the lease."""

    cold: RedisColdTables

    def __init__(
        self,
        client: redis.asyncio.Redis,
        lookups: redis.Redis,
        layout: Topology,
        service: str,
        lease: bytes,
    ) -> None:
        super().__init__(layout, service, RedisColdTables(client, lookups, service))
        self._client = client
        self._lease = lease
        self._incarnation = 0
        # A leader sets this, so that a loss of its commits can be told.
        self.term: Term | None = None
        self._meta_key = topology.key(service, "meta")
        self._tables_key = tables_key(service)
        self._tables: set[str] = set()
        self._committed: dict[Stream, Position] = {}
        self._writes: list[Write] = []

    async def _read_progress(self) -> Progress:
        self._incarnation = await read_incarnation(self._client)
        meta = await command(self._client, "HGETALL", self._meta_key)
        progress = read_progress(self._layout, self._service, meta)
        names = await command(self._client, "SMEMBERS", self._tables_key)
        self._tables = {name.decode() for name in names}
        await self.cold.load_names()
        self._committed.clear()
        return progress

    async def _read_tables(self, is_archive: Callable[[str], bool]) -> dict[str, Records]:
        await self._migrate()
        await self.cold.load_filters()
        return {
            table: await read_table(self._client, self._service, table)
            for table in sorted(self._tables)
            if not is_archive(table)
        }

    async def check_not_replaced(self) -> None:
        """Raises `Fenced` if the exchange has been restored since its progress was loaded."""
        if await read_incarnation(self._client) != self._incarnation:
            raise Fenced

    async def count_records(self) -> int:
        """About as many as a load would read."""
        hashes = [table_key(self._service, table) for table in self._tables]
        counted: int = await command(self._client, "EVAL", _COUNT, len(hashes), *hashes)
        return counted + self.cold.filtered_keys

    async def say_failing(self, is_failing: bool) -> None:
        key = failing_key(self._service)
        write: Write = ("SET", key, ("", "PX", TTL_MS)) if is_failing else ("DEL", key, ())
        await self._write_fenced([write])

    async def _migrate(self) -> None:
        async def write(writes: Sequence[Write]) -> None:
            # From the first write on, release 1 must refuse the data.
            version: Write = ("HSET", self._meta_key, ("format", FORMAT_VERSION))
            await self._write_fenced([version, *writes])

        migration = Migration(self._client, self._service, write)
        for table in sorted(self._tables):
            if await migration.move(table, table_key(self._service, table)):
                await write([("SREM", self._tables_key, (table,))])
                self._tables.remove(table)
        await self.cold.load_names()

    async def _write(self, commit: Commit) -> None:
        stamp = b""
        if term := self.term:
            # Redis may have gone back to an earlier state in which the same lease held.
            self._queue("EXPECT", self._meta_key, ("commits", term.commits))
            self._queue("HSET", self._meta_key, term.fields_after_commit())
            stamp, term.is_in_doubt = term.stamp(), True
        if commit.is_reset:
            self._erase()
        self._write_tables(commit)
        self._writes += self.cold.write(commit.cold, commit.dropped)
        for stream, (position, encoded) in commit.entries:
            bound, value = (("MAXLEN", 1), encoded) if stream == CLOCK else ((), encoded + stamp)
            self._queue("XADD", stream.key, (*bound, str(position), ENTRY_FIELD, value))
        self._write_progress(commit)
        writes, self._writes = self._writes, []
        await self._write_fenced(writes)
        if term:
            term.commits, term.is_in_doubt = term.commits + 1, False

    async def _write_fenced(self, writes: Sequence[Write]) -> None:
        first = expect_incarnation(self._incarnation), ("LOG", topology.CHANGE_LOG, ())
        await write_fenced(self._client, fence_key(self._service), self._lease, [*first, *writes])

    def _queue(self, verb: str, key: str, words: Sequence[Word]) -> None:
        self._writes += in_pieces(verb, key, words)

    def _drop(self, table: str) -> None:
        self._writes.append(("UNLINK", table_key(self._service, table), ()))
        self._queue("SREM", self._tables_key, (table,))
        self._tables.discard(table)

    def _erase(self) -> None:
        for table in sorted(self._tables):
            self._drop(table)
        self._writes += self.cold.write({}, self.cold.names())
        for stream in self._outputs.values():
            if not stream.is_inbox:
                self._writes.append(("UNLINK", stream.key, ()))

    def _write_tables(self, commit: Commit) -> None:
        for table, changes in commit.changes.items():
            if table not in self._tables:
                self._tables.add(table)
                self._queue("SADD", self._tables_key, (table,))
            key = table_key(self._service, table)
            kept = [(name, value) for name, value in changes.items() if value is not None]
            self._queue("HSET", key, list(chain.from_iterable(kept)))
            self._queue("HDEL", key, [name for name, value in changes.items() if value is None])
        for table in commit.dropped:
            self._drop(table)

    def _write_progress(self, commit: Commit) -> None:
        progress = commit.progress
        words: list[Word] = ["format", FORMAT_VERSION, "now_ns", progress.now_ns]
        words += ("partitions", progress.partitions)
        words += ("step", progress.step, "next_stop_ns", progress.next_stop_ns or 0)
        words += ("next_timer_ns", progress.next_timer_ns or 0)
        words += ("is_working", int(progress.is_working))
        if commit.clock_state is not None:
            words += ("regime", commit.clock_state, "inbox_start", str(progress.inbox_start))
        for stream, position in progress.positions.items():
            if self._committed.get(stream) != position:
                words += (position_field(stream), str(position))
        self._committed |= progress.positions
        for stream, head in progress.heads.items():
            if not stream.is_inbox and self._committed.get(stream) != head:
                self._committed[stream] = head
                words += (head_field(stream), str(head))
        self._queue("HSET", self._meta_key, words)
