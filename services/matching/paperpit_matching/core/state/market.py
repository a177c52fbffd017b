"""One instrument's market. Each group of facts below names the only part that changes it."""

from paperpit.internal.v1.matching_pb2 import AwaySale, MarketRecord
from paperpit.market.quotes import best_of
from paperpit.v1 import market_data_pb2 as md
from paperpit_matching.core.book.book import Book
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.state.triggers import Triggers


class Market:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument, self.symbol = instrument, instrument.symbol
        # Blotter: its open orders by their keys, in order of priority.
        self.orders: dict[str, Order] = {}
        # Lifecycle.
        self.book = Book()
        # None while it has no peg and no stop, as most markets do.
        self.triggers: Triggers | None = None
        # TradingStatus.
        self.halted = False
        # Sales: the latest trade here that stands, the latest sale away, and the later of the two.
        self.last_trade: md.Trade | None = None
        self.away_sale: AwaySale | None = None
        self.last_sale_micros = self.last_sale_ns = 0
        # Protection: each venue's quote, and the best of those that are protected.
        self.away_quotes: dict[str, md.AwayQuote] = {}
        self.away_best = md.Quote()
        self.unprotected_venues: list[str] = []
        # Publisher: what market data has last told.
        self.sequence = 0
        self.published_bbo = self.published_nbbo = md.Quote()

    def ensure_triggers(self) -> Triggers:
        self.triggers = self.triggers or Triggers()
        return self.triggers

    def status(self, now_ns: int) -> md.TradingStatus.ValueType:
        if now_ns >= self.instrument.expires_ns:
            return md.TRADING_STATUS_EXPIRED
        return md.TRADING_STATUS_HALTED if self.halted else md.TRADING_STATUS_ACTIVE

    def nbbo(self) -> md.Quote:
        return best_of((self.book.bbo(), self.away_best))

    def away_quotes_by_venue(self) -> list[md.AwayQuote]:
        return [self.away_quotes[venue] for venue in sorted(self.away_quotes)]

    def record(self) -> bytes:
        return MarketRecord(
            halted=self.halted,
            sequence=self.sequence,
            last_trade=self.last_trade,
            away_quotes=self.away_quotes_by_venue(),
            last_sale_micros=self.last_sale_micros,
            away_sale=self.away_sale,
        ).SerializeToString()

    def restore(self, encoded: bytes) -> None:
        record = MarketRecord.FromString(encoded)
        self.halted, self.sequence = record.halted, record.sequence
        self.last_trade = record.last_trade if record.HasField("last_trade") else None
        self.away_sale = record.away_sale if record.HasField("away_sale") else None
        self.last_sale_micros = record.last_sale_micros
        self.away_quotes = {quote.venue: quote for quote in record.away_quotes}
