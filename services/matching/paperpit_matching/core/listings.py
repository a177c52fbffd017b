"""What is listed. A long list costs little, because a group is opened only when it is used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from paperpit.internal.v1.matching_pb2 import ListingRecord
from paperpit.market import times
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.instruments import tick_table
from paperpit.market.names import SEPARATOR
from paperpit.market.refusals import NotFound
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.runtime.core import Core, Records
from paperpit.v1.instruments_pb2 import Instrument
from paperpit.v1.operator_pb2 import GetStatusResponse
from paperpit_matching.core.market import Market

_TABLE = "listings"


def _group_of(symbol: Symbol) -> str:
    """A group is a stock, or an underlying's series of one expiry."""
    return f"{symbol.underlying}{SEPARATOR}{symbol.series.expiry if symbol.series else ''}"


def _last_day(group: str) -> date:
    expiry = group.partition(SEPARATOR)[2]
    return trading_day_on_or_before(date.fromisoformat(expiry)) if expiry else date.max


class Listings:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._groups: dict[str, bytes] = {}
        self._opened: dict[str, dict[str, Instrument]] = {}
        self.markets: dict[str, Market] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._groups = dict(tables[_TABLE])

    def add(self, instruments: Iterable[Instrument]) -> int:
        """Lists complete instruments, or changes their terms. Returns how many are new."""
        by_group: defaultdict[str, dict[str, Instrument]] = defaultdict(dict)
        for instrument in instruments:
            by_group[_group_of(parse_symbol(instrument.symbol))][instrument.symbol] = instrument
            if market := self.markets.get(instrument.symbol):
                market.instrument = instrument
                market.ticks = tick_table(instrument, self._core.rules)
        added = 0
        for group, new in by_group.items():
            listed = self._read(group)
            added += len(new.keys() - listed.keys())
            self._groups[group] = ListingRecord(
                instruments=(listed | new).values()
            ).SerializeToString()
            self._opened.pop(group, None)
            self._core.record(_TABLE, group, self._groups[group])
        return added

    def find(self, symbol: Symbol) -> Market | None:
        if market := self.markets.get(symbol.text):
            return market
        group = _group_of(symbol)
        if group in self._groups and group not in self._opened:
            self._opened[group] = self._read(group)
        if instrument := self._opened.get(group, {}).get(symbol.text):
            market = Market(instrument, self._core.rules, self._core.hours)
            self.markets[symbol.text] = market
        return market

    def get(self, spelling: str) -> Market:
        symbol = parse_symbol(spelling)
        if market := self.find(symbol):
            return market
        raise NotFound(self.why_not_listed(symbol))

    def why_not_listed(self, symbol: Symbol) -> str:
        today = times.day_of(self._core.now_ns)
        if (last_day := _last_day(_group_of(symbol))) < today:
            return f"{symbol.text} last traded on {last_day}, and the exchange's date is {today}"
        return f"{symbol.text} is not listed"

    def instruments(self, underlying: str = "") -> Iterator[Instrument]:
        today = times.day_of(self._core.now_ns)
        for group in self._groups:
            if underlying in ("", group.partition(SEPARATOR)[0]) and _last_day(group) >= today:
                yield from self._read(group).values()

    def summary(self) -> GetStatusResponse:
        stocks = sorted(group for group in self._groups if group.endswith(SEPARATOR))
        series = sorted(self._groups.keys() - stocks)
        return GetStatusResponse(
            stocks=len(stocks),
            option_classes=len({group.partition(SEPARATOR)[0] for group in series}),
            first_symbol=min(self._read((stocks or series)[0])) if self._groups else "",
        )

    def expiring_on(self, day: date) -> list[Market]:
        groups = sorted(group for group in self._groups if _last_day(group) == day)
        return [self.get(symbol) for group in groups for symbol in self._read(group)]

    def delist_expired(self, in_use: set[str]) -> list[str]:
        """Takes off the series whose last day is past, and returns their symbols."""
        today, delisted = times.day_of(self._core.now_ns), []
        for group in sorted(group for group in self._groups if _last_day(group) < today):
            symbols = list(self._read(group))
            if in_use.isdisjoint(symbols):
                del self._groups[group]
                self._opened.pop(group, None)
                self._core.record(_TABLE, group, None)
                delisted += symbols
        for symbol in delisted:
            self.markets.pop(symbol, None)
        return delisted

    def _read(self, group: str) -> dict[str, Instrument]:
        record = ListingRecord.FromString(self._groups.get(group, b""))
        return {instrument.symbol: instrument for instrument in record.instruments}
