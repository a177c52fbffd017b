"""A pure core: a message and a time go in; messages, records and timers come out."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from paperpit.internal.v1.runtime_pb2 import Item, JournalLine, Timer
from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.runtime.kernel.timers import Timers
from paperpit.runtime.kernel.topology import JOURNAL

# A table's records, each encoded. In a change, None deletes the record.
Records = Mapping[str, bytes]
Changes = dict[str, bytes | None]


_TIMERS = "timers"
_COUNTERS = "counters"
# Timers that are due together fire this many to a commit.
TIMERS_PER_COMMIT = 500


@dataclass(slots=True)
class Effects:
    """What a core has done since the last commit."""

    sent: defaultdict[str, list[Item]] = field(default_factory=lambda: defaultdict(list))
    changes: defaultdict[str, Changes] = field(default_factory=lambda: defaultdict(dict))
    # Tables to erase, after `changes` are written.
    dropped: list[str] = field(default_factory=list)
    # Log lines, written once the rest is committed.
    notes: list[tuple[str, dict[str, object]]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.sent or self.changes or self.dropped or self.notes)


class TimerFailed(Exception):
    """A core's code raised while it handled this timer."""

    def __init__(self, timer: Timer) -> None:
        super().__init__(f"the {timer.kind} timer failed")
        self.timer = timer


class WorkFailed(Exception):
    """A core's code raised in a slice of long work."""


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
        # For each Table, by its name, what takes its records.
        self.on_recovery: dict[str, Callable[[Records], None]] = {}
        # What records its changes only once for a whole commit.
        self.before_commit: list[Callable[[], None]] = []
        # A Lamport clock; see Item.step.
        self.step = 0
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


class Core(Context, ABC):
    _timers_fired = 0

    # What a service defines.

    def start(self) -> None:
        """Begins a fresh exchange."""

    def restore(self, tables: Mapping[str, Records]) -> None:
        """Rebuilds what is not a Table from its records, with no rule applied."""

    @abstractmethod
    def on_message(self, stream: str, body: bytes) -> None: ...

    @abstractmethod
    def on_timer(self, kind: str, key: str) -> None: ...

    def on_poison(self, stream: str, body: bytes) -> None:
        """Stands in for `on_message` for a message that made it raise."""
        self.note("message set aside", stream=stream)

    def flush(self) -> None:
        """Sends and records what the core has gathered and not yet put in `effects`."""

    def has_work(self) -> bool:
        """Whether long work has begun and not ended. What is left of it must be in its records."""
        return False

    def work(self) -> None:
        """Does one slice of long work: some tens of milliseconds. Each slice is committed."""

    def set_work_aside(self) -> None:
        """Gives up the piece of work that made `work` raise. The core has been recovered since."""
        raise NotImplementedError

    def waits_for_work(self, timer: Timer) -> bool:
        """Whether a timer, and so all that comes after it, must wait until no work is left."""
        return False

    def is_full(self) -> bool:
        """Whether so much waits for the work in hand that no further message may be taken."""
        return False

    def next_stop_ns(self) -> int | None:
        """The next time at which a clock that is being advanced must stop for this core."""
        timer = self.timers.first()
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
        for record in tables.get(_TIMERS, {}).values():
            self.timers.restore(Timer.FromString(record))
        self._counts.update({name: int(last) for name, last in tables.get(_COUNTERS, {}).items()})
        for name, restore in self.on_recovery.items():
            restore(tables.get(name, {}))
        self.restore(defaultdict(dict, tables))

    def advance(self, to_ns: int, *, may_stop: bool = False) -> bool:
        """Fires the timers that are due by a time, each at its own time.

        If it may, it stops short so that the commit stays small. It tells whether it got there.
        """
        self.present_ns = max(self.present_ns, to_ns)
        while (timer := self.timers.first()) and timer.due_ns <= max(to_ns, self.now_ns):
            must_wait = self.has_work() and self.waits_for_work(timer)
            if may_stop and (must_wait or self._timers_fired >= TIMERS_PER_COMMIT):
                return False
            if must_wait:
                self.do_slice()
                continue
            self._timers_fired += 1
            self.timers.cancel(timer.kind, timer.key)
            self.now_ns = max(self.now_ns, timer.due_ns)
            self.step += 1
            try:
                self.on_timer(timer.kind, timer.key)
                self.flush()
            except Exception as error:
                raise TimerFailed(timer) from error
        self.now_ns = max(self.now_ns, to_ns)
        return True

    def do_slice(self) -> None:
        self.step += 1
        try:
            self.work()
            self.flush()
        except Exception as error:
            raise WorkFailed from error

    def take_effects(self) -> Effects:
        self.flush()
        for save in self.before_commit:
            save()
        effects, self.effects = self.effects, Effects()
        self._timers_fired = 0
        if self._timer_changes:
            effects.changes[_TIMERS] = dict(self._timer_changes)
            self._timer_changes.clear()
        for name, value in self._changed_counts.items():
            effects.changes[_COUNTERS][name] = b"%d" % value
        self._changed_counts.clear()
        return effects
