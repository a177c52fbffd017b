"""A stock or an option series: what is true of it whatever trades."""

from paperpit.market import times
from paperpit.market.hours import Hours, trading_day_on_or_before
from paperpit.market.instruments import tick_table
from paperpit.market.money import INT64_MAX
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import instruments_pb2


class Instrument:
    __slots__ = ("expires_ns", "is_equity", "symbol", "terms", "ticks", "underlying")

    def __init__(self, terms: instruments_pb2.Instrument, rules: Rules, hours: Hours) -> None:
        symbol = parse_symbol(terms.symbol)
        self.symbol, self.underlying = symbol.text, symbol.underlying
        self.is_equity = symbol.series is None
        self.set_terms(terms, rules)
        # The close of its last trading day.
        self.expires_ns = INT64_MAX
        if symbol.series:
            last_day = trading_day_on_or_before(symbol.series.expiry)
            self.expires_ns = hours.at(last_day, rules.regular_end)

    def set_terms(self, terms: instruments_pb2.Instrument, rules: Rules) -> None:
        self.terms, self.ticks = terms, tick_table(terms, rules)

    def is_gone(self, now_ns: int) -> bool:
        """Whether the series' last trading day is past."""
        return now_ns > self.expires_ns and times.day_of(now_ns) > times.day_of(self.expires_ns)
