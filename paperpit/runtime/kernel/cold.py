"""Cold tables: finished records, which stay in the store and are looked up by key.

A core's memory then follows what is open. A lookup gives only what the core itself has committed,
so its answer depends on nothing but the core's own past. A key holds no NUL.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

Row = tuple[str, bytes]


def id_key(id_: str) -> str:
    """A key under which ids are in the order of `id_order`."""
    return f"{len(id_):04}{id_}"


def text_key(text: str) -> str:
    """A key for text that may hold anything."""
    return text.replace("\1", "\1\2").replace("\0", "\1\1")


class LookupFailed(BaseException):
    """The store could not answer, so the core may be half changed, and must be recovered.

    It is no `Exception`, so that nothing takes it for a bug and sets a good message aside.
    """


@dataclass(slots=True)
class ColdChanges:
    """What one commit does to a cold table. The removals come first."""

    removed: set[str] = field(default_factory=set)
    # Each key is new, or is among the removed.
    added: dict[str, bytes] = field(default_factory=dict)
    # Most lookups in this table find nothing, and the store must make those cheap.
    is_filtered: bool = False


class ColdTables(ABC):
    """The cold tables as they were last committed. A lookup may raise `LookupFailed`."""

    @abstractmethod
    def names(self) -> Collection[str]: ...

    @abstractmethod
    def get(self, table: str, key: str) -> bytes | None: ...

    @abstractmethod
    def get_many(self, table: str, keys: Sequence[str]) -> dict[str, bytes]:
        """Those that it has, in one lookup."""

    @abstractmethod
    def scan(self, table: str, prefix: str, after: str, count: int) -> list[Row]:
        """The first rows, in the order of their keys, that have a prefix and come after a key."""


class MemoryColdTables(ColdTables):
    def __init__(self) -> None:
        self.tables: dict[str, dict[str, bytes]] = {}

    def names(self) -> Collection[str]:
        return self.tables.keys()

    def get(self, table: str, key: str) -> bytes | None:
        return self.tables[table].get(key)

    def get_many(self, table: str, keys: Sequence[str]) -> dict[str, bytes]:
        records = self.tables[table]
        return {key: records[key] for key in keys if key in records}

    def scan(self, table: str, prefix: str, after: str, count: int) -> list[Row]:
        rows = self.tables[table].items()
        return heapq.nsmallest(count, (r for r in rows if r[0] > after and r[0].startswith(prefix)))

    def write(self, changes: Mapping[str, ColdChanges], dropped: Sequence[str]) -> None:
        for table in dropped:
            self.tables.pop(table, None)
        for table, change in changes.items():
            records = self.tables.setdefault(table, {})
            for key in change.removed:
                records.pop(key, None)
            records.update(change.added)
