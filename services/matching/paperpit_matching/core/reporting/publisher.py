"""Market data: one update for each instrument that a message has changed."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

from paperpit.internal.v1.matching_pb2 import MarketEvidence
from paperpit.internal.v1.work_pb2 import Task
from paperpit.protocol import wire
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import MARKET_DATA
from paperpit.v1 import market_data_pb2 as md
from paperpit_matching.core.book.ladder import Level
from paperpit_matching.core.reporting.silences import Silences
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.status import PhaseChange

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
    for header, ladder in ((_bid_header, market.book.bids), (_ask_header, market.book.asks)):
        for price_micros in ladder.take_touched():
            encoded = _price(price_micros)
            if level := ladder.at(price_micros):
                encoded += _size(level.qty, level.orders)
            fields += header(len(encoded)), encoded
    return b"".join(fields)


def _changed_quotes(market: Market) -> bytes:
    """As an encoded MarketUpdate. They count as published from now."""
    fields, bbo = b"", market.book.bbo()
    nbbo = market.nbbo() if market.away_quotes else bbo
    if bbo != market.published_bbo:
        fields += wire.nested(md.MarketUpdate.BBO_FIELD_NUMBER, bbo.SerializeToString())
    if nbbo != market.published_nbbo:
        fields += wire.nested(md.MarketUpdate.NBBO_FIELD_NUMBER, nbbo.SerializeToString())
    market.published_bbo, market.published_nbbo = bbo, nbbo
    return fields


class Publisher:
    def __init__(self, context: Context, listings: Listings, silences: Silences) -> None:
        self._context = context
        self._listings = listings
        self._silences = silences
        # What has happened in each changed market, apart from what its book shows.
        self._updates: defaultdict[Market, md.MarketUpdate] = defaultdict(md.MarketUpdate)
        self._away_sales: dict[Market, list[int]] = {}

    def restore(self) -> None:
        for market in self._listings.every_market():
            market.published_bbo, market.published_nbbo = market.book.bbo(), market.nbbo()

    def _update(self, market: Market) -> md.MarketUpdate:
        self._listings.touch(market)
        return self._updates[market]

    def on_trade(self, market: Market, trade: md.Trade) -> None:
        self._update(market).trades.append(trade)

    def on_trade_revised(self, market: Market, trade: md.Trade) -> None:
        self._update(market).corrections.append(trade)

    def on_last_sale(self, market: Market) -> None:
        update = self._update(market)
        update.last_sale_micros = market.last_sale_micros
        update.last_sale_cleared = not market.last_sale_micros

    def on_away_sale(self, market: Market, price_micros: int) -> None:
        self._away_sales.setdefault(market, []).append(price_micros)

    def on_away_quote(self, market: Market, quote: md.AwayQuote) -> None:
        self._update(market).away_quotes.append(quote)

    def on_status(self, market: Market) -> None:
        self._update(market).status = market.status(self._context.now_ns)

    def announce_phase(self, change: PhaseChange) -> None:
        update = md.MarketUpdate(time_ns=self._context.now_ns, phase=change.after)
        # Subscribers hear every partition, and need hear this only once.
        if not self._context.partition:
            evidence = MarketEvidence(stale_for=self._silences.stale_for("")).SerializeToString()
            body = update.SerializeToString()
            self._context.send(MARKET_DATA.name, body, evidence=evidence or None)

    def announce_expiry(self, symbol: str, _: Task) -> None:
        self.on_status(self._listings.get(symbol))

    def has_news(self) -> bool:
        return bool(self._listings.changed)

    def snapshot(self, market: Market, depth: int) -> md.MarketUpdate:
        now_ns = self._context.now_ns
        return md.MarketUpdate(
            symbol=market.symbol,
            sequence=market.sequence,
            time_ns=now_ns,
            snapshot=True,
            bids=_levels(islice(market.book.bids.levels(), depth or None)),
            asks=_levels(islice(market.book.asks.levels(), depth or None)),
            bbo=market.book.bbo(),
            nbbo=market.nbbo(),
            away_quotes=market.away_quotes_by_venue(),
            last_sale_micros=market.last_sale_micros,
            trades=[market.last_trade] if market.last_trade else [],
            status=market.status(now_ns),
            phase=self._context.hours.phase(now_ns),
        )

    def flush(self) -> None:
        for market in self._listings.changed:
            update = self._updates[market]
            update.MergeFromString(_changed_levels(market) + _changed_quotes(market))
            if (size := update.ByteSize()) > _MAX_ITEMS:
                for field in ("trades", "bids", "asks"):
                    self._publish_excess(market, update, field)
            if size:
                self._publish(market, update)
        self._listings.changed.clear()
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
        update.time_ns = self._context.now_ns
        body, evidence = update.SerializeToString(), self._take_evidence(market)
        self._context.send(MARKET_DATA.name, body, key=market.symbol, evidence=evidence)
        self._listings.save(market)

    def _take_evidence(self, market: Market) -> bytes:
        """What the audit and the gateways need to know, and market data does not tell."""
        sales, venues = self._away_sales.pop(market, ()), market.unprotected_venues
        if not sales and not venues and not self._silences.has_faults():
            return b""
        stale_for = self._silences.stale_for(market.symbol)
        evidence = MarketEvidence(away_sales_micros=sales, self_help=venues, stale_for=stale_for)
        return evidence.SerializeToString()
