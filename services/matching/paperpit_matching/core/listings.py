"""The markets of what is listed. Each is made when it is first used."""

from collections.abc import Iterable, Sequence
from datetime import date

from paperpit.internal.v1.matching_pb2 import ListingChange, Reference
from paperpit.market import times
from paperpit.market.instruments import complete_instrument, tick_table
from paperpit.market.refusals import NotFound, NotNow
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.directory import Directory, group_of, last_day, underlying_of
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.v1.instruments_pb2 import Instrument
from paperpit.v1.operator_pb2 import GetStatusResponse
from paperpit_matching.core.market import Market


class Listings:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.directory = Directory(core)
        self.markets: dict[str, Market] = {}

    def add(self, instruments: Sequence[Instrument]) -> int:
        """Lists complete instruments, or changes their terms. Returns how many are new."""
        changes, added = self.directory.changes_to_add(instruments)
        self._apply(changes)
        for instrument in instruments:
            if market := self.markets.get(instrument.symbol):
                market.instrument = instrument
                market.ticks = tick_table(instrument, self._core.rules)
        return added

    def add_live(self, instruments: Sequence[Instrument], update: bool) -> int:
        """The operator lists instruments in a running exchange."""
        today, symbols = (
            times.day_of(self._core.now_ns),
            [parse_symbol(i.symbol) for i in instruments],
        )
        if expired := [symbol for symbol in symbols if last_day(group_of(symbol)) < today]:
            raise NotNow(
                f"{len(expired)} series have expired: {self.directory.why_not_listed(expired[0])}"
            )
        return self.add(
            [
                instrument
                for instrument, symbol in zip(instruments, symbols, strict=True)
                if self._core.owns(symbol.text) and (update or not self.directory.find(symbol))
            ]
        )

    def find(self, symbol: Symbol) -> Market | None:
        market = self.markets.get(symbol.text)
        if not market and (instrument := self.directory.find(symbol)):
            market = Market(instrument, self._core.rules, self._core.hours)
            self.markets[symbol.text] = market
        return market

    def get(self, spelling: str) -> Market:
        symbol = parse_symbol(spelling)
        if market := self.find(symbol):
            return market
        raise NotFound(self.directory.why_not_listed(symbol))

    def recall(self, symbol: str) -> Market:
        """The market of a stored order, whose series may have been delisted since."""
        if market := self.markets.get(symbol) or self.find(parse_symbol(symbol)):
            return market
        delisted = complete_instrument(Instrument(symbol=symbol))
        return Market(delisted, self._core.rules, self._core.hours)

    def summary(self) -> GetStatusResponse:
        groups = sorted(self.directory.groups)
        stocks = [group for group in groups if last_day(group) == date.max]
        return GetStatusResponse(
            stocks=len(stocks),
            option_classes=len({underlying_of(g) for g in groups if last_day(g) != date.max}),
            first_symbol=min(self.directory.read((stocks or groups)[0])) if groups else "",
        )

    def expiring_on(self, day: date) -> list[Market]:
        groups = sorted(group for group in self.directory.groups if last_day(group) == day)
        return [self.get(symbol) for group in groups for symbol in self.directory.read(group)]

    def delist_expired(self, in_use: set[str]) -> list[str]:
        """Takes off the series whose last day is past, and returns their symbols."""
        today, delisted = times.day_of(self._core.now_ns), []
        for group in sorted(group for group in self.directory.groups if last_day(group) < today):
            symbols = list(self.directory.read(group))
            if in_use.isdisjoint(symbols):
                self._apply([ListingChange(group=group)])
                delisted += symbols
        for symbol in delisted:
            self.markets.pop(symbol, None)
        return delisted

    def _apply(self, changes: Iterable[ListingChange]) -> None:
        for change in changes:
            self.directory.apply(change)
            self._core.send(REFERENCE.name, Reference(listing=change).SerializeToString())
