"""The trades done here, while they can be busted or corrected, and each market's last sale.

The last sale is the latest sale that still stands. So that a bust can find the sale before, each
trade's record holds a copy of the trade that stood before it. A copy can be outdated by a later
bust or correction, so each of those leaves a revision, which is kept while such a copy matters.
"""

from collections.abc import Iterable, Iterator

from paperpit.internal.v1.fees_pb2 import RevisionRecord, TradeRecord
from paperpit.internal.v1.matching_pb2 import AwaySale
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.market import Market

_NO_TRADE = md.Trade()
_TRADES_PER_LOOKUP = 500


def _number(trade_id: str) -> int:
    return int(trade_id.partition(".")[2])


def _printed(trade_id: str, record: TradeRecord) -> md.Trade:
    return md.Trade(
        trade_id=trade_id, qty=record.qty, price_micros=record.price_micros, time_ns=record.time_ns
    )


def _find_last_sale(market: Market) -> None:
    here, away = market.last_trade, market.away_sale
    is_away_later = away and (not here or _number(here.trade_id) <= away.after_trade)
    last = (away if is_away_later else here) or _NO_TRADE
    market.last_sale_micros, market.last_sale_ns = last.price_micros, last.time_ns


class Sales:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._trades = DailyRecords(context, "trades")
        self._revisions = DailyRecords(context, "revisions")
        self.traded: Event[Market, md.Trade] = Event()
        # A trade as it stands after a correction, or with no quantity after a bust.
        self.trade_revised: Event[Market, md.Trade] = Event()
        # There has been a sale, here or away.
        self.sold: Event[Market] = Event()
        # A bust or a correction has changed the last sale, and may have left none.
        self.last_sale_revised: Event[Market] = Event()

    def restore(self, markets: Iterable[Market]) -> None:
        for market in markets:
            here = market.last_trade or _NO_TRADE
            if not market.away_sale and market.last_sale_micros != here.price_micros:
                # Release 1 kept only the price of a sale at another market.
                after_trade = _number(here.trade_id) if here.trade_id else 0
                market.away_sale = AwaySale(
                    price_micros=market.last_sale_micros, after_trade=after_trade
                )
            _find_last_sale(market)

    def forget_old(self) -> None:
        self._trades.forget_old()
        self._revisions.forget_old()

    def next_trade_id(self) -> str:
        return self._trade_id(self._context.count("trades"))

    def find(self, trade_id: str) -> TradeRecord | None:
        encoded = self._trades.get(trade_id)
        return None if encoded is None else TradeRecord.FromString(encoded)

    def add_trade(
        self,
        market: Market,
        trade: md.Trade,
        order_keys: tuple[str, str],
        mechanism: pb.Liquidity.ValueType,
    ) -> None:
        record = TradeRecord(
            symbol=market.symbol,
            qty=trade.qty,
            price_micros=trade.price_micros,
            order_keys=order_keys,
            mechanism=mechanism,
            time_ns=trade.time_ns,
            previous=market.last_trade or _NO_TRADE,
        )
        self._trades.add(trade.trade_id, record.SerializeToString())
        market.last_trade = trade
        market.last_sale_micros, market.last_sale_ns = trade.price_micros, trade.time_ns
        self.traded.announce(market, trade)
        self.sold.announce(market)

    def add_away_sale(self, market: Market, price_micros: int) -> None:
        market.away_sale = AwaySale(
            price_micros=price_micros,
            time_ns=self._context.now_ns,
            after_trade=self._context.counted("trades"),
        )
        _find_last_sale(market)
        self.sold.announce(market)

    def revise(
        self, market: Market, trade_id: str, record: TradeRecord, qty: int, price_micros: int
    ) -> None:
        """A quantity of 0 busts the trade."""
        record.qty, record.price_micros, record.changes = qty, price_micros, record.changes + 1
        self._trades.replace(trade_id, record.SerializeToString())
        revised = _printed(trade_id, record)
        self.trade_revised.announce(market, revised)

        standing = revised if qty else self._standing(self._before(trade_id, record))
        self._revisions.replace(trade_id, None)
        self._revisions.add(trade_id, RevisionRecord(standing=standing).SerializeToString())
        if market.last_trade and market.last_trade.trade_id == trade_id:
            before = market.last_sale_micros, market.last_sale_ns
            market.last_trade = standing if standing.trade_id else None
            _find_last_sale(market)
            if (market.last_sale_micros, market.last_sale_ns) != before:
                self.last_sale_revised.announce(market)

    def _standing(self, trade: md.Trade) -> md.Trade:
        """A trade as it now stands, or if it has been busted, the latest before it that stands."""
        while (encoded := self._revisions.get(trade.trade_id)) is not None:
            standing = RevisionRecord.FromString(encoded).standing
            if standing.trade_id == trade.trade_id:
                return standing
            trade = standing
        return trade

    def _before(self, trade_id: str, record: TradeRecord) -> md.Trade:
        if record.HasField("previous"):
            return record.previous
        # Release 1 kept no copy, so the records are searched.
        for earlier_id, earlier in self._trades_before(_number(trade_id)):
            if earlier.symbol == record.symbol and earlier.qty:
                return _printed(earlier_id, earlier)
        return _NO_TRADE

    def _trades_before(self, number: int) -> Iterator[tuple[str, TradeRecord]]:
        """The latest first, as far back as they are kept."""
        for latest in range(number - 1, 0, -_TRADES_PER_LOOKUP):
            ids = list(map(self._trade_id, range(latest, 0, -1)[:_TRADES_PER_LOOKUP]))
            records = self._trades.get_many(ids)
            for trade_id in ids:
                if trade_id not in records:
                    return
                yield trade_id, TradeRecord.FromString(records[trade_id])

    def _trade_id(self, number: int) -> str:
        return f"T{self._context.partition}.{number}"
