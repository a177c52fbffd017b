"""Checks the parts of a saved file, and writes them to a namespace that no service runs.

A file names services, tables and streams, and never a key or a command. Those are made here.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

import redis.asyncio
from google.protobuf.message import DecodeError, Message

from paperpit.files.saved import Part, corrupt, too_new
from paperpit.internal.v1 import saved_pb2 as pb
from paperpit.market import times
from paperpit.market.refusals import Exhausted, Invalid, NotNow, shown
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel import directory, topology
from paperpit.runtime.kernel.cold import ColdChanges
from paperpit.runtime.kernel.topology import CLOCK, LIFE, Position, Stream, Topology
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Word, Write, in_pieces, script_words
from paperpit.runtime.redis.saving.sessions import ENDING_ENTRY
from paperpit.runtime.redis.store import FORMAT_VERSION, table_key, tables_key
from paperpit.runtime.redis.streams import ENTRY_FIELD, head_field, position_field, restored_field
from paperpit.v1.operator_pb2 import ClockMode, Setup

M = TypeVar("M", bound=Message)

MAX_TABLES = 10_000

_MAX_NAME_LENGTH = 200
_MAX_NUMBER = 2**53
# So that a file of empty rows is not taken for a small one.
_ROW_OVERHEAD_BYTES = 16

# KEYS begins with `life`. Unlike a commit, it is refused by a full Redis.
_FILL = """#!lua
if redis.call('EXISTS', KEYS[1]) == 0 then return false end
local i = 1
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  redis.call(ARGV[i], KEYS[tonumber(ARGV[i + 1])], unpack(ARGV, i + 3, last))
  i = last + 1
end
return true
"""


class Limit(NamedTuple):
    # The key in the configuration.
    name: str
    most: int


def expired() -> NotNow:
    return NotNow("the file's data was deleted before it had all arrived; try again")


def _decode(message_type: type[M], values: Sequence[bytes]) -> M:
    try:
        (encoded,) = values
        return message_type.FromString(encoded)
    except (DecodeError, ValueError):
        raise corrupt(f"its {message_type.__name__} cannot be decoded") from None


def _check_spelling(group: str) -> None:
    """See spellings.py. A book under another spelling could never be reached."""
    ticker = directory.underlying_of(group)
    if (here := parse_symbol(ticker).text) != ticker:
        raise Invalid(
            f"the saved file lists {shown(ticker)}, which this deployment spells {shown(here)}; "
            "a ticker that release 1 listed with a slash keeps it only in that deployment's Redis"
        )


class Staging:
    def __init__(
        self,
        client: redis.asyncio.Redis,
        layout: Topology,
        last_generation: int,
        megabytes: Limit,
        open_orders: Sequence[Limit],
    ) -> None:
        self.client = client
        self.generation = max(last_generation + 1, time.time_ns() // times.MILLISECOND)
        # Every key that has been written, though some may be empty again.
        self.keys: set[str] = set()
        self._layout = layout
        self._megabytes, self._open_orders = megabytes, open_orders
        self._bytes = 0
        self._tables: set[tuple[bool, str, str]] = set()
        self._streams = {
            (stream.owner, stream.name): stream
            for stream in chain.from_iterable(map(layout.owned, layout.stateful))
            if stream != CLOCK
        }
        # The numbers of each stream's entries.
        self._numbers: dict[Stream, range] = {}
        self._has_header = False
        self._cut: pb.SavedCut | None = None

    async def take(self, part: Part) -> None:
        about, values = part
        self._bytes += about.ByteSize() + sum(map(len, values))
        self._bytes += _ROW_OVERHEAD_BYTES * max(1, len(about.keys), len(values))
        self.check_size(self._bytes)
        if self._cut is not None or self._has_header == (about.kind == pb.SAVED_KIND_HEADER):
            raise corrupt("its parts are out of order")
        if about.kind == pb.SAVED_KIND_HEADER:
            self._check_header(_decode(pb.SavedHeader, values))
        elif about.kind == pb.SAVED_KIND_CUT:
            self._cut = _decode(pb.SavedCut, values)
        elif about.kind == pb.SAVED_KIND_ENTRIES:
            await self._write(list(self._entry_writes(part)))
        else:
            await self._write(list(self._table_writes(part)))

    def check_size(self, size: int) -> None:
        name, most = self._megabytes
        if size >= most * 2**20:
            raise Exhausted(f"the saved file holds more than {most} MB of data ({name})")

    async def finish(self, setup_key: topology.Key | None) -> int:
        """Checks the whole, and writes the services' progress. Gives the saved time."""
        if (cut := self._cut) is None:
            raise corrupt("its last part is missing")
        self._check_cut(cut)
        await self._check_open_orders()
        cut.clock_state.generation = self.generation
        cut.clock_state.wall_ns = cut.clock_state.horizon_ns = 0
        clock_state = cut.clock_state.SerializeToString(deterministic=True)
        writes: list[Write] = [self._entry(CLOCK, 1, clock_state)]
        for inbox in self._layout.each(topology.COMMANDS):
            heads = cut.progress[inbox.owner].heads
            heads[str(inbox)] += 1
            writes.append(self._entry(inbox, heads[str(inbox)], ENDING_ENTRY.SerializeToString()))
        for service, progress in cut.progress.items():
            fields = ["regime", clock_state, *self._meta(service, progress)]
            writes.append(("HSET", topology.key(service, "meta"), fields))
        if setup_key and cut.HasField("setup"):
            _decode(Setup, [cut.setup])
            writes.append(("SET", setup_key, (cut.setup,)))
        await self._write(writes)
        return cut.clock_state.time_ns

    def _check_header(self, header: pb.SavedHeader) -> None:
        if header.data_format > FORMAT_VERSION:
            raise too_new("data of format", header.data_format, FORMAT_VERSION)
        if header.partitions != self._layout.partitions:
            raise Invalid(
                f"the saved file has {header.partitions} matching "
                f"partition{'s' * (header.partitions != 1)}, and this deployment has "
                f"{self._layout.partitions}; each book stays in the partition that holds it"
            )
        self._has_header = True

    def _table_writes(self, part: Part) -> Iterator[Write]:
        about, values = part
        service, table, keys = about.service, about.name, list(about.keys)
        is_cold = about.kind >= pb.SAVED_KIND_COLD_RECORDS
        has_records = about.kind in (pb.SAVED_KIND_RECORDS, pb.SAVED_KIND_COLD_RECORDS)
        if service not in self._layout.stateful or not 0 < len(table) <= _MAX_NAME_LENGTH:
            raise corrupt(f"there is no table {shown(table)} of {shown(service)}")
        if len(values) != len(keys) * has_records:
            raise corrupt(f"the keys and the records of {shown(table)} do not match")
        self._tables.add((is_cold, service, table))
        if len(self._tables) > MAX_TABLES:
            raise Exhausted(f"the saved file has more than {MAX_TABLES} tables")
        names_key = cold.names_key(service) if is_cold else tables_key(service)
        hash_key, cold_keys = table_key(service, table), cold.keys_of(service, table)
        match about.kind:
            case pb.SAVED_KIND_RECORDS:
                if table == directory.TABLE:
                    for group in keys:
                        _check_spelling(group)
                yield "SADD", names_key, (table,)
                rows = zip(keys, values, strict=True)
                yield from in_pieces("HSET", hash_key, [word for row in rows for word in row])
            case pb.SAVED_KIND_REMOVED_RECORDS:
                yield from in_pieces("HDEL", hash_key, keys)
            case pb.SAVED_KIND_COLD_RECORDS:
                yield "SADD", names_key, (table,)
                added = dict(zip(keys, values, strict=True))
                yield from cold.writes_for(service, table, ColdChanges(added=added))
            case pb.SAVED_KIND_REMOVED_COLD_RECORDS:
                yield from cold.writes_for(service, table, ColdChanges(removed=set(keys)))
            case pb.SAVED_KIND_FILTER_KEYS:
                yield from in_pieces("RPUSH", cold_keys[1], keys)
            case pb.SAVED_KIND_DROPPED_TABLE | pb.SAVED_KIND_DROPPED_COLD_TABLE:
                yield "SREM", names_key, (table,)
                yield from (("UNLINK", key, ()) for key in (cold_keys if is_cold else [hash_key]))
            case _:
                raise corrupt(f"a part is of the unknown kind {about.kind}")

    def _entry_writes(self, part: Part) -> Iterator[Write]:
        about, values = part
        if not (stream := self._streams.get((about.service, about.name))):
            raise corrupt(f"there is no stream {shown(about.name)} of {shown(about.service)}")
        first = about.first_number
        before = self._numbers.get(stream, range(first, first))
        if first != before.stop or not (values and 0 < first < _MAX_NUMBER):
            raise corrupt(f"the stream {stream} has a gap")
        self._numbers[stream] = range(before.start, first + len(values))
        for number, encoded in enumerate(values, first):
            yield self._entry(stream, number, encoded)

    def _position(self, stream: Stream, number: int) -> str:
        return str(Position(0 if stream.is_inbox else self.generation, number))

    def _entry(self, stream: Stream, number: int, encoded: bytes) -> Write:
        return "XADD", stream.key, (self._position(stream, number), ENTRY_FIELD, encoded)

    def _check_cut(self, cut: pb.SavedCut) -> None:
        if set(cut.progress) != set(self._layout.stateful):
            raise corrupt("it does not have the progress of each service")
        try:
            Rules.from_settings(cut.clock_state.rules)
            for time_ns in (cut.clock_state.time_ns, *(p.now_ns for p in cut.progress.values())):
                times.check_time(time_ns)
        except Invalid as error:
            raise Invalid(f"the saved file's clock or rules cannot be used: {error}") from None
        if cut.clock_state.mode not in ClockMode.values():
            raise corrupt("its clock has no mode")
        for service, progress in cut.progress.items():
            if min(progress.inbox_start, progress.step) < 0:
                raise corrupt(f"the progress of {service} is negative")
            for stream in self._streams.values():
                numbers = self._numbers.get(stream, range(1, 1))
                if stream.owner == service and progress.heads[str(stream)] != numbers.stop - 1:
                    raise corrupt(f"the stream {stream} does not end where it should")
                is_input = stream in self._layout.inputs(service)
                next_number = progress.positions.get(str(stream), 0) + 1
                if is_input and not numbers.start <= next_number <= numbers.stop:
                    raise corrupt(f"the stream {stream} lacks what {service} has yet to read")

    async def _check_open_orders(self) -> None:
        for service in self._layout.matching:
            count = await command(self.client, "HLEN", table_key(service, topology.OPEN_ORDERS))
            for name, most in self._open_orders:
                if count > most:
                    raise Exhausted(
                        f"the saved file has {count} open orders in {service}, "
                        f"and the limit is {most} ({name})"
                    )

    def _meta(self, service: str, progress: pb.SavedProgress) -> Iterator[Word]:
        """No service has read the new clock state, so settling waits until each has loaded."""
        yield from ("format", FORMAT_VERSION, "partitions", self._layout.partitions)
        for name in ("now_ns", "step", "next_stop_ns", "next_timer_ns", "is_working"):
            yield from (name, int(getattr(progress, name)))
        yield from ("inbox_start", str(Position(0, progress.inbox_start)))
        for stream in self._layout.inputs(service):
            number = 0 if stream == CLOCK else progress.positions[str(stream)]
            yield from (position_field(stream), self._position(stream, number))
        for stream in self._layout.owned(service):
            number = 1 if stream == CLOCK else progress.heads[str(stream)]
            head = self._position(stream, number)
            yield from (head_field(stream), head, restored_field(stream), head)

    async def _write(self, writes: Sequence[Write]) -> None:
        self.keys.update(key for _, key, _ in writes)
        keys, words = script_words(writes, LIFE)
        try:
            is_written = await command(self.client, "EVAL", _FILL, len(keys), *keys, *words)
        except redis.OutOfMemoryError:
            raise Exhausted(
                "Redis has no room for the saved file's data beside what it holds; "
                "delete a sandbox, reset the exchange, or raise maxmemory"
            ) from None
        if not is_written:
            raise expired()
