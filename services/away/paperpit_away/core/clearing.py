"""The daily clearing file: what the venues say that the broker has traded."""

from datetime import date

from paperpit.internal.v1.routing_pb2 import ClearingFile, FromAway
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import BROKER_TRADES
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_away.core.venues import Venues

SEND_FILE, FORGET_FILE = "send clearing file", "forget clearing file"

_KEPT_NS = 7 * times.DAY


class Clearing:
    def __init__(self, context: Context, venues: Venues) -> None:
        self._context = context
        self._venues = venues
        self._table = Table(context, "clearing", AwayExecution)

    def add(self, execution: AwayExecution, *, is_lost: bool) -> None:
        """A day on which anything traded has a file, even if all of it was lost."""
        context, day = self._context, times.day_of(execution.time_ns)
        if not context.timers.due_ns(SEND_FILE, str(day)):
            due_ns = context.hours.at(next_trading_day(day), context.rules.reconciliation_time)
            context.timers.set(SEND_FILE, str(day), due_ns)
        if parse_symbol(execution.symbol).series:
            context.send(BROKER_TRADES.name, execution.SerializeToString())
        if not is_lost:
            self._table.put(execution.exec_id, execution)

    def file(self, day: date) -> dict[str, AwayExecution]:
        return {key: one for key, one in self._table.in_order() if times.day_of(one.time_ns) == day}

    def send_file(self, day: str) -> None:
        executions = self.file(date.fromisoformat(day)).values()
        self._venues.tell_router(
            FromAway(clearing_file=ClearingFile(date=day, executions=executions))
        )
        self._context.timers.set(FORGET_FILE, day, self._context.now_ns + _KEPT_NS)

    def forget_file(self, day: str) -> None:
        for exec_id in self.file(date.fromisoformat(day)):
            self._table.pop(exec_id)
