"""From format 1 to format 2.

Format 1 kept a day's finished records as numbered batches of changes, which a leader loaded whole.
Format 2 keeps them in cold tables. Each write moves the oldest batches and deletes them, so a
leader that crashes halfway leaves nothing twice and nothing out, and the next one goes on.
"""

from collections.abc import Awaitable, Callable, Sequence

import redis.asyncio

from paperpit.internal.v1.runtime_pb2 import RecordBatch
from paperpit.runtime.kernel.cold import ColdChanges
from paperpit.runtime.redis import cold
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Write

_FILTERED = "finished:"
_BATCHED = (_FILTERED, "trades:", "revisions:", "charges:", "replaced_schedules:")
# A batch has at most 1,000 records.
_BATCHES_PER_READ = 50
RECORDS_PER_WRITE = 2_000


def is_batched(table: str) -> bool:
    return table.startswith(_BATCHED)


async def move_batches(
    client: redis.asyncio.Redis,
    service: str,
    table: str,
    batches_key: str,
    write: Callable[[Sequence[Write]], Awaitable[None]],
) -> None:
    """Empties one day's hash of batches into the cold table of the same name."""
    moved: list[int] = []
    changes = ColdChanges(is_filtered=table.startswith(_FILTERED))
    numbers = await _numbers_in(client, batches_key)
    for start in range(0, len(numbers), _BATCHES_PER_READ):
        some = numbers[start : start + _BATCHES_PER_READ]
        batches = await command(client, "HMGET", batches_key, *some)
        for number, encoded in zip(some, batches, strict=True):
            if encoded is None:
                continue
            _add_batch(changes, RecordBatch.FromString(encoded))
            moved.append(number)
            if max(len(changes.removed), len(moved)) >= RECORDS_PER_WRITE or number == numbers[-1]:
                named: Write = ("SADD", cold.names_key(service), (table,))
                rows = cold.writes_for(service, table, changes)
                await write([named, *rows, ("HDEL", batches_key, moved)])
                moved, changes = [], ColdChanges(is_filtered=changes.is_filtered)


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
