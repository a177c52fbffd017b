"""One instrument: its terms, its book and whether it may trade."""

from paperpit.market import times
from paperpit.market.hours import Hours, trading_day_on_or_before
from paperpit.market.instruments import tick_table
from paperpit.market.money import INT64_MAX
from paperpit.market.quotes import best_of
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1.instruments_pb2 import Instrument
from paperpit_matching.core.book import Ladder
from paperpit_matching.core.watch import Watch


class Market:
    def __init__(self, instrument: Instrument, rules: Rules, hours: Hours) -> None:
        symbol = parse_symbol(instrument.symbol)
        self.symbol = symbol.text
        self.underlying = symbol.underlying
        self.is_equity = symbol.series is None
        self.instrument = instrument
        self.ticks = tick_table(instrument, rules)
        # The close of its last trading day.
        self.expires_ns = INT64_MAX
        if symbol.series:
            last_day = trading_day_on_or_before(symbol.series.expiry)
            self.expires_ns = hours.at(last_day, rules.regular_end)
        self.bids = Ladder(is_buy=True)
        self.asks = Ladder(is_buy=False)
        # By whether they hold the buyers.
        self.ladders = self.asks, self.bids
        # None while it has no peg and no stop, as most markets do.
        self.watch: Watch | None = None
        self.halted = False
        self.last_trade: md.Trade | None = None
        self.last_sale_micros = 0
        self.away_quotes: dict[str, md.AwayQuote] = {}
        # The best of the protected away quotes.
        self.away_best = md.Quote()
        # What market data has last told.
        self.sequence = 0
        self.published_bbo = self.published_nbbo = md.Quote()

    def watched(self) -> Watch:
        self.watch = self.watch or Watch()
        return self.watch

    def is_gone(self, now_ns: int) -> bool:
        """Whether the series' last trading day is past."""
        return now_ns > self.expires_ns and times.day_of(now_ns) > times.day_of(self.expires_ns)

    def status(self, now_ns: int) -> md.TradingStatus.ValueType:
        if now_ns >= self.expires_ns:
            return md.TRADING_STATUS_EXPIRED
        return md.TRADING_STATUS_HALTED if self.halted else md.TRADING_STATUS_ACTIVE

    def bbo(self) -> md.Quote:
        quote = md.Quote()
        if bid := self.bids.best():
            quote.bid_micros, quote.bid_qty = bid.price_micros, bid.qty
        if ask := self.asks.best():
            quote.ask_micros, quote.ask_qty = ask.price_micros, ask.qty
        return quote

    def nbbo(self) -> md.Quote:
        return best_of((self.bbo(), self.away_best))
