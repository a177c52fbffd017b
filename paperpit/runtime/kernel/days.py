"""Finished records that are kept through the trading day after they were made."""

from datetime import date

from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.kernel.core import Records
from paperpit.runtime.kernel.finished import FinishedRecords


class DailyRecords(FinishedRecords):
    _today, _today_ends_ns = "", 0

    def add(self, key: str, record: bytes) -> None:
        self.add_all({key: record})

    def add_all(self, records: Records) -> None:
        """The keys must be new."""
        if not records:
            return
        if self._context.now_ns >= self._today_ends_ns:
            today = times.day_of(self._context.now_ns)
            self._today, self._today_ends_ns = str(today), times.day_ends_ns(today)
        self.add_to(self._today, records)

    def forget_old(self) -> None:
        today = times.day_of(self._context.now_ns)
        for day in self.periods():
            if next_trading_day(date.fromisoformat(day)) < today:
                self.forget(day)
