"""Named numbers that only rise, such as ids and sequence numbers."""

from collections.abc import Mapping

from paperpit.runtime.core import Core, Records

_TABLE = "counters"


class Counters:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._values: dict[str, int] = {}
        self._changed: dict[str, int] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._values = {name: int(value) for name, value in tables[_TABLE].items()}

    def next(self, name: str) -> int:
        value = self._values[name] = self._changed[name] = self._values.get(name, 0) + 1
        return value

    def flush(self) -> None:
        for name, value in self._changed.items():
            self._core.record(_TABLE, name, b"%d" % value)
        self._changed.clear()
