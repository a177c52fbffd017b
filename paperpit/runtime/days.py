"""Records that are kept through the trading day after they were made."""

from collections.abc import Iterator, Mapping
from datetime import date

from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.core import Core, Records


class DailyRecords:
    """One table for each day, so that a day is forgotten in one write and recovered unparsed."""

    def __init__(self, core: Core, name: str) -> None:
        self._core = core
        self._prefix = f"{name}:"
        self._tables: dict[str, dict[str, bytes]] = {}
        self._today, self._today_ends_ns = "", 0

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._tables = {t: dict(rows) for t, rows in tables.items() if t.startswith(self._prefix)}

    def get(self, key: str) -> bytes | None:
        for records in self._tables.values():
            if key in records:
                return records[key]
        return None

    def __iter__(self) -> Iterator[str]:
        return (key for records in self._tables.values() for key in records)

    def add(self, key: str, record: bytes) -> None:
        """The key must be new."""
        core = self._core
        if core.now_ns >= self._today_ends_ns:
            today = times.day_of(core.now_ns)
            self._today, self._today_ends_ns = f"{self._prefix}{today}", times.day_ends_ns(today)
        self._tables.setdefault(self._today, {})[key] = record
        core.effects.changes[self._today][key] = record

    def replace(self, key: str, record: bytes | None) -> None:
        """Changes or deletes a record, which stays with its own day."""
        for table, records in self._tables.items():
            if key in records:
                self._core.record(table, key, record)
                if record is None:
                    del records[key]
                else:
                    records[key] = record

    def forget_old(self) -> None:
        today = times.day_of(self._core.now_ns)
        for table in sorted(self._tables):
            if next_trading_day(date.fromisoformat(table.removeprefix(self._prefix))) < today:
                del self._tables[table]
                self._core.effects.dropped.append(table)
