"""Long work for a core whose every long step goes through a list of keys, a batch at a time.

A *job* is stored with the last key that it has dealt with. After a crash it goes on after that key.
Jobs are done in the order in which they began.
"""

from abc import ABC
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from paperpit.internal.v1.runtime_pb2 import Job, Timer
from paperpit.market import times
from paperpit.market.names import id_order
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Context, Core
from paperpit.runtime.kernel.tables import Table

# What one commit may spend on jobs, in about a microsecond each.
SLICE_COST = 30_000
# The timers go on while a job lasts, but no further than this. So they do what they did before
# even if the core is catching up on hours.
_MOST_LAG_NS = 60 * times.SECOND


class JobKind(NamedTuple):
    # The next so many keys after the job's last.
    next_keys: Callable[[Job, int], list[str]]
    # It takes a batch of keys, and whether that is the last. Only the last can be empty. Since
    # the list was made, a key's record may have gone.
    do: Callable[[Job, list[str], bool], None]
    cost_per_key: int
    # See Core.work_comes_first.
    comes_first: bool = False


class InOrder:
    """`next_keys` for keys in memory. It sorts them once for a job, and again after a crash."""

    def __init__(self, keys: Callable[[Job], Iterable[str]]) -> None:
        self._list = keys
        self._sorted: list[str] = []

    def __call__(self, job: Job, count: int) -> list[str]:
        if not (self._sorted and job.last_key):
            # In id_order, which this is several times faster than.
            self._sorted = sorted(sorted(self._list(job)), key=len)
        start = bisect_right(self._sorted, id_order(job.last_key), key=id_order)
        keys = self._sorted[start : start + count]
        if len(keys) < count:
            self._sorted = []
        return keys


class Jobs:
    def __init__(self, context: Context) -> None:
        self._context = context
        # By number, with no gaps.
        self._table = Table(context, "jobs", Job)
        self._kinds: dict[str, JobKind] = {}
        self._budget = SLICE_COST
        self._is_at_work = False
        context.before_commit.append(self._renew_budget)

    def define(self, name: str, kind: JobKind) -> None:
        """The name is stored, and shows in `status` if a job is set aside."""
        self._kinds[name] = kind

    def begin(self, kind: str, key: str = "") -> None:
        """A job that the commit can afford is done at once."""
        context, is_idle = self._context, not self._table.rows
        job = Job(kind=kind, key=key, began_ns=context.now_ns)
        self._table.put(str(context.count(self._table.name)), job)
        if is_idle and not self._is_at_work:
            self._spend()

    def first(self) -> Job | None:
        return self._table.rows.get(self._first_key())

    def comes_first(self) -> bool:
        job = self.first()
        return bool(job and self._kinds[job.kind].comes_first)

    def work(self) -> None:
        if self._budget <= 0:
            self._renew_budget()
        self._spend()

    def end_first(self) -> None:
        self._table.pop(self._first_key())

    def _first_key(self) -> str:
        return str(self._context.counted(self._table.name) - len(self._table.rows) + 1)

    def _renew_budget(self) -> None:
        self._budget = SLICE_COST

    def _spend(self) -> None:
        self._is_at_work = True
        while self._budget > 0 and (job := self.first()):
            self._do_batch(job, self._kinds[job.kind])
        self._is_at_work = False

    def _do_batch(self, job: Job, kind: JobKind) -> None:
        count = max(1, self._budget // kind.cost_per_key)
        keys = kind.next_keys(job, count + 1)
        batch, is_last = keys[:count], len(keys) <= count
        self._budget -= kind.cost_per_key * max(1, len(batch))
        kind.do(job, batch, is_last)
        if is_last:
            self.end_first()
        else:
            job.last_key, self._budget = batch[-1], 0
            self._table.put_copy(self._first_key(), job)


class CoreWithJobs(Core, ABC):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.jobs = Jobs(self.context)

    def has_work(self) -> bool:
        return self.jobs.first() is not None

    def work_in_hand(self) -> tuple[str, str]:
        job = self.jobs.first() or Job()
        return job.kind, job.key

    def work(self) -> None:
        self.jobs.work()

    def set_work_aside(self) -> None:
        self.jobs.end_first()

    def work_comes_first(self) -> bool:
        return self.jobs.comes_first()

    def waits_for_work(self, timer: Timer) -> bool:
        # One that was due when the job began would have followed it, had the job been one step.
        job = self.jobs.first()
        return bool(job and not 0 < timer.due_ns - job.began_ns <= _MOST_LAG_NS)
