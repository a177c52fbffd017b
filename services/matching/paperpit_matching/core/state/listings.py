"""The markets of what is listed. Each is made when it is first used."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from paperpit.internal.v1.matching_pb2 import ListingChange, Reference
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.instruments import complete_instrument
from paperpit.market.refusals import NotFound
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.runtime.kernel.core import Context, Records
from paperpit.runtime.kernel.directory import Directory, last_day, underlying_of
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.v1 import instruments_pb2
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import GetStatusResponse
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.market import Market

_MARKETS = "markets"


class Listings:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.directory = Directory(context)
        self.markets: dict[str, Market] = {}
        # Those of delisted series, whose last trades can still be busted.
        self._expired: dict[str, Market] = {}
        # The markets that have changed since market data last told of them.
        self.changed: dict[Market, None] = {}
        # Those with pegs or stops that have yet to be reviewed for a change.
        self.dirty: dict[Market, None] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.directory.restore(tables)
        for symbol, record in tables[_MARKETS].items():
            self.recall(symbol).restore(record)

    def touch(self, market: Market) -> None:
        """Notes that a market may have changed."""
        self.changed[market] = None
        if market.triggers:
            self.dirty[market] = None

    def save(self, market: Market) -> None:
        self._context.record(_MARKETS, market.symbol, market.record())

    def add(self, instruments: Sequence[instruments_pb2.Instrument]) -> int:
        """Lists complete instruments, or changes their terms. Returns how many are new."""
        changes, added = self.directory.changes_to_add(instruments)
        self._apply(changes)
        for terms in instruments:
            if market := self.markets.get(terms.symbol):
                market.instrument.set_terms(terms, self._context.rules)
        return added

    def find(self, symbol: Symbol) -> Market | None:
        market = self.markets.get(symbol.text)
        if not market and (terms := self.directory.find(symbol)):
            market = self.markets[symbol.text] = Market(self._instrument(terms))
        return market

    def get(self, spelling: str) -> Market:
        symbol = parse_symbol(spelling)
        if market := self.find(symbol):
            return market
        raise NotFound(self.directory.why_not_listed(symbol))

    def tradable(self, symbol: Symbol) -> Market:
        """The market that a firm's order or quote names."""
        market = self.markets.get(symbol.text) or self.find(symbol)
        if not market or market.instrument.is_gone(self._context.now_ns):
            raise Rejection(pb.REASON_UNKNOWN_SYMBOL, self.directory.why_not_listed(symbol))
        return market

    def market_of(self, order: Order) -> Market:
        """An open order's market, which stays listed for as long as the order is open."""
        return self.markets[order.instrument.symbol]

    def recall(self, symbol: str) -> Market:
        """The market of a stored trade, whose series may have been delisted since."""
        market = self.find(parse_symbol(symbol)) or self._expired.get(symbol)
        return market or self._expired.setdefault(symbol, Market(self.instrument_of(symbol)))

    def every_market(self) -> list[Market]:
        return [*self.markets.values(), *self._expired.values()]

    def instrument_of(self, symbol: str) -> Instrument:
        """For a stored order, whose series may have been delisted since."""
        if market := self.markets.get(symbol) or self.find(parse_symbol(symbol)):
            return market.instrument
        return self._instrument(complete_instrument(instruments_pb2.Instrument(symbol=symbol)))

    def _instrument(self, terms: instruments_pb2.Instrument) -> Instrument:
        return Instrument(terms, self._context.rules, self._context.hours)

    def summary(self) -> GetStatusResponse:
        groups = sorted(self.directory.groups)
        stocks = [group for group in groups if last_day(group) == date.max]
        return GetStatusResponse(
            stocks=len(stocks),
            option_classes=len({underlying_of(g) for g in groups if last_day(g) != date.max}),
            first_symbol=min(self.directory.read((stocks or groups)[0])) if groups else "",
        )

    def expiring_on(self, day: date) -> list[str]:
        groups = sorted(group for group in self.directory.groups if last_day(group) == day)
        return [symbol for group in groups for symbol in self.directory.read(group)]

    def delist_expired(self, in_use: set[str]) -> None:
        """Takes off the series whose last day is past."""
        today, delisted = times.day_of(self._context.now_ns), []
        for group in sorted(group for group in self.directory.groups if last_day(group) < today):
            symbols = list(self.directory.read(group))
            if in_use.isdisjoint(symbols):
                self._apply([ListingChange(group=group)])
                delisted += symbols
        for symbol in delisted:
            if market := self.markets.pop(symbol, None):
                self._expired[symbol] = market
        for symbol, market in sorted(self._expired.items()):
            if next_trading_day(times.day_of(market.instrument.expires_ns)) < today:
                del self._expired[symbol]
                self.changed.pop(market, None)
                self._context.record(_MARKETS, symbol, None)

    def _apply(self, changes: Iterable[ListingChange]) -> None:
        for change in changes:
            self.directory.apply(change)
            self._context.send(REFERENCE.name, Reference(listing=change).SerializeToString())
