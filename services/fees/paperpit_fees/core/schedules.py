"""The schedule in force, and earlier ones for as long as their trades can be corrected."""

from collections.abc import Mapping
from functools import lru_cache

from paperpit.files.yaml import parse_one
from paperpit.market.fee_schedule import Schedule
from paperpit.runtime.kernel.core import Context, Records
from paperpit.runtime.kernel.days import DailyRecords
from paperpit_fees.core.pricing import Pricer

_TABLE = "schedule"
# Until matching's first message brings the real one.
_EMPTY = b"fees: []"


@lru_cache(maxsize=4)
def _pricer(text: bytes) -> Pricer:
    return Pricer(parse_one(text.decode(), "the stored schedule", Schedule))


class Schedules:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.text = _EMPTY
        self.replaced = DailyRecords(context, "replaced_schedules")

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.text = tables[_TABLE].get("text", _EMPTY)

    @property
    def number(self) -> int:
        return self._context.counted(_TABLE)

    def pricer(self, number: int | None = None) -> Pricer:
        is_current = number in (None, self.number)
        return _pricer(self.text if is_current else self.replaced.get(str(number)) or self.text)

    def replace(self, text: str) -> None:
        self.replaced.add(str(self.number), self.text)
        self._context.count(_TABLE)
        self.text = text.encode()
        self._context.record(_TABLE, "text", self.text)
