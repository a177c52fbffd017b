"""Reads an exchange as the parts of a saved file, while it goes on."""

import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping, Sequence
from itertools import zip_longest

import redis.asyncio

from paperpit.files.saved import MAX_ROWS_PER_PART, Part
from paperpit.internal.v1 import saved_pb2 as pb
from paperpit.market.refusals import NotNow
from paperpit.runtime.kernel import clock, topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.topology import CLOCK, Position, Stream, Topology
from paperpit.runtime.redis import cold, streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.saving import sessions
from paperpit.runtime.redis.saving.change_log import ChangeLog, Meta, interrupted
from paperpit.runtime.redis.store import FORMAT_VERSION, read_progress, table_key, tables_key
from paperpit.runtime.redis.terms import current_server

_FULL_PART_BYTES = 512 * 1024
_ROWS_PER_READ = 500
_FILTER_KEYS_PER_READ = 100
_MOST_ENTRIES_PER_READ = 128


def _parts(
    kind: pb.SavedKind.ValueType,
    service: str,
    name: str,
    keys: Sequence[bytes] = (),
    values: Sequence[bytes] = (),
    first_number: int = 0,
) -> Iterator[Part]:
    """At least one, and none of them large."""
    if kind == pb.SAVED_KIND_RECORDS:
        values = sessions.records_without_tokens(service, name, values)

    def part(start: int, end: int | None) -> Part:
        about = pb.SavedPart(kind=kind, service=service, name=name)
        about.keys.extend(map(bytes.decode, keys[start:end]))
        about.first_number = first_number and first_number + start
        return Part(about, values[start:end])

    start = size = 0
    for index, (key, value) in enumerate(zip_longest(keys, values, fillvalue=b"")):
        if size >= _FULL_PART_BYTES or index - start == MAX_ROWS_PER_PART:
            yield part(start, index)
            start, size = index, 0
        size += len(key) + len(value)
    yield part(start, None)


def _cold_parts(service: str, table: str, members: Sequence[bytes]) -> Iterator[Part]:
    rows = [member.partition(b"\0") for member in members]
    keys, records = [row[0] for row in rows], [row[2] for row in rows]
    return _parts(pb.SAVED_KIND_COLD_RECORDS, service, table, keys, records)


def _parts_of_write(verb: str, full_key: str, words: Sequence[bytes]) -> Iterator[Part]:
    """Turns one of a commit's writes back into data. Its writes of progress give nothing."""
    service, _, name = full_key.partition("{")[2].partition("}:")
    family, _, table = name.partition(":")
    match verb, family:
        case "HSET", "table":
            yield from _parts(pb.SAVED_KIND_RECORDS, service, table, words[::2], words[1::2])
        case "HDEL", "table":
            yield from _parts(pb.SAVED_KIND_REMOVED_RECORDS, service, table, words)
        case "ZADD", "cold":
            yield from _cold_parts(service, table, words[1::2])
        case "ZREMRANGEBYLEX", "cold":
            yield from _parts(pb.SAVED_KIND_REMOVED_COLD_RECORDS, service, table, [words[0][1:-1]])
        case "RPUSH", "cold_keys":
            yield from _parts(pb.SAVED_KIND_FILTER_KEYS, service, table, words)
        case "SADD", "cold_tables":
            yield from _parts(pb.SAVED_KIND_COLD_RECORDS, service, words[0].decode())
        case "SREM", "tables":
            yield from _parts(pb.SAVED_KIND_DROPPED_TABLE, service, words[0].decode())
        case "SREM", "cold_tables":
            yield from _parts(pb.SAVED_KIND_DROPPED_COLD_TABLE, service, words[0].decode())


def _stopped_clock(progress: Mapping[str, Progress]) -> ClockState:
    stopped = ClockState()
    stopped.CopyFrom(progress[CLOCK.owner].clock_state)
    if stopped.wall_ns:
        reached = (one.now_ns for one in progress.values())
        stopped.time_ns = max(clock.present_ns(stopped, time.time_ns()), *reached)
    stopped.generation = stopped.wall_ns = stopped.horizon_ns = 0
    return stopped


def _saved_progress(progress: Progress) -> pb.SavedProgress:
    return pb.SavedProgress(
        now_ns=progress.now_ns,
        step=progress.step,
        next_stop_ns=progress.next_stop_ns or 0,
        next_timer_ns=progress.next_timer_ns or 0,
        is_working=progress.is_working,
        inbox_start=progress.inbox_start.number,
        positions={str(s): at.number for s, at in progress.positions.items() if s != CLOCK},
        heads={str(s): at.number for s, at in progress.heads.items() if s != CLOCK},
    )


class Export:
    def __init__(self, client: redis.asyncio.Redis, layout: Topology) -> None:
        self._client = client
        self._layout = layout
        self._generation = 0
        self._server = ""

    async def parts(self, setup: bytes | None) -> AsyncGenerator[Part]:
        log = ChangeLog(self._client)
        async with log.kept():
            self._server = await current_server(self._client)
            self._generation = (await streams.head(self._client, CLOCK)).generation
            # A service that is behind a reset would erase its tables halfway through.
            self._progress(await log.cut(self._layout))
            header = pb.SavedHeader(data_format=FORMAT_VERSION, partitions=self._layout.partitions)
            yield Part(pb.SavedPart(kind=pb.SAVED_KIND_HEADER), [header.SerializeToString()])
            for service in self._layout.stateful:
                async for part in self._tables(service):
                    yield part
                async for part in self._cold_tables(service):
                    yield part

            metas = await log.cut(self._layout)
            await self._check_undisturbed()
            progress = self._progress(metas)
            cut = pb.SavedCut(
                clock_state=_stopped_clock(progress),
                progress={service: _saved_progress(one) for service, one in progress.items()},
                setup=setup,
            )
            async for write in log.writes():
                for part in _parts_of_write(*write):
                    yield part
            for one in progress.values():
                for stream, head in one.heads.items():
                    async for part in self._entries(stream, head, progress):
                        yield part
            await self._check_undisturbed()
            yield Part(pb.SavedPart(kind=pb.SAVED_KIND_CUT), [cut.SerializeToString()])

    def _progress(self, metas: Mapping[str, Meta]) -> dict[str, Progress]:
        progress = {name: read_progress(self._layout, name, meta) for name, meta in metas.items()}
        for service, one in progress.items():
            if not self._generation or one.clock_state.generation != self._generation:
                raise NotNow(
                    f"{service} has not run since the exchange began or was last reset; "
                    "start it, and save again"
                )
            if int(metas[service][b"format"]) < FORMAT_VERSION:
                raise NotNow(f"{service} has not run since the upgrade; start it, and save again")
        return progress

    async def _check_undisturbed(self) -> None:
        if (await streams.head(self._client, CLOCK)).generation != self._generation:
            raise interrupted("the exchange was reset, restored or deleted")
        if await current_server(self._client) != self._server:
            raise interrupted("Redis was replaced")

    async def _names(self, key: topology.Key) -> list[str]:
        return sorted(name.decode() for name in await command(self._client, "SMEMBERS", key))

    async def _tables(self, service: str) -> AsyncIterator[Part]:
        for table in await self._names(tables_key(service)):
            cursor = None
            while cursor != 0:
                scan = table_key(service, table), cursor or 0, "COUNT", _ROWS_PER_READ
                cursor, rows = await command(self._client, "HSCAN", *scan)
                for part in _parts(
                    pb.SAVED_KIND_RECORDS, service, table, [*rows], [*rows.values()]
                ):
                    yield part

    async def _cold_tables(self, service: str) -> AsyncIterator[Part]:
        for table in await self._names(cold.names_key(service)):
            rows_key, list_key = cold.keys_of(service, table)
            after = b"-"
            while after:
                read = rows_key, after, "+", "LIMIT", 0, _ROWS_PER_READ
                members = await command(self._client, "ZRANGEBYLEX", *read)
                for part in _cold_parts(service, table, members):
                    yield part
                after = b"(" + members[-1] if len(members) == _ROWS_PER_READ else b""
            start = 0
            while keys := await command(
                self._client, "LRANGE", list_key, start, start + _FILTER_KEYS_PER_READ - 1
            ):
                for part in _parts(pb.SAVED_KIND_FILTER_KEYS, service, table, keys):
                    yield part
                start += len(keys)

    async def _entries(
        self, stream: Stream, head: Position, progress: Mapping[str, Progress]
    ) -> AsyncIterator[Part]:
        """What is retained of a stream, up to the cut."""
        if stream == CLOCK:
            return
        last, count = Position(head.generation, 0), 8
        read = [one.positions[stream] for one in progress.values() if stream in one.positions]
        while last < head:
            found = (await streams.read(self._client, {stream: last}, count)).get(stream, [])
            entries = [entry for entry in found if entry.position <= head]
            latest_start = (last if last.number else min(read, default=head)).number + 1
            if not entries or entries[0].position.number > latest_start:
                await self._check_undisturbed()
                raise interrupted(f"entries of {stream} are missing")
            values = [entry.encoded for entry in entries]
            if stream.is_inbox:
                values = list(map(sessions.entry_without_tokens, values))
            first, last = entries[0].position.number, entries[-1].position
            for part in _parts(pb.SAVED_KIND_ENTRIES, stream.owner, stream.name, (), values, first):
                yield part
            is_full = sum(map(len, values)) >= _FULL_PART_BYTES
            count = max(1, count // 2) if is_full else min(2 * count, _MOST_ENTRIES_PER_READ)
