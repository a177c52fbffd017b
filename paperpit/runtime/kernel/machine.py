"""Feeds a core its streams: in time order, once each, and never past a gap. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Generic, NamedTuple, Self, TypeVar

from google.protobuf.message import DecodeError

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.market.rules import Rules
from paperpit.runtime.kernel import clock
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.cold import ColdTables
from paperpit.runtime.kernel.core import Core, Effects, Records
from paperpit.runtime.kernel.quarantine import Quarantine
from paperpit.runtime.kernel.steps import Steps
from paperpit.runtime.kernel.topology import CLOCK, Position, RawEntry, Stream

C = TypeVar("C", bound=Core)

MOST_ENTRIES_PER_READ = 32
# A commit takes no further entry once it has read or sent this much. That bounds its size, and
# how long the first answers in it wait for the last.
FULL_COMMIT_BYTES_READ = 96 * 1024
FULL_COMMIT_MESSAGES = 10_000
# While other exchanges are in use, commits are shorter, since each waits for the others' commits.
SHARED_COMMIT_BYTES_READ = 16 * 1024
# A commit takes the clock past at most this many stops.
STOPS_PER_COMMIT = 25


@dataclass(slots=True)
class Progress:
    """How far a service has come, as of one commit."""

    partitions: int = 1
    partition: int = 0
    clock_state: ClockState = field(default_factory=ClockState)
    now_ns: int = 0
    step: int = 0
    next_stop_ns: int | None = None
    # Its first timer, whether or not the clock must stop for that.
    next_timer_ns: int | None = None
    # It has long work in hand, or timers that are due and have not fired.
    is_working: bool = False
    positions: dict[Stream, Position] = field(default_factory=dict)
    heads: dict[Stream, Position] = field(default_factory=dict)
    # Its inbox goes on through a reset; the entries after this one belong to this generation.
    inbox_start: Position = field(default_factory=Position)

    def copy(self) -> Self:
        """The clock state is shared, since it is replaced and never changed in place."""
        return replace(self, positions=dict(self.positions), heads=dict(self.heads))


class Leeway(NamedTuple):
    """How far the clock's owner may move the clock before it waits for the other services."""

    # The first time at which the clock must stop for another service, or the advance's end.
    until_ns: int
    # From this time another service acts wherever the clock stops, though it asks for no stop.
    watched_from_ns: int
    # The names of the owner's streams that other services read.
    streams: frozenset[str]


class _Opened(NamedTuple):
    time_ns: int
    stream: Stream
    position: Position
    # None if it cannot be decoded.
    items: Sequence[Item] | None
    size: int


class Gap(Exception):
    def __init__(self, stream: Stream, last_read: Position, found: Position) -> None:
        super().__init__(f"stream {stream} has a gap: entry {found} follows {last_read}")


class Machine(Generic[C]):
    def __init__(
        self,
        core_type: type[C],
        progress: Progress,
        tables: Mapping[str, Records] | None,
        cold: ColdTables,
        quarantine: Quarantine,
    ) -> None:
        """Without tables, the first thing that it is given must be a new generation."""
        self.progress = progress
        self._cold = cold
        self.core = self._new_core(core_type, progress.clock_state, progress.now_ns)
        self.core.context.step = progress.step
        self._quarantine = quarantine
        self._steps = Steps(self.core, quarantine)
        # While messages wait, the core's time follows theirs and not the clock.
        self.has_backlog = False
        self._has_overdue_timers = False
        # The core's ids are to skip past this before it next takes a message.
        self.id_floor = 0
        # How many entries of each stream the next read is to bring.
        self.entries_per_read = MOST_ENTRIES_PER_READ
        self.most_bytes_read = FULL_COMMIT_BYTES_READ
        if progress.clock_state.generation and tables is not None:
            self.core.recover(tables)

    def _new_core(self, core_type: type[C], clock_state: ClockState, now_ns: int) -> C:
        core = core_type(Rules.from_settings(clock_state.rules), now_ns)
        core.context.partitions, core.context.partition = (
            self.progress.partitions,
            self.progress.partition,
        )
        core.context.cold = self._cold
        return core

    def present_ns(self, wall_ns: int) -> int:
        return max(self.core.context.now_ns, clock.present_ns(self.progress.clock_state, wall_ns))

    def adopt(self, clock_state: ClockState) -> None:
        """Follows a change of the clock, or a reset."""
        progress = self.progress
        if clock_state.generation != progress.clock_state.generation:
            self.core = self._new_core(type(self.core), clock_state, clock_state.start_ns)
            self.core.start()
            self._quarantine.failures.clear()
            self._steps = Steps(self.core, self._quarantine)
            for stream in progress.positions:
                if stream.is_inbox:
                    progress.inbox_start = progress.positions[stream]
                else:
                    progress.positions[stream] = Position(clock_state.generation, 0)
        progress.clock_state = clock_state

    def apply(self, found: Mapping[Stream, Sequence[RawEntry]], wall_ns: int) -> None:
        """Applies one read of the input streams, the timers that are due, and a slice of work."""
        positions = self.progress.positions
        for position, encoded in found.get(CLOCK, ()):
            self.adopt(ClockState.FromString(encoded))
            positions[CLOCK] = position
        if self.id_floor:
            self.core.skip_ids(self.id_floor)
            self.id_floor = 0
        self.core.context.present_ns = self.present_ns(wall_ns)

        self.has_backlog = self._take_entries(found)
        self.go_on(wall_ns)

    def _take_entries(self, found: Mapping[Stream, Sequence[RawEntry]]) -> bool:
        """In time order. Tells whether it has had to stop short."""
        positions, asked, bytes_read = self.progress.positions, self.entries_per_read, 0
        self.entries_per_read = min(2 * asked, MOST_ENTRIES_PER_READ)
        opened = sorted(self._open(found), key=attrgetter("time_ns"))
        for taken, (time_ns, stream, position, items, size) in enumerate(opened):
            if taken and (bytes_read >= self.most_bytes_read or self._has_sent_enough()):
                # What is left is read again, so the next read asks for little more than fits.
                self.entries_per_read = min(taken + 1, MOST_ENTRIES_PER_READ)
                return True
            if self._steps.is_full() or not self._steps.advance(time_ns, may_stop=True):
                self.entries_per_read = 1
                return True
            if not position.follows(positions[stream]):
                raise Gap(stream, positions[stream], position)
            if items is None:
                self._steps.pass_over_entry(stream, position)
            for index, item in enumerate(items or ()):
                if item.partition == self.core.context.partition or not item.HasField("partition"):
                    self._receive(item, stream, position, index)
            positions[stream] = position
            bytes_read += size
            if len(found[stream]) == asked and position == found[stream][-1].position:
                # This stream may have more, which may be older than what is left of the others.
                return True
        return False

    def _has_sent_enough(self) -> bool:
        return sum(map(len, self.core.context.effects.sent.values())) >= FULL_COMMIT_MESSAGES

    def run_ahead(self, leeway: Leeway) -> None:
        """The clock's owner moves a clock that stands still from each of its stops to the next.

        It goes on for as long as no other service would do anything if it waited for them.
        """
        clock_state = ClockState()
        clock_state.CopyFrom(self.progress.clock_state)
        self.progress.clock_state = clock_state
        for _ in range(STOPS_PER_COMMIT):
            stop_ns = min(self.core.next_stop_ns() or leeway.until_ns, leeway.until_ns)
            clock_state.time_ns = max(clock_state.time_ns, self.core.context.now_ns, stop_ns)
            self.catch_up(wall_ns=0)
            if (
                clock_state.time_ns >= min(leeway.until_ns, leeway.watched_from_ns)
                or not leeway.streams.isdisjoint(self.core.context.effects.sent)
                or self.has_backlog
                or self.is_working()
                or self._has_sent_enough()
            ):
                return

    def catch_up(self, wall_ns: int) -> None:
        if not self.has_backlog:
            present_ns = self.present_ns(wall_ns)
            self._has_overdue_timers = not self._steps.advance(present_ns, may_stop=True)

    def prepare_for_change(self, wall_ns: int) -> None:
        """Before a call changes the core. One that has settled first seldom finds work to do."""
        self.catch_up(wall_ns)
        self._steps.finish_what_comes_first()
        self.core.context.step += 1

    def go_on(self, wall_ns: int) -> None:
        """Fires the timers that are due, and does a slice of long work."""
        self.catch_up(wall_ns)
        if self._steps.has_work():
            self._steps.do_slice()

    def is_working(self) -> bool:
        # A recovery or a backlog can leave some of one instant's timers unfired.
        timer = self.core.context.timers.first()
        is_due = timer is not None and timer.due_ns <= self.core.context.now_ns
        return is_due or self._has_overdue_timers or self._steps.has_work()

    def take_effects(self) -> Effects:
        effects = self._steps.take_effects()
        self.progress.now_ns, self.progress.step = self.core.context.now_ns, self.core.context.step
        self.progress.next_stop_ns = self.core.next_stop_ns()
        timer = self.core.context.timers.first()
        self.progress.next_timer_ns = timer.due_ns if timer else None
        self.progress.is_working = self.is_working()
        return effects

    def seconds_to_next_timer(self, wall_ns: int) -> float | None:
        if self.is_working() and not self.has_backlog:
            return 0
        timer = self.core.context.timers.first()
        if not timer or self.has_backlog:
            return None
        return clock.seconds_until(self.progress.clock_state, timer.due_ns, wall_ns)

    def _open(self, found: Mapping[Stream, Sequence[RawEntry]]) -> list[_Opened]:
        opened = []
        for stream, entries in found.items():
            time_ns = 0
            for position, encoded in entries:
                is_current = position.generation == self.progress.clock_state.generation
                if stream == CLOCK or not (is_current or stream.is_inbox):
                    continue
                try:
                    items: Sequence[Item] | None = Entry.FromString(encoded).items
                except DecodeError:
                    items = None
                if items:
                    time_ns = max(time_ns, items[0].time_ns or self.core.context.present_ns)
                opened.append(_Opened(time_ns, stream, position, items, len(encoded)))
        return opened

    def _receive(self, item: Item, stream: Stream, position: Position, index: int) -> None:
        self._steps.advance(item.time_ns or self.core.context.present_ns)
        self.core.context.step = max(self.core.context.step, item.step) + 1
        self._steps.receive(stream, position, index, item.body)
