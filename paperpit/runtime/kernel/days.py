"""Finished records, which are kept through the trading day after they were made."""

from collections.abc import Sequence
from datetime import date

from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.kernel.cold import ColdChanges, Row
from paperpit.runtime.kernel.core import Context, Records


class DailyRecords:
    """One cold table for each day, so that a day is forgotten in one write.

    Only what is not yet committed is in memory. Give `is_filtered` if most lookups find nothing.
    """

    def __init__(self, context: Context, name: str, *, is_filtered: bool = False) -> None:
        self._context = context
        self._prefix = f"{name}:"
        self._is_filtered = is_filtered
        # No other table is asked for: until a reset is committed, the store still has the old ones.
        self._committed: list[str] = []
        self._unsaved: dict[str, ColdChanges] = {}
        self._today, self._today_ends_ns = "", 0
        context.cold_writers.append(self._take_changes)

    def restore(self) -> None:
        names = self._context.cold.names()
        self._committed = sorted(name for name in names if name.startswith(self._prefix))

    def get(self, key: str) -> bytes | None:
        for changes in self._unsaved.values():
            if key in changes.added:
                return changes.added[key]
        for table in self._committed:
            record = self._context.cold.get(table, key)
            if record is not None and key not in self._removed_from(table):
                return record
        return None

    def get_many(self, keys: Sequence[str]) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        for table in self._committed:
            records, removed = self._context.cold.get_many(table, keys), self._removed_from(table)
            found |= {key: record for key, record in records.items() if key not in removed}
        for changes in self._unsaved.values():
            found |= {key: changes.added[key] for key in keys if key in changes.added}
        return found

    def scan(self, prefix: str, after: str, count: int) -> list[Row]:
        """The first rows, in the order of their keys, that have a prefix and come after a key."""
        rows: list[Row] = []
        for table in self._committed:
            removed = self._removed_from(table)
            stored = self._context.cold.scan(table, prefix, after, count + len(removed))
            rows += (row for row in stored if row[0] not in removed)
        for changes in self._unsaved.values():
            rows += (r for r in changes.added.items() if r[0] > after and r[0].startswith(prefix))
        return sorted(rows)[:count]

    def add(self, key: str, record: bytes) -> None:
        self.add_all({key: record})

    def add_all(self, records: Records) -> None:
        """The keys must be new."""
        if not records:
            return
        if self._context.now_ns >= self._today_ends_ns:
            today = times.day_of(self._context.now_ns)
            self._today, self._today_ends_ns = f"{self._prefix}{today}", times.day_ends_ns(today)
        self._changes_to(self._today).added.update(records)

    def replace(self, key: str, record: bytes | None) -> None:
        """Changes or deletes a record, which stays with its own day."""
        if table := self._table_of(key):
            changes = self._changes_to(table)
            changes.removed.add(key)
            if record is None:
                changes.added.pop(key, None)
            else:
                changes.added[key] = record

    def forget_old(self) -> None:
        today = times.day_of(self._context.now_ns)
        for table in sorted({*self._committed, *self._unsaved}):
            if next_trading_day(date.fromisoformat(table.removeprefix(self._prefix))) < today:
                self._unsaved.pop(table, None)
                if table in self._committed:
                    self._committed.remove(table)
                    self._context.effects.dropped.append(table)

    def _table_of(self, key: str) -> str | None:
        for table, changes in self._unsaved.items():
            if key in changes.added:
                return table
        for table in self._committed:
            is_stored = self._context.cold.get(table, key) is not None
            if is_stored and key not in self._removed_from(table):
                return table
        return None

    def _changes_to(self, table: str) -> ColdChanges:
        if table not in self._unsaved:
            self._unsaved[table] = ColdChanges(is_filtered=self._is_filtered)
        return self._unsaved[table]

    def _removed_from(self, table: str) -> set[str]:
        return self._unsaved[table].removed if table in self._unsaved else set()

    def _take_changes(self) -> dict[str, ColdChanges]:
        changes, self._unsaved = self._unsaved, {}
        if changes:
            self._committed = sorted({*self._committed, *changes})
        return changes
