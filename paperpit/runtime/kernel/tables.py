"""Records that a core keeps in memory, and that are committed and recovered for it."""

from typing import Generic, TypeVar

from google.protobuf.message import Message

from paperpit.market.names import id_order
from paperpit.runtime.kernel.core import Context, Records

M = TypeVar("M", bound=Message)


class Table(Generic[M]):
    """After a recovery `rows` is in no particular order."""

    def __init__(self, context: Context, name: str, row_type: type[M]) -> None:
        self._context, self.name, self._row_type = context, name, row_type
        self.rows: dict[str, M] = {}
        context.on_recovery[name] = self.restore

    def put(self, key: str, row: M) -> None:
        self.rows[key] = row
        self._context.record(self.name, key, row.SerializeToString(deterministic=True))

    def put_copy(self, key: str, row: M) -> None:
        """For a row that lives long: a message that is changed in place never frees memory."""
        self.put(key, self._row_type.FromString(row.SerializeToString()))

    def pop(self, key: str) -> M:
        self._context.record(self.name, key, None)
        return self.rows.pop(key)

    def in_order(self) -> list[tuple[str, M]]:
        return sorted(self.rows.items(), key=lambda row: id_order(row[0]))

    def restore(self, records: Records) -> None:
        self.rows = {key: self._row_type.FromString(encoded) for key, encoded in records.items()}


class Latest(Table[M]):
    """The latest records of a series, by their number."""

    def __init__(self, context: Context, name: str, row_type: type[M], keep: int) -> None:
        super().__init__(context, name, row_type)
        self._keep = keep

    def next_number(self) -> int:
        return self._context.counted(self.name) + 1

    def append(self, row: M) -> None:
        number = self._context.count(self.name)
        self.put(str(number), row)
        if str(number - self._keep) in self.rows:
            self.pop(str(number - self._keep))
