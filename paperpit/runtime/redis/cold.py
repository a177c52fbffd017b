"""Cold tables in Redis.

    cold_tables     their names
    cold:NAME       a sorted set whose members are a key, a NUL and the record. All have the same
                    score, so they are in the order of their keys
    cold_keys:NAME  for a filtered table, a list of its keys, from which a leader builds its filter

A core cannot wait, so a lookup blocks the process. That is rare: a filter answers for the keys
that a table does not have, and the latest records, which late cancels ask for, stay in memory.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import redis
import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.cold import ColdChanges, ColdTables, LookupFailed, Row
from paperpit.runtime.kernel.topology import Key
from paperpit.runtime.redis.connection import Reply, command, why
from paperpit.runtime.redis.fenced import Word, Write, in_pieces
from paperpit.runtime.redis.key_filter import KeyFilter
from paperpit.runtime.redis.namespaces import full_key, namespace_of

LOOKUP_DEADLINE_S = 5

_RECENT_RECORDS = 10_000
_KEYS_PER_ELEMENT = 100
_ELEMENTS_PER_READ = 500

# ARGV holds the two bounds of each key.
_GET_MANY = """#!lua flags=no-writes
local found = {}
for i = 1, #ARGV, 2 do
  found[#found + 1] = redis.call('ZRANGEBYLEX', KEYS[1], ARGV[i], ARGV[i + 1])[1]
end
return found
"""


def names_key(service: str) -> Key:
    return topology.key(service, "cold_tables")


def keys_of(service: str, table: str) -> tuple[Key, Key]:
    """Where its rows are, and where the list of its keys is."""
    return topology.key(service, f"cold:{table}"), topology.key(service, f"cold_keys:{table}")


def _bounds(key: str) -> tuple[str, str]:
    return f"[{key}\0", f"({key}\1"


def _rows(members: Sequence[bytes]) -> list[Row]:
    parts = (member.partition(b"\0") for member in members)
    return [(key.decode(), record) for key, _, record in parts]


def writes_for(service: str, table: str, changes: ColdChanges) -> Iterator[Write]:
    rows_key, list_key = keys_of(service, table)
    for key in sorted(changes.removed):
        yield "ZREMRANGEBYLEX", rows_key, _bounds(key)
    scored: list[Word] = [b"0"] * (2 * len(changes.added))
    scored[1::2] = [key.encode() + b"\0" + record for key, record in changes.added.items()]
    yield from in_pieces("ZADD", rows_key, scored)
    if changes.is_filtered:
        keys = list(changes.added)
        starts = range(0, len(keys), _KEYS_PER_ELEMENT)
        elements = ["\0".join(keys[start : start + _KEYS_PER_ELEMENT]) for start in starts]
        yield from in_pieces("RPUSH", list_key, elements)


class _Front:
    """What stands in front of a filtered table. Its memory has a bound."""

    def __init__(self) -> None:
        self.filter = KeyFilter()
        self.recent: dict[str, bytes] = {}
        self.less_recent: dict[str, bytes] = {}

    def take(self, changes: ColdChanges) -> None:
        for key in changes.removed:
            self.recent.pop(key, None)
            self.less_recent.pop(key, None)
        self.filter.add_all(changes.added)
        self.recent |= changes.added
        if len(self.recent) >= _RECENT_RECORDS:
            self.recent, self.less_recent = {}, self.recent


class RedisColdTables(ColdTables):
    def __init__(self, client: redis.asyncio.Redis, lookups: redis.Redis, service: str) -> None:
        self._client = client
        self._lookups = lookups
        self._service = service
        self._names: set[str] = set()
        self._fronts: dict[str, _Front] = {}

    async def load_names(self) -> None:
        names = await command(self._client, "SMEMBERS", names_key(self._service))
        self._names, self._fronts = {name.decode() for name in names}, {}

    async def load_filters(self) -> None:
        for table in self._names:
            start, (_, list_key) = 0, keys_of(self._service, table)
            while elements := await command(
                self._client, "LRANGE", list_key, start, start + _ELEMENTS_PER_READ - 1
            ):
                self._front(table).filter.add_all(b"\0".join(elements).decode().split("\0"))
                start += len(elements)

    def write(self, changes: Mapping[str, ColdChanges], dropped: Collection[str]) -> list[Write]:
        """The writes for a commit. From here on it answers as if they had been made."""
        writes: list[Write] = []
        for table in sorted(self._names.intersection(dropped)):
            self._names.remove(table)
            self._fronts.pop(table, None)
            writes += (("UNLINK", key, ()) for key in keys_of(self._service, table))
            writes.append(("SREM", names_key(self._service), (table,)))
        for table, change in changes.items():
            if table not in self._names:
                self._names.add(table)
                writes.append(("SADD", names_key(self._service), (table,)))
            writes += writes_for(self._service, table, change)
            if change.is_filtered:
                self._front(table).take(change)
        return writes

    @property
    def filtered_keys(self) -> int:
        return sum(front.filter.added for front in self._fronts.values())

    def names(self) -> Collection[str]:
        return self._names

    def get(self, table: str, key: str) -> bytes | None:
        if front := self._fronts.get(table):
            if not front.filter.may_have(key):
                return None
            if record := front.recent.get(key) or front.less_recent.get(key):
                return record
        return self.get_many(table, (key,)).get(key)

    def get_many(self, table: str, keys: Sequence[str]) -> dict[str, bytes]:
        bounds = (bound for key in keys if "\0" not in key for bound in _bounds(key))
        return dict(_rows(self._ask("EVAL", _GET_MANY, 1, self._rows_key(table), *bounds)))

    def scan(self, table: str, prefix: str, after: str, count: int) -> list[Row]:
        if "\0" in prefix:
            return []
        first = max(prefix, after.partition("\0")[0] + "\1")
        # No text has this byte in UTF-8.
        end = b"(" + prefix.encode() + b"\xff"
        rows_key = self._rows_key(table)
        return _rows(self._ask("ZRANGEBYLEX", rows_key, f"[{first}", end, "LIMIT", 0, count))

    def _rows_key(self, table: str) -> str:
        """In full, since lookups go through a client that has no namespace."""
        return full_key(namespace_of(self._client), keys_of(self._service, table)[0])

    def _front(self, table: str) -> _Front:
        if table not in self._fronts:
            self._fronts[table] = _Front()
        return self._fronts[table]

    def _ask(self, *words: Word) -> Reply:
        try:
            try:
                return self._lookups.execute_command(*words)  # type: ignore[no-untyped-call]
            except redis.ConnectionError:
                # The connection may have been idle for hours, and a read is safe to send twice.
                return self._lookups.execute_command(*words)  # type: ignore[no-untyped-call]
        except redis.RedisError as error:
            raise LookupFailed(f"Redis failed: {why(error)}") from error
