"""Market data: one update for each instrument that a message has changed."""

from collections.abc import Iterable, Mapping
from itertools import islice

from paperpit.internal.v1.matching_pb2 import MarketRecord
from paperpit.protocol import wire
from paperpit.runtime.kernel.core import Core, Records
from paperpit.runtime.kernel.topology import MARKET_DATA
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1.order_pb2 import Side
from paperpit_matching.core.away_quotes import AwayQuotes
from paperpit_matching.core.book import Level
from paperpit_matching.core.listings import Listings
from paperpit_matching.core.market import Market

_TABLE = "markets"
_MAX_ITEMS = 10_000

_bid_header = wire.header(md.MarketUpdate.BIDS_FIELD_NUMBER)
_ask_header = wire.header(md.MarketUpdate.ASKS_FIELD_NUMBER)
_price = wire.encoder(md.Level, "price_micros")
_size = wire.encoder(md.Level, "qty", "orders")


def _levels(levels: Iterable[Level]) -> list[md.Level]:
    return [
        md.Level(price_micros=level.price_micros, qty=level.qty, orders=level.orders)
        for level in levels
    ]


def _changed_levels(market: Market) -> bytes:
    """As an encoded MarketUpdate."""
    fields: list[bytes] = []
    for header, ladder in ((_bid_header, market.bids), (_ask_header, market.asks)):
        for price_micros in ladder.take_touched():
            encoded = _price(price_micros)
            if level := ladder.at(price_micros):
                encoded += _size(level.qty, level.orders)
            fields += header(len(encoded)), encoded
    return b"".join(fields)


def _changed_quotes(market: Market) -> bytes:
    """As an encoded MarketUpdate. They count as published from now."""
    fields, bbo = b"", market.bbo()
    nbbo = market.nbbo() if market.away_quotes else bbo
    if bbo != market.published_bbo:
        fields += wire.nested(md.MarketUpdate.BBO_FIELD_NUMBER, bbo.SerializeToString())
    if nbbo != market.published_nbbo:
        fields += wire.nested(md.MarketUpdate.NBBO_FIELD_NUMBER, nbbo.SerializeToString())
    market.published_bbo, market.published_nbbo = bbo, nbbo
    return fields


def _away_quotes(market: Market) -> list[md.AwayQuote]:
    return [market.away_quotes[venue] for venue in sorted(market.away_quotes)]


class Publisher:
    def __init__(self, core: Core, stirred: dict[Market, None]) -> None:
        self._core = core
        self._stirred = stirred
        self._updates: dict[Market, md.MarketUpdate] = {}

    def restore(self, tables: Mapping[str, Records], listings: Listings, away: AwayQuotes) -> None:
        for symbol, encoded in tables[_TABLE].items():
            market, record = listings.get(symbol), MarketRecord.FromString(encoded)
            market.halted, market.sequence = record.halted, record.sequence
            market.last_trade = record.last_trade if record.HasField("last_trade") else None
            market.last_sale_micros = record.last_sale_micros
            market.away_quotes = {quote.venue: quote for quote in record.away_quotes}
            away.review(market)
            market.published_bbo, market.published_nbbo = market.bbo(), market.nbbo()

    def touch(self, market: Market) -> md.MarketUpdate:
        """Notes that a market may have changed."""
        if market.watch:
            self._stirred[market] = None
        update = self._updates.get(market)
        if update is None:
            update = self._updates[market] = md.MarketUpdate()
        return update

    def print_trade(
        self, market: Market, trade_id: str, qty: int, price_micros: int, aggressor: Side.ValueType
    ) -> None:
        self.touch(market).trades.add(
            trade_id=trade_id,
            qty=qty,
            price_micros=price_micros,
            aggressor=aggressor,
            time_ns=self._core.now_ns,
        )
        self.last_sale(market, price_micros)

    def last_sale(self, market: Market, price_micros: int) -> None:
        market.last_sale_micros = self.touch(market).last_sale_micros = price_micros
        if market.watch and not market.halted:
            market.watch.sales.append(price_micros)

    def status_changed(self, market: Market) -> None:
        self.touch(market).status = market.status(self._core.now_ns)

    def phase_changed(self, phase: md.Phase.ValueType) -> None:
        update = md.MarketUpdate(time_ns=self._core.now_ns, phase=phase)
        # Subscribers hear every partition, and need hear this only once.
        if not self._core.partition:
            self._core.send(MARKET_DATA.name, update.SerializeToString())

    def forget(self, symbol: str) -> None:
        self._core.record(_TABLE, symbol, None)

    def snapshot(self, market: Market, depth: int) -> md.MarketUpdate:
        now_ns = self._core.now_ns
        return md.MarketUpdate(
            symbol=market.symbol,
            sequence=market.sequence,
            time_ns=now_ns,
            snapshot=True,
            bids=_levels(islice(market.bids.levels(), depth or None)),
            asks=_levels(islice(market.asks.levels(), depth or None)),
            bbo=market.bbo(),
            nbbo=market.nbbo(),
            away_quotes=_away_quotes(market),
            last_sale_micros=market.last_sale_micros,
            trades=[market.last_trade] if market.last_trade else [],
            status=market.status(now_ns),
            phase=self._core.hours.phase(now_ns),
        )

    def flush(self) -> None:
        for market, update in self._updates.items():
            if trades := update.trades:
                # A copy, since the original would keep its whole update in memory.
                market.last_trade = md.Trade.FromString(trades[-1].SerializeToString())
            update.MergeFromString(_changed_levels(market) + _changed_quotes(market))
            if (size := update.ByteSize()) > _MAX_ITEMS:
                for field in ("trades", "bids", "asks"):
                    self._publish_excess(market, update, field)
            if size:
                self._publish(market, update)
        self._updates.clear()

    def _publish_excess(self, market: Market, update: md.MarketUpdate, field: str) -> None:
        """Sends the front of a long list ahead, so that no message outgrows a client's limit."""
        items = getattr(update, field)
        while len(items) > _MAX_ITEMS:
            front = md.MarketUpdate()
            getattr(front, field).extend(items[:_MAX_ITEMS])
            del items[:_MAX_ITEMS]
            self._publish(market, front)

    def _publish(self, market: Market, update: md.MarketUpdate) -> None:
        market.sequence += 1
        update.symbol, update.sequence = market.symbol, market.sequence
        update.time_ns = self._core.now_ns
        self._core.send(MARKET_DATA.name, update.SerializeToString(), key=market.symbol)
        record = MarketRecord(
            halted=market.halted,
            sequence=market.sequence,
            last_trade=market.last_trade,
            away_quotes=_away_quotes(market),
            last_sale_micros=market.last_sale_micros,
        )
        self._core.record(_TABLE, market.symbol, record.SerializeToString())
