"""From format 1 to format 2, which keeps finished records in cold tables.

Format 1 kept them in tables that a leader loaded whole: some as numbered batches of changes, and
some as a row for each record. Each write moves a few and deletes them, so a leader that crashes
halfway leaves nothing twice and nothing out, and the next one goes on.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence

import redis.asyncio

from paperpit.internal.v1.routing_pb2 import PlacedExecution, RouteRecord
from paperpit.internal.v1.runtime_pb2 import RecordBatch
from paperpit.market.times import day_of
from paperpit.runtime.kernel.cold import ColdChanges, id_key, text_key
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Word, Write, in_pieces
from paperpit.v1.away_pb2 import AwayExecution
from paperpit.v1.routing_pb2 import ROUTE_STATUS_RELEASED

_BATCHED = ("finished:", "trades:", "revisions:", "charges:", "replaced_schedules:")
_FILTERED = ("finished:", "placed:", "never_reported:")
# A batch has at most 1,000 records.
_BATCHES_PER_READ = 50
RECORDS_PER_WRITE = 2_000

# Makes some writes atomically, behind the leader's fence.
Writer = Callable[[Sequence[Write]], Awaitable[None]]
# A cold table, and a key in it.
Place = tuple[str, str]


def _place_of_route(table: str, key: str, record: bytes) -> Place | None:
    route = RouteRecord.FromString(record).route
    how = "released" if route.status == ROUTE_STATUS_RELEASED else "answered"
    return (f"{how}_routes:{day_of(route.ended_ns)}", id_key(key)) if route.ended_ns else None


def _place_of_placed(table: str, key: str, record: bytes) -> Place:
    return f"placed:{day_of(PlacedExecution.FromString(record).execution.time_ns)}", id_key(key)


def _place_of_cleared(table: str, key: str, record: bytes) -> Place:
    return f"cleared:{day_of(AwayExecution.FromString(record).time_ns)}", id_key(key)


# For each table of single rows, by its name up to any colon: where a row goes, or None if it stays.
_ROWS: dict[str, Callable[[str, str, bytes], Place | None]] = {
    "routes": _place_of_route,
    "executions": _place_of_placed,
    "unreported": lambda table, key, record: ("never_reported:all", id_key(key)),
    "clearing": _place_of_cleared,
    "known": lambda table, key, record: (table, text_key(key)),
}


class Migration:
    def __init__(self, client: redis.asyncio.Redis, service: str, write: Writer) -> None:
        self._client = client
        self._service = service
        self._write = write

    async def move(self, table: str, key: str) -> bool:
        """Moves the finished records out of a table's hash. Tells whether the table is now gone."""
        if table.startswith(_BATCHED):
            await self._move_batches(table, key)
            return True
        if table.partition(":")[0] in _ROWS:
            await self._move_rows(table, key)
            return table != "routes"
        return False

    async def _move_batches(self, table: str, key: str) -> None:
        moved: list[Word] = []
        changes = ColdChanges()
        numbers = await _numbers_in(self._client, key)
        for start in range(0, len(numbers), _BATCHES_PER_READ):
            some = numbers[start : start + _BATCHES_PER_READ]
            batches = await command(self._client, "HMGET", key, *some)
            for number, encoded in zip(some, batches, strict=True):
                if encoded is None:
                    continue
                _add_batch(changes, RecordBatch.FromString(encoded))
                moved.append(number)
                is_full = max(len(changes.removed), len(moved)) >= RECORDS_PER_WRITE
                if is_full or number == numbers[-1]:
                    await self._commit({table: changes}, key, moved)
                    moved, changes = [], ColdChanges()

    async def _move_rows(self, table: str, key: str) -> None:
        place_of, cursor = _ROWS[table.partition(":")[0]], 0
        while True:
            scan = ("HSCAN", key, cursor, "COUNT", RECORDS_PER_WRITE)
            cursor, rows = await command(self._client, *scan)
            # COUNT is only a hint, and a page can be larger.
            page = list(rows.items())
            for start in range(0, len(page), RECORDS_PER_WRITE):
                moved: list[Word] = []
                changes: defaultdict[str, ColdChanges] = defaultdict(ColdChanges)
                for name, record in page[start : start + RECORDS_PER_WRITE]:
                    if place := place_of(table, name.decode(), record):
                        changes[place[0]].added[place[1]] = record
                        moved.append(name)
                if moved:
                    await self._commit(changes, key, moved)
            if not cursor:
                return

    async def _commit(self, changes: dict[str, ColdChanges], key: str, moved: list[Word]) -> None:
        writes = list(in_pieces("HDEL", key, moved))
        for table, change in changes.items():
            change.is_filtered = table.startswith(_FILTERED)
            writes.append(("SADD", cold.names_key(self._service), (table,)))
            writes += cold.writes_for(self._service, table, change)
        await self._write(writes)


def _add_batch(changes: ColdChanges, batch: RecordBatch) -> None:
    # A batch does not tell a new record from one that replaces another.
    changes.removed.update(batch.keys)
    changes.added.update(zip(batch.keys, batch.records, strict=True))
    for key in batch.deleted:
        changes.added.pop(key, None)


async def _numbers_in(client: redis.asyncio.Redis, batches_key: str) -> range:
    """From the lowest to the highest. Those between them may be another day's."""
    cursor, ends = 0, list[int]()
    while True:
        cursor, page = await command(
            client, "HSCAN", batches_key, cursor, "COUNT", _BATCHES_PER_READ
        )
        if numbers := [*ends, *map(int, page)]:
            ends = [min(numbers), max(numbers)]
        if not cursor:
            return range(ends[0], ends[1] + 1) if ends else range(0)
