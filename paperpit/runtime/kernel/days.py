"""Records that are kept through the trading day after they were made."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from paperpit.internal.v1.runtime_pb2 import RecordBatch
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.kernel.core import Changes, Context, Records

_BATCH_RECORDS = 1_000


class DailyRecords:
    """One table for each day, so that a day is forgotten in one write.

    A row holds a batch of changes, which is far cheaper to write and to load than a row for each.
    """

    def __init__(self, context: Context, name: str) -> None:
        self._context = context
        self._prefix = f"{name}:"
        self._days: dict[str, dict[str, bytes]] = {}
        self._unsaved: defaultdict[str, Changes] = defaultdict(dict)
        self._today, self._today_ends_ns = "", 0
        context.before_commit.append(self._save)

    def restore(self, tables: Mapping[str, Records]) -> None:
        for table in sorted(name for name in tables if name.startswith(self._prefix)):
            records, rows = self._days.setdefault(table, {}), tables[table]
            for number in sorted(rows, key=int):
                batch = RecordBatch.FromString(rows[number])
                records.update(zip(batch.keys, batch.records, strict=True))
                for key in batch.deleted:
                    records.pop(key, None)

    def get(self, key: str) -> bytes | None:
        for records in self._days.values():
            if key in records:
                return records[key]
        return None

    def __iter__(self) -> Iterator[str]:
        return (key for records in self._days.values() for key in records)

    def add(self, key: str, record: bytes) -> None:
        self.add_all({key: record})

    def add_all(self, records: Records) -> None:
        """The keys must be new."""
        if not records:
            return
        if self._context.now_ns >= self._today_ends_ns:
            today = times.day_of(self._context.now_ns)
            self._today, self._today_ends_ns = f"{self._prefix}{today}", times.day_ends_ns(today)
        self._days.setdefault(self._today, {}).update(records)
        self._unsaved[self._today].update(records)

    def replace(self, key: str, record: bytes | None) -> None:
        """Changes or deletes a record, which stays with its own day."""
        for table, records in self._days.items():
            if key in records:
                self._unsaved[table][key] = record
                if record is None:
                    del records[key]
                else:
                    records[key] = record

    def forget_old(self) -> None:
        today = times.day_of(self._context.now_ns)
        for table in sorted(self._days):
            if next_trading_day(date.fromisoformat(table.removeprefix(self._prefix))) < today:
                del self._days[table]
                self._unsaved.pop(table, None)
                self._context.effects.dropped.append(table)

    def _save(self) -> None:
        for table, changes in self._unsaved.items():
            keys, records = list(changes), [record or b"" for record in changes.values()]
            for start in range(0, len(keys), _BATCH_RECORDS):
                some = slice(start, start + _BATCH_RECORDS)
                batch = RecordBatch(
                    keys=keys[some],
                    records=records[some],
                    deleted=[key for key in keys[some] if changes[key] is None],
                )
                number = self._context.count("batches of " + self._prefix)
                self._context.record(table, str(number), batch.SerializeToString())
        self._unsaved.clear()
