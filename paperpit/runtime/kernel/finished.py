"""A core's finished records. Only those that are not yet committed are in its memory."""

from collections.abc import Iterable, Sequence

from paperpit.runtime.kernel.cold import ColdChanges, Row
from paperpit.runtime.kernel.core import Context, Records


class FinishedRecords:
    """One cold table for each period, such as a day, so that a period is forgotten in one write.

    Give `is_filtered` if most lookups find nothing.
    """

    def __init__(self, context: Context, name: str, *, is_filtered: bool = False) -> None:
        self._context = context
        self._prefix = f"{name}:"
        self._is_filtered = is_filtered
        # No other table is asked for: until a reset is committed, the store still has the old ones.
        self._committed: list[str] = []
        self._unsaved: dict[str, ColdChanges] = {}
        context.on_recovery[self._prefix] = self._restore
        context.cold_writers.append(self._take_changes)

    def _restore(self, _: Records) -> None:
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

    def get_many(self, keys: Sequence[str], period: str | None = None) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        for table in self._within(period, self._committed):
            records, removed = self._context.cold.get_many(table, keys), self._removed_from(table)
            found |= {key: record for key, record in records.items() if key not in removed}
        for table in self._within(period, self._unsaved):
            added = self._unsaved[table].added
            found |= {key: added[key] for key in keys if key in added}
        return found

    def scan(self, prefix: str, after: str, count: int, period: str | None = None) -> list[Row]:
        """The first rows, in the order of their keys, that have a prefix and come after a key."""
        rows: list[Row] = []
        for table in self._within(period, self._committed):
            removed = self._removed_from(table)
            stored = self._context.cold.scan(table, prefix, after, count + len(removed))
            rows += (row for row in stored if row[0] not in removed)
        for table in self._within(period, self._unsaved):
            added = self._unsaved[table].added
            rows += (r for r in added.items() if r[0] > after and r[0].startswith(prefix))
        return sorted(rows)[:count]

    def add_to(self, period: str, records: Records) -> None:
        """The keys must be new to the period."""
        self._changes_to(self._prefix + period).added.update(records)

    def put(self, period: str, key: str, record: bytes) -> None:
        """For a key that the period may have already."""
        changes = self._changes_to(self._prefix + period)
        changes.removed.add(key)
        changes.added[key] = record

    def replace(self, key: str, record: bytes | None) -> None:
        """Changes or deletes a record, which stays with its own period."""
        if table := self._table_of(key):
            changes = self._changes_to(table)
            changes.removed.add(key)
            if record is None:
                changes.added.pop(key, None)
            else:
                changes.added[key] = record

    def periods(self) -> list[str]:
        tables = {*self._committed, *self._unsaved}
        return sorted(table.removeprefix(self._prefix) for table in tables)

    def forget(self, period: str) -> None:
        table = self._prefix + period
        self._unsaved.pop(table, None)
        if table in self._committed:
            self._committed.remove(table)
            self._context.effects.dropped.append(table)

    def _within(self, period: str | None, tables: Iterable[str]) -> list[str]:
        return [table for table in tables if period is None or table == self._prefix + period]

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
