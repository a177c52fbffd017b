"""What is listed. A long list costs little, because a group is opened only when it is used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from paperpit.internal.v1.matching_pb2 import ListingChange, ListingRecord
from paperpit.market import times
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.names import SEPARATOR
from paperpit.market.refusals import NotFound
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.runtime.kernel.core import Context, Records
from paperpit.v1.instruments_pb2 import Instrument

TABLE = "listings"


def group_of(symbol: Symbol) -> str:
    """A group is a stock, or an underlying's series of one expiry."""
    return f"{symbol.underlying}{SEPARATOR}{symbol.series.expiry if symbol.series else ''}"


def underlying_of(group: str) -> str:
    return group.partition(SEPARATOR)[0]


def last_day(group: str) -> date:
    expiry = group.partition(SEPARATOR)[2]
    return trading_day_on_or_before(date.fromisoformat(expiry)) if expiry else date.max


class Directory:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.groups: dict[str, bytes] = {}
        self._opened: dict[str, dict[str, Instrument]] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.groups = dict(tables[TABLE])

    def changes_to_add(self, instruments: Iterable[Instrument]) -> tuple[list[ListingChange], int]:
        """What lists these instruments or changes their terms, and how many of them are new."""
        by_group: defaultdict[str, dict[str, Instrument]] = defaultdict(dict)
        for instrument in instruments:
            by_group[group_of(parse_symbol(instrument.symbol))][instrument.symbol] = instrument
        changes, added = [], 0
        for group, new in by_group.items():
            listed = self.read(group)
            added += len(new.keys() - listed.keys())
            record = ListingRecord(instruments=(listed | new).values())
            changes.append(ListingChange(group=group, record=record.SerializeToString()))
        return changes, added

    def apply(self, change: ListingChange) -> None:
        self._opened.pop(change.group, None)
        self._context.record(TABLE, change.group, change.record or None)
        if change.record:
            self.groups[change.group] = change.record
        else:
            self.groups.pop(change.group, None)

    def find(self, symbol: Symbol) -> Instrument | None:
        group = group_of(symbol)
        if group in self.groups and group not in self._opened:
            self._opened[group] = self.read(group)
        return self._opened.get(group, {}).get(symbol.text)

    def get(self, spelling: str) -> Instrument:
        symbol = parse_symbol(spelling)
        if instrument := self.find(symbol):
            return instrument
        raise NotFound(self.why_not_listed(symbol))

    def why_not_listed(self, symbol: Symbol) -> str:
        today = times.day_of(self._context.now_ns)
        if (day := last_day(group_of(symbol))) < today:
            return f"{symbol.text} last traded on {day}, and the exchange's date is {today}"
        return f"{symbol.text} is not listed"

    def instruments(self, underlying: str = "") -> Iterator[Instrument]:
        """Those that have not expired, group by group."""
        today = times.day_of(self._context.now_ns)
        for group in sorted(self.groups):
            if underlying in ("", underlying_of(group)) and last_day(group) >= today:
                yield from self.read(group).values()

    def read(self, group: str) -> dict[str, Instrument]:
        record = ListingRecord.FromString(self.groups.get(group, b""))
        return {instrument.symbol: instrument for instrument in record.instruments}
