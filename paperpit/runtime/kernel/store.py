"""Where a service's state is kept: the interface, and what a commit is in every store."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.protocol import wire
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.cold import ColdChanges, ColdTables
from paperpit.runtime.kernel.core import Changes, Effects, Records
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.topology import CLOCK, FEEDS, Position, RawEntry, Stream, Topology

# An entry takes no further item once it is this large. Its reader never splits it.
FULL_ENTRY_BYTES = 256 * 1024
FULL_ENTRY_ITEMS = 1_000

_FEED_NAMES = frozenset(feed.name for feed in FEEDS)


class Stored(NamedTuple):
    progress: Progress
    tables: dict[str, Records]


@dataclass(frozen=True, slots=True)
class Commit:
    """One atomic write. A store carries out the fields in this order."""

    # A new generation erases every table, and every stream but the inbox.
    is_reset: bool
    changes: Mapping[str, Changes]
    dropped: Sequence[str]
    cold: Mapping[str, ColdChanges]
    # The clock's stream keeps only its latest entry.
    entries: Sequence[tuple[Stream, RawEntry]]
    # Encoded, or None if it has not changed.
    clock_state: bytes | None
    # An inbox's head belongs to those who post to it, so a commit leaves that alone.
    progress: Progress


class Store(ABC):
    """One leader's view of its service's state. Load it first, and again after any failed call."""

    def __init__(self, layout: Topology, service: str, cold: ColdTables) -> None:
        self.cold = cold
        self._layout = layout
        self._service = service
        self._outputs = {stream.name: stream for stream in layout.owned(service)}
        self._committed_clock_state = ClockState()

    async def load(self, is_archive: Callable[[str], bool]) -> Stored:
        """What was last committed, without the archives and the cold tables.

        Records come in no particular order.
        """
        return Stored(await self.load_progress(), await self._read_tables(is_archive))

    async def load_progress(self) -> Progress:
        """All that must be loaded before a commit that begins a new generation."""
        progress = await self._read_progress()
        self._committed_clock_state.CopyFrom(progress.clock_state)
        return progress

    async def commit(self, progress: Progress, effects: Effects) -> None:
        """Writes both together, or raises having written all or nothing.

        It moves `progress.heads` on to the entries that it writes.
        """
        await self._write(self._plan(progress, effects))
        self._committed_clock_state.CopyFrom(progress.clock_state)

    @abstractmethod
    async def _read_progress(self) -> Progress: ...

    @abstractmethod
    async def _read_tables(self, is_archive: Callable[[str], bool]) -> dict[str, Records]: ...

    @abstractmethod
    async def _write(self, commit: Commit) -> None: ...

    def _plan(self, progress: Progress, effects: Effects) -> Commit:
        heads, clock_state = progress.heads, progress.clock_state
        entries: list[tuple[Stream, RawEntry]] = []

        def append(stream: Stream, encoded: bytes) -> None:
            generation, number = heads[stream]
            # A stream that an upgrade has added is in no generation yet.
            heads[stream] = Position(generation or clock_state.generation, number + 1)
            entries.append((stream, RawEntry(heads[stream], encoded)))

        is_reset = clock_state.generation != self._committed_clock_state.generation
        if is_reset:
            for stream in self._outputs.values():
                if not stream.is_inbox:
                    heads[stream] = Position(clock_state.generation, 0)
                if stream.name in _FEED_NAMES:
                    # The gateways learn of a reset from the first entry of the new generation.
                    append(stream, b"")
        for name, items in effects.sent.items():
            for entry in _entries(items):
                append(self._outputs[name], entry)
        changed_clock = None
        if clock_state != self._committed_clock_state:
            changed_clock = clock_state.SerializeToString(deterministic=True)
            if self._service == CLOCK.owner:
                append(CLOCK, changed_clock)
        return Commit(
            is_reset,
            effects.changes,
            effects.dropped,
            effects.cold,
            entries,
            changed_clock,
            progress,
        )


def _entries(items: Sequence[Item]) -> Iterator[bytes]:
    entry: list[bytes] = []
    size = 0
    for item in items:
        entry.append(item.SerializeToString())
        size += len(entry[-1])
        if size >= FULL_ENTRY_BYTES or len(entry) >= FULL_ENTRY_ITEMS:
            yield wire.repeated(entry)
            entry, size = [], 0
    if entry:
        yield wire.repeated(entry)
