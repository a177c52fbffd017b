"""The trades done here, while they can be busted or corrected, and each market's last sale."""

from collections.abc import Mapping

from paperpit.internal.v1.fees_pb2 import TradeRecord
from paperpit.runtime.kernel.core import Context, Records
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.v1 import market_data_pb2 as md
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.market import Market


class Sales:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._trades = DailyRecords(context, "trades")
        self.traded: Event[Market, md.Trade] = Event()
        # A trade as it stands after a correction, or with no quantity after a bust.
        self.trade_revised: Event[Market, md.Trade] = Event()
        # A new sale at this price, here or away.
        self.sold: Event[Market, int] = Event()

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._trades.restore(tables)

    def forget_old(self) -> None:
        self._trades.forget_old()

    def next_trade_id(self) -> str:
        return f"T{self._context.partition}.{self._context.count('trades')}"

    def find(self, trade_id: str) -> TradeRecord | None:
        encoded = self._trades.get(trade_id)
        return None if encoded is None else TradeRecord.FromString(encoded)

    def add_trade(self, market: Market, trade: md.Trade, record: TradeRecord) -> None:
        self._trades.add(trade.trade_id, record.SerializeToString())
        market.last_trade = trade
        self.traded.announce(market, trade)
        self.add_away_sale(market, trade.price_micros)

    def add_away_sale(self, market: Market, price_micros: int) -> None:
        market.last_sale_micros = price_micros
        self.sold.announce(market, price_micros)

    def revise(
        self, market: Market, trade_id: str, record: TradeRecord, qty: int, price_micros: int
    ) -> None:
        """A quantity of 0 busts the trade."""
        record.qty, record.price_micros, record.changes = qty, price_micros, record.changes + 1
        self._trades.replace(trade_id, record.SerializeToString())
        revised = md.Trade(
            trade_id=trade_id, qty=qty, price_micros=price_micros, time_ns=record.time_ns
        )
        self.trade_revised.announce(market, revised)
