"""The daily clearing file: what the venues say that the broker has traded."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import ClearingFile, FromAway
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import BROKER_TRADES
from paperpit.v1.away_pb2 import AwayExecution

if TYPE_CHECKING:
    from paperpit_away.core.away import AwayCore

SEND_FILE, FORGET_FILE = "send clearing file", "forget clearing file"

_KEPT_NS = 7 * times.DAY


class Clearing:
    def __init__(self, core: AwayCore) -> None:
        self._core = core
        self._table = Table(core, "clearing", AwayExecution)

    def add(self, execution: AwayExecution, *, is_lost: bool) -> None:
        """A day on which anything traded has a file, even if all of it was lost."""
        core, day = self._core, times.day_of(execution.time_ns)
        if not core.timers.due_ns(SEND_FILE, str(day)):
            due_ns = core.hours.at(next_trading_day(day), core.rules.reconciliation_time)
            core.timers.set(SEND_FILE, str(day), due_ns)
        if parse_symbol(execution.symbol).series:
            core.send(BROKER_TRADES.name, execution.SerializeToString())
        if not is_lost:
            self._table.put(execution.exec_id, execution)

    def file(self, day: date) -> dict[str, AwayExecution]:
        return {key: one for key, one in self._table.in_order() if times.day_of(one.time_ns) == day}

    def send_file(self, day: str) -> None:
        executions = self.file(date.fromisoformat(day)).values()
        self._core.tell_router(
            FromAway(clearing_file=ClearingFile(date=day, executions=executions))
        )
        self._core.timers.set(FORGET_FILE, day, self._core.now_ns + _KEPT_NS)

    def forget_file(self, day: str) -> None:
        for exec_id in self.file(date.fromisoformat(day)):
            self._table.pop(exec_id)
