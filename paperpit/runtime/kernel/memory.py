"""The store in memory, for an exchange that lives in one process. Its calls never suspend."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.cold import MemoryColdTables
from paperpit.runtime.kernel.core import Records
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.store import Commit, Store
from paperpit.runtime.kernel.topology import CLOCK, Position, RawEntry, Stream, Topology


class Memory:
    """What Redis would hold: the streams, and each service's tables and progress.

    It has no leases, since each service has one writer. No stream is trimmed and no inbox is full.
    """

    def __init__(self, layout: Topology) -> None:
        self.topology = layout
        self.streams: dict[Stream, list[RawEntry]] = {
            stream: [] for service in layout.stateful for stream in layout.owned(service)
        }
        self.tables: dict[str, defaultdict[str, dict[str, bytes]]] = {
            service: defaultdict(dict) for service in layout.stateful
        }
        self.cold = {service: MemoryColdTables() for service in layout.stateful}
        self.progress = {
            service: Progress(
                partitions=layout.partitions,
                partition=layout.partition(service),
                positions=dict.fromkeys(layout.inputs(service), Position()),
                heads=dict.fromkeys(layout.owned(service), Position()),
            )
            for service in layout.stateful
        }

    def post(self, inbox: Stream, bodies: Sequence[bytes]) -> None:
        """Adds one entry to an inbox, as a gateway does."""
        heads = self.progress[inbox.owner].heads
        heads[inbox] = Position(0, heads[inbox].number + 1)
        entry = Entry(items=[Item(body=body) for body in bodies])
        self.streams[inbox].append(RawEntry(heads[inbox], entry.SerializeToString()))

    def read(self, after: Mapping[Stream, Position], count: int) -> dict[Stream, list[RawEntry]]:
        """Up to `count` entries of each stream that has any."""
        found = {}
        for stream, position in after.items():
            entries = self.streams[stream]
            if entries and entries[-1].position > position:
                start = bisect_right(entries, position, key=attrgetter("position"))
                found[stream] = entries[start : start + count]
        return found


class MemoryStore(Store):
    cold: MemoryColdTables

    def __init__(self, memory: Memory, service: str) -> None:
        super().__init__(memory.topology, service, memory.cold[service])
        self._memory = memory
        self._tables = memory.tables[service]

    async def _read_progress(self) -> Progress:
        return self._memory.progress[self._service].copy()

    async def _read_tables(self, is_archive: Callable[[str], bool]) -> dict[str, Records]:
        return {name: dict(rows) for name, rows in self._tables.items() if not is_archive(name)}

    async def _write(self, commit: Commit) -> None:
        if commit.is_reset:
            self._erase()
        self._write_tables(commit)
        self.cold.write(commit.cold, commit.dropped)
        for stream, entry in commit.entries:
            if stream == CLOCK:
                self._memory.streams[stream].clear()
            self._memory.streams[stream].append(entry)
        self._write_progress(commit)

    def _erase(self) -> None:
        self._tables.clear()
        self.cold.tables.clear()
        for stream in self._outputs.values():
            if not stream.is_inbox:
                self._memory.streams[stream].clear()

    def _write_tables(self, commit: Commit) -> None:
        for table, changes in commit.changes.items():
            records = self._tables[table]
            for key, value in changes.items():
                if value is None:
                    records.pop(key, None)
                else:
                    records[key] = value
        for table in commit.dropped:
            self._tables.pop(table, None)

    def _write_progress(self, commit: Commit) -> None:
        before, progress = self._memory.progress[self._service], commit.progress.copy()
        progress.heads |= {stream: head for stream, head in before.heads.items() if stream.is_inbox}
        if commit.clock_state is None:
            progress.clock_state = before.clock_state
        else:
            progress.clock_state = ClockState.FromString(commit.clock_state)
        self._memory.progress[self._service] = progress
