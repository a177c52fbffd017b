"""The daily clearing file: what the venues say that the broker has traded."""

from datetime import date

from paperpit.internal.v1.routing_pb2 import ClearingFile, FromAway
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.cold import id_key
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.finished import FinishedRecords
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import BROKER_TRADES
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_away.core.venues import Venues

SEND_FILE, FORGET_FILE = "send clearing file", "forget clearing file"

EXECUTIONS_PER_PART = 1_000
_KEPT_NS = 7 * times.DAY


class Clearing:
    def __init__(self, context: Context, venues: Venues) -> None:
        self._context = context
        self._venues = venues
        self._executions = FinishedRecords(context, "cleared")
        # By date, the files that are due, each as far as it has been sent.
        self._sending = Table(context, "files_being_sent", ClearingFile)

    def add(self, execution: AwayExecution, *, is_lost: bool) -> None:
        """A day on which anything traded has a file, even if all of it was lost."""
        context, day = self._context, times.day_of(execution.time_ns)
        if not context.timers.due_ns(SEND_FILE, str(day)):
            due_ns = context.hours.at(next_trading_day(day), context.rules.reconciliation_time)
            context.timers.set(SEND_FILE, str(day), due_ns)
        if parse_symbol(execution.symbol).series:
            context.send(BROKER_TRADES.name, execution.SerializeToString())
        if not is_lost:
            record = execution.SerializeToString()
            self._executions.add_to(str(day), {id_key(execution.exec_id): record})

    def executions(self, day: date, after_id: str, count: int) -> list[AwayExecution]:
        """A part of a day's file, in the order of the ids."""
        rows = self._executions.scan("", id_key(after_id), count, str(day))
        return [AwayExecution.FromString(record) for _, record in rows]

    def send_file(self, day: str) -> None:
        self._sending.put(day, ClearingFile(date=day))
        self.send_part()

    def day_being_sent(self) -> str:
        return min(self._sending.rows, default="")

    def send_part(self) -> None:
        day = self.day_being_sent()
        sent = self._sending.rows[day]
        found = self.executions(date.fromisoformat(day), sent.through, EXECUTIONS_PER_PART + 1)
        part = ClearingFile(date=day, executions=found[:EXECUTIONS_PER_PART])
        if len(found) > EXECUTIONS_PER_PART:
            sent.through = part.through = part.executions[-1].exec_id
            self._sending.put(day, sent)
        else:
            self.stop_sending()
        self._venues.tell_router(FromAway(clearing_file=part))

    def stop_sending(self) -> None:
        day = self._sending.pop(self.day_being_sent()).date
        self._context.timers.set(FORGET_FILE, day, self._context.now_ns + _KEPT_NS)

    def forget_file(self, day: str) -> None:
        self._executions.forget(day)
