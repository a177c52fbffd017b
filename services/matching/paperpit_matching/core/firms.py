"""Firms' registrations. A firm that has none may still trade."""

from collections.abc import Mapping

from paperpit.runtime.core import Core, Records
from paperpit.v1.operator_pb2 import Firm

_TABLE = "firms"


class Firms:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._firms: dict[str, Firm] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._firms = {name: Firm.FromString(encoded) for name, encoded in tables[_TABLE].items()}

    def set(self, firm: Firm) -> None:
        self._firms[firm.id] = firm
        self._core.record(_TABLE, firm.id, firm.SerializeToString())

    def get(self, name: str) -> Firm:
        return self._firms.get(name) or Firm(id=name, solicitation_notice=True)
