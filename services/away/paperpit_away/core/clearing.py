"""The daily clearing file: what the venues say that the broker has traded."""

from datetime import date

from paperpit.internal.v1.routing_pb2 import ClearingFile, FromAway
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.cold import id_key
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.finished import FinishedRecords
from paperpit.runtime.kernel.jobs import SLICE_COST, JobKind, Jobs
from paperpit.runtime.kernel.topology import BROKER_TRADES
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_away.core.venues import Venues

SEND_FILE, FORGET_FILE = "send clearing file", "forget clearing file"

EXECUTIONS_PER_PART = 250
_KEPT_NS = 7 * times.DAY


class Clearing:
    def __init__(self, context: Context, jobs: Jobs, venues: Venues) -> None:
        self._context = context
        self._venues = venues
        self._executions = FinishedRecords(context, "cleared")
        self._lost = FinishedRecords(context, "lost")
        self._jobs = jobs
        cost = SLICE_COST // EXECUTIONS_PER_PART
        jobs.define(SEND_FILE, JobKind(self._next_ids, self._send_part, cost))

    def add(self, execution: AwayExecution, *, is_lost: bool) -> None:
        """A day on which anything traded has a file, even if all of it was lost."""
        context, day = self._context, times.day_of(execution.time_ns)
        if not context.timers.due_ns(SEND_FILE, str(day)):
            due_ns = context.hours.at(next_trading_day(day), context.rules.reconciliation_time)
            context.timers.set(SEND_FILE, str(day), due_ns)
        if parse_symbol(execution.symbol).series:
            context.send(BROKER_TRADES.name, execution.SerializeToString())
        records = self._lost if is_lost else self._executions
        records.add_to(str(day), {id_key(execution.exec_id): execution.SerializeToString()})

    def executions(self, day: date, after_id: str, count: int) -> list[AwayExecution]:
        """A part of a day's file, in the order of the ids."""
        rows = self._executions.scan("", id_key(after_id), count, str(day))
        return [AwayExecution.FromString(record) for _, record in rows]

    def send_file(self, day: str) -> None:
        self.plan_forgetting(day)
        self._jobs.begin(SEND_FILE, day)

    def plan_forgetting(self, day: str) -> None:
        self._context.timers.set(FORGET_FILE, day, self._context.now_ns + _KEPT_NS)

    def forget_file(self, day: str) -> None:
        self._executions.forget(day)
        self._lost.forget(day)

    def _next_ids(self, job: Job, count: int) -> list[str]:
        """The lost count too, since the router has work to do for each that a part passes over."""
        rows = (
            row
            for records in (self._executions, self._lost)
            for row in records.scan("", id_key(job.last_key), count, job.key)
        )
        return [AwayExecution.FromString(record).exec_id for _, record in sorted(rows)[:count]]

    def _send_part(self, job: Job, exec_ids: list[str], is_last: bool) -> None:
        found = self._executions.get_many(list(map(id_key, exec_ids)), job.key)
        part = ClearingFile(
            date=job.key,
            executions=[AwayExecution.FromString(found[key]) for key in sorted(found)],
            through="" if is_last else exec_ids[-1],
        )
        self._venues.tell_router(FromAway(clearing_file=part))
