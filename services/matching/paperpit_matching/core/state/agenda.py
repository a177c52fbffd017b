"""Each symbol's unfinished tasks, and how much more work this commit may take.

A task is stored, and is carried out by a generator that yields what each unit of its work has
cost. After a crash a new generator is made from the task and the state, so between two units those
must tell all that is left to do.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from paperpit.internal.v1.work_pb2 import AgendaRecord, Task
from paperpit.runtime.kernel.core import Context, Records
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.open_requests import OpenRequests

# Costs are in about a microsecond each: to look at an order, and to change and report one.
LOOK, ACT = 5, 25
Costs = Iterator[int]

_TABLE = "agenda"


@dataclass(slots=True, eq=False)
class Job:
    task: Task
    # None until it has begun, and after a recovery.
    costs: Costs | None = None


@dataclass(slots=True)
class Jobs:
    queue: deque[Job] = field(default_factory=deque)
    # While they wait, this stands in for the market's place among the dirty ones.
    is_dirty: bool = False


class Agenda:
    # What one commit may spend, and what a command may spend even after that is used up.
    slice_cost = 1_000 * ACT
    command_cost = 4 * ACT

    def __init__(self, context: Context, listings: Listings, requests: OpenRequests) -> None:
        self._context = context
        self._listings = listings
        self._requests = requests
        self.jobs: dict[str, Jobs] = {}
        self.budget = self.slice_cost
        # The symbols that have got something to do since they last had a turn.
        self.due: dict[str, None] = {}
        # The symbol and job in hand, and how many jobs its present unit has put ahead of it.
        self.symbol_in_hand = ""
        self.job_in_hand: Job | None = None
        self.put_ahead = 0
        self._stored: set[str] = set()
        self._changed: dict[str, None] = {}
        context.before_commit.append(self._save)

    def restore(self, tables: Mapping[str, Records]) -> None:
        for symbol, encoded in sorted(tables[_TABLE].items()):
            record = AgendaRecord.FromString(encoded)
            self.jobs[symbol] = Jobs(deque(map(Job, record.tasks)), record.is_dirty)
            self._stored.add(symbol)
            for task in record.tasks:
                self._requests.retain(task.request)
            if record.sales:
                self._listings.markets[symbol].ensure_triggers().restore_sales(record.sales)

    def add(self, symbol: str, task: Task) -> None:
        """Adds a task that is part of the work in hand, which goes on only after it."""
        task.request = self._requests.current
        if self.job_in_hand and symbol == self.symbol_in_hand:
            self._requests.retain(task.request)
            self.jobs[symbol].queue.insert(self.put_ahead, Job(task))
            self.put_ahead += 1
        else:
            self.append(symbol, task)

    def add_last(self, symbol: str, task: Task) -> None:
        """Adds a task for when the work in hand has ended, unless the same one already waits."""
        task.request = self._requests.current
        jobs = self.jobs.get(symbol)
        if not jobs or all(job is self.job_in_hand or job.task != task for job in jobs.queue):
            self.append(symbol, task)

    def append(self, symbol: str, task: Task) -> None:
        self._requests.retain(task.request)
        self.jobs.setdefault(symbol, Jobs()).queue.append(Job(task))
        self.due[symbol] = self._changed[symbol] = None

    def remove(self, symbol: str, job: Job) -> None:
        self._requests.release(job.task.request)
        self.jobs[symbol].queue.remove(job)
        if not self.jobs[symbol].queue:
            del self.jobs[symbol]

    def note(self, symbol: str) -> None:
        """Has a symbol's tasks stored as they stand at the commit."""
        self._changed[symbol] = None

    def _save(self) -> None:
        for symbol in self._changed:
            if jobs := self.jobs.get(symbol):
                record = AgendaRecord(tasks=[j.task for j in jobs.queue], is_dirty=jobs.is_dirty)
                if (market := self._listings.markets.get(symbol)) and market.triggers:
                    record.sales.extend(market.triggers.sale_ranges())
                self._stored.add(symbol)
                self._context.record(_TABLE, symbol, record.SerializeToString())
            elif symbol in self._stored:
                self._stored.remove(symbol)
                self._context.record(_TABLE, symbol, None)
        self._changed.clear()
        self.budget = self.slice_cost
