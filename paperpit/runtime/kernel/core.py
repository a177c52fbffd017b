"""A pure core: a message and a time go in; messages, records and timers come out."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from paperpit.internal.v1.runtime_pb2 import Item, JournalLine, Timer
from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.cold import ColdChanges, ColdTables, MemoryColdTables
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.runtime.kernel.timers import Timers
from paperpit.runtime.kernel.topology import JOURNAL

# A table's records, each encoded. In a change, None deletes the record.
Records = Mapping[str, bytes]
Changes = dict[str, bytes | None]


_TIMERS = "timers"
_COUNTERS = "counters"


@dataclass(slots=True)
class Effects:
    """What a core has done since the last commit."""

    sent: defaultdict[str, list[Item]] = field(default_factory=lambda: defaultdict(list))
    changes: defaultdict[str, Changes] = field(default_factory=lambda: defaultdict(dict))
    # Tables of either kind to erase, after `changes` are written and before `cold` is.
    dropped: list[str] = field(default_factory=list)
    cold: dict[str, ColdChanges] = field(default_factory=dict)
    # Log lines, written once the rest is committed.
    notes: list[tuple[str, dict[str, object]]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.sent or self.changes or self.cold or self.dropped or self.notes)


class PartFailed(Exception):
    """A core's code raised inside `Context.attempt`."""

    def __init__(self, part: str) -> None:
        super().__init__(f"{part} failed")
        self.part = part


class AboutOrder(Protocol):
    @property
    def firm(self) -> str: ...
    @property
    def order_id(self) -> str: ...
    @property
    def symbol(self) -> str: ...


class Context:
    """What a core's parts use: the time, the rules, timers, counters, sending and recording."""

    def __init__(self, rules: Rules, now_ns: int) -> None:
        self.rules = rules
        self.hours = Hours(rules)
        # How many matching partitions there are, and in matching, which this is.
        self.partitions, self.partition = 1, 0
        # The time of the message or timer in hand. It never goes back.
        self.now_ns = now_ns
        # The exchange's time. It is later than `now_ns` while the core works off a backlog.
        self.present_ns = now_ns
        self._timer_changes: Changes = {}
        self.timers = Timers(self._timer_changes)
        self.effects = Effects()
        # A machine puts its store's here.
        self.cold: ColdTables = MemoryColdTables()
        # Each gives up its changes to cold tables, which the store has before the next lookup.
        self.cold_writers: list[Callable[[], dict[str, ColdChanges]]] = []
        # For each table that recovers by itself, by its name, what takes its records.
        self.on_recovery: dict[str, Callable[[Records], None]] = {}
        # What records its changes only once for a whole commit.
        self.before_commit: list[Callable[[], None]] = []
        # A Lamport clock; see Item.step.
        self.step = 0
        # For the step in hand: how often each of its parts has failed, and which were then met.
        self.failed_parts: Counter[str] = Counter()
        self.parts_set_aside: list[str] = []
        self._counts: defaultdict[str, int] = defaultdict(int)
        self._changed_counts: dict[str, int] = {}

    def send(
        self,
        stream: str,
        body: bytes,
        key: str = "",
        partition: int | None = None,
        evidence: bytes | None = None,
    ) -> None:
        item = Item(time_ns=self.now_ns, key=key, body=body, step=self.step, partition=partition)
        if evidence is not None:
            item.evidence = evidence
        self.effects.sent[stream].append(item)

    def journal(self, order: AboutOrder, text: str, rule: str) -> None:
        """Adds a line to an order's timeline. Its owner will read it, so it names no other firm."""
        line = JournalLine(order_id=order.order_id, symbol=order.symbol, text=text, rule=rule)
        self.send(JOURNAL, line.SerializeToString(), key=order.firm)

    def owns(self, spelling: str) -> bool:
        """In matching: whether a symbol is this partition's."""
        return partition_of(spelling, self.partitions) == self.partition

    def count(self, name: str, how_many: int = 1) -> int:
        """Takes the next numbers of a series that starts at 1, and gives the first of them."""
        last = self._counts[name]
        self._counts[name] = self._changed_counts[name] = last + how_many
        return last + 1

    def counted(self, name: str) -> int:
        return self._counts.get(name, 0)

    def record(self, table: str, key: str, value: bytes | None) -> None:
        self.effects.changes[table][key] = value

    def note(self, event: str, **fields: object) -> None:
        self.effects.notes.append((event, fields))

    def attempt(self, part: str, *ways: Callable[[], object]) -> None:
        """Does one part of a step, so that a bug in it costs only that part.

        The first way is the real one, and any others stand in for it. If a way raises, the core is
        recovered and the step is taken again with the next way, or without the part. The part's
        name shows in `status`, so it names no firm.
        """
        if failures := self.failed_parts[part]:
            self.parts_set_aside.append(part)
        try:
            if failures < len(ways):
                ways[failures]()
        except PartFailed:
            raise
        except Exception as error:
            raise PartFailed(part) from error

    def restore(self, tables: Mapping[str, Records]) -> None:
        for record in tables.get(_TIMERS, {}).values():
            self.timers.restore(Timer.FromString(record))
        self._counts.update({name: int(last) for name, last in tables.get(_COUNTERS, {}).items()})
        for name, restore in self.on_recovery.items():
            restore(tables.get(name, {}))

    def take_effects(self) -> Effects:
        effects, self.effects = self.effects, Effects()
        for take_changes in self.cold_writers:
            effects.cold |= take_changes()
        if self._timer_changes:
            effects.changes[_TIMERS] = dict(self._timer_changes)
            self._timer_changes.clear()
        for name, value in self._changed_counts.items():
            effects.changes[_COUNTERS][name] = b"%d" % value
        self._changed_counts.clear()
        return effects


class Core(ABC):
    """Its parts are given its context, and never the core itself."""

    def __init__(self, rules: Rules, now_ns: int) -> None:
        self.context = Context(rules, now_ns)

    # What a service defines.

    # The counters from which it makes ids that clients see. They may skip, and never repeat.
    id_series: tuple[str, ...] = ()

    def start(self) -> None:  # noqa: B027
        """Begins a fresh exchange."""

    def restore(self, tables: Mapping[str, Records]) -> None:  # noqa: B027
        """Rebuilds what is not a Table from its records, with no rule applied."""

    @abstractmethod
    def on_message(self, stream: str, body: bytes) -> None: ...

    @abstractmethod
    def on_timer(self, kind: str, key: str) -> None: ...

    def on_poison(self, stream: str, body: bytes) -> None:  # noqa: B027
        """Stands in for `on_message` for a message that made it raise."""

    def timer_stand_ins(self, kind: str) -> Sequence[Callable[[str], None]]:
        """What stands in for `on_timer` for a timer that made it raise. Each takes the key.

        If one raises too, the next is tried. The last for a recurring timer only sets it again.
        """
        return ()

    def flush(self) -> None:  # noqa: B027
        """Sends and records what the core has gathered and not yet put in `effects`."""

    def has_work(self) -> bool:
        """Whether long work has begun and not ended. What is left of it must be in its records."""
        return False

    def work(self) -> None:  # noqa: B027
        """Does one slice of long work: some tens of milliseconds. Each slice is committed."""

    def work_in_hand(self) -> tuple[str, str]:
        """The kind and key of the piece that `work` will go on with. The kind names no firm."""
        return "long work", ""

    def set_work_aside(self) -> None:
        """Stands in for `work`, which has raised: it gives up the piece of work in hand."""
        raise NotImplementedError

    def waits_for_work(self, timer: Timer) -> bool:
        """Whether a timer, and so all that comes after it, must wait until no work is left."""
        return False

    def work_comes_first(self) -> bool:
        """Whether the time stands still, and only queries are served, until this work is done."""
        return False

    def is_full(self) -> bool:
        """Whether so much waits for the work in hand that no further message may be taken."""
        return False

    def next_stop_ns(self) -> int | None:
        """The next time at which a clock that is being advanced must stop for this core."""
        timer = self.context.timers.first()
        return timer.due_ns if timer else None

    def gauges(self) -> dict[str, int]:
        """What the service shows in its metrics."""
        return {}

    @staticmethod
    def is_archive(table: str) -> bool:
        """Whether a table is only written, and so is not loaded at recovery."""
        return False

    # What a runner calls.

    def recover(self, tables: Mapping[str, Records]) -> None:
        self.context.restore(tables)
        self.restore(defaultdict(dict, tables))

    def skip_ids(self, floor: int) -> None:
        """Has every later id lie above a number, since lower ones may have been given and lost."""
        for name in self.id_series:
            self.context.count(name, max(0, floor - self.context.counted(name)))

    def save(self) -> None:
        for save in self.context.before_commit:
            save()

    def take_effects(self) -> Effects:
        self.flush()
        self.save()
        return self.context.take_effects()
