"""The venues' quotes and sales. What a venue fills comes off its quote."""

from collections.abc import Iterable

from paperpit.internal.v1.routing_pb2 import AwayMarketData, AwayMarketRecord, FromAway
from paperpit.market.money import dollars
from paperpit.market.names import venue_name
from paperpit.market.quotes import facing
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import Directory
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import FROM_AWAY
from paperpit.v1.away_pb2 import AwayExecution
from paperpit.v1.market_data_pb2 import AwayQuote, Quote
from paperpit.v1.order_pb2 import SIDE_BUY, SIDE_SELL

_MAX_VENUES_IN_SYMBOL = 100


def check_price(name: str, price_micros: int, rules: Rules, least_micros: int = 1) -> None:
    if not least_micros <= price_micros <= rules.max_price_micros:
        lowest = "above 0" if least_micros else "at least 0"
        highest = dollars(rules.max_price_micros)
        raise Invalid(f"{name} {dollars(price_micros)} must be {lowest} and at most {highest}")


def check_qty(name: str, qty: int, rules: Rules, least: int = 1) -> None:
    if not least <= qty <= rules.max_qty:
        raise Invalid(f"{name} {qty} is outside the range of {least} to {rules.max_qty}")


def _with_side(quote: Quote, is_buy: bool, price_micros: int, qty: int) -> None:
    """Sets the side that an order on this side would trade with."""
    if not (price_micros and qty):
        price_micros = qty = 0
    if is_buy:
        quote.ask_micros, quote.ask_qty = price_micros, qty
    else:
        quote.bid_micros, quote.bid_qty = price_micros, qty


class Venues:
    def __init__(self, context: Context, directory: Directory) -> None:
        self._context = context
        self._directory = directory
        self._markets = Table(context, "markets", AwayMarketRecord)
        self._unpublished = AwayMarketData()

    def market(self, symbol: str) -> AwayMarketRecord:
        return self._markets.rows.get(symbol) or AwayMarketRecord()

    def facing(self, symbol: str, venue: str, is_buy: bool) -> tuple[int, int]:
        quotes = (away.quote for away in self.market(symbol).quotes if away.venue == venue)
        return facing(next(quotes, Quote()), is_buy)

    def checked(self, given: Iterable[AwayQuote]) -> list[AwayQuote]:
        """An operator's quotes in their stored form. A venue may lock or cross itself."""
        rules, quotes = self._context.rules, []
        venues: dict[str, set[str]] = {}
        for one in given:
            symbol = self._directory.get(one.symbol).symbol
            away = AwayQuote(venue=venue_name(one.venue), symbol=symbol)
            for is_buy, name in ((False, "bid"), (True, "ask")):
                price_micros, qty = facing(one.quote, is_buy)
                check_price(f"{symbol}: the {name}", price_micros, rules, least_micros=0)
                check_qty(f"{symbol}: the {name}'s size", qty, rules, least=0)
                _with_side(away.quote, is_buy, price_micros, qty)
            named = venues.setdefault(symbol, {old.venue for old in self.market(symbol).quotes})
            named.add(away.venue)
            if len(named) > _MAX_VENUES_IN_SYMBOL:
                raise Invalid(f"at most {_MAX_VENUES_IN_SYMBOL} venues may quote {symbol}")
            quotes.append(away)
        return quotes

    def quote(self, away: AwayQuote) -> None:
        old = self.market(away.symbol)
        quotes = [one for one in old.quotes if one.venue != away.venue]
        if away.quote.ByteSize():
            quotes = sorted([*quotes, away], key=lambda one: one.venue)
        market = AwayMarketRecord(quotes=quotes, last_sale_micros=old.last_sale_micros)
        self._markets.put(away.symbol, market)
        self._unpublished.quotes.append(away)

    def take_off(self, symbol: str, venue: str, is_buy: bool, qty: int) -> None:
        for away in self.market(symbol).quotes:
            if away.venue == venue:
                price_micros, shown_qty = facing(away.quote, is_buy)
                _with_side(away.quote, is_buy, price_micros, max(0, shown_qty - qty))
                self.quote(away)

    def print_sale(self, symbol: str, price_micros: int) -> None:
        market = self.market(symbol)
        market.last_sale_micros = price_micros
        self._markets.put(symbol, market)
        self._unpublished.sales.add(symbol=symbol, price_micros=price_micros)

    def publish_close(self, symbol: str, price_micros: int) -> None:
        self._unpublished.official_closes.add(symbol=symbol, price_micros=price_micros)

    def execution(
        self, symbol: str, venue: str, is_buy: bool, qty: int, price_micros: int
    ) -> AwayExecution:
        assert min(qty, price_micros) > 0, "an execution has a size and a price"
        return AwayExecution(
            exec_id=f"X{self._context.count('executions')}",
            venue=venue,
            symbol=symbol,
            side=SIDE_BUY if is_buy else SIDE_SELL,
            qty=qty,
            price_micros=price_micros,
            time_ns=self._context.now_ns,
        )

    def forget(self, symbol: str) -> None:
        if symbol in self._markets.rows:
            self._markets.pop(symbol)

    def publish(self) -> None:
        if self._unpublished.ByteSize():
            message = FromAway(market_data=self._unpublished)
            self._context.send(FROM_AWAY.name, message.SerializeToString())
            self._unpublished = AwayMarketData()

    def tell_router(self, message: FromAway) -> None:
        # A quote change goes ahead of the report that caused it, so that the two cannot race.
        self.publish()
        self._context.send(FROM_AWAY.name, message.SerializeToString())
