"""The operator busts or corrects a trade done here. Busted quantity does not return to the book."""

from paperpit.internal.v1.fees_pb2 import TradeRecord
from paperpit.market.money import dollars
from paperpit.market.names import HOME_MARKET
from paperpit.market.refusals import Invalid, NotFound, NotNow, shown
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.commands.notes import with_note
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.execution.trading import exec_id
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.positions import Positions
from paperpit_matching.core.state.sales import Sales


class Busts:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        positions: Positions,
        sales: Sales,
        reporter: Reporter,
        scheduler: Scheduler,
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._positions = positions
        self._sales = sales
        self._scheduler = scheduler
        self._reporter = reporter

    def bust(self, trade_id: str, note: str) -> None:
        trade, text = self._find(trade_id), with_note("busted by the operator", note)
        if trade.qty:
            self._revise(trade_id, trade, 0, trade.price_micros, text)

    def correct(self, trade_id: str, qty: int | None, price_micros: int | None, note: str) -> None:
        trade = self._find(trade_id)
        if not trade.qty:
            raise NotNow(f"trade {trade_id} has been busted")
        if qty is None and price_micros is None:
            raise Invalid("a correction needs a quantity or a price")
        qty = trade.qty if qty is None else qty
        price_micros = trade.price_micros if price_micros is None else price_micros
        if not 0 < qty <= trade.qty:
            raise Invalid(f"a correction can only lower the size: 1 to {trade.qty}, and not {qty}")
        if not 0 < price_micros <= self._context.rules.max_price_micros:
            raise Invalid(f"price {dollars(price_micros)} is outside the exchange's limits")
        was = f"{trade.qty} @ {dollars(trade.price_micros)}"
        text = with_note(f"corrected by the operator from {was}", note)
        if (qty, price_micros) != (trade.qty, trade.price_micros):
            self._revise(trade_id, trade, qty, price_micros, text)

    def _find(self, trade_id: str) -> TradeRecord:
        if trade := self._sales.find(trade_id):
            return trade
        raise NotFound(
            f"there is no trade {shown(trade_id)}; only one done here can be changed, and only "
            "through the next trading day"
        )

    def _revise(
        self, trade_id: str, trade: TradeRecord, qty: int, price_micros: int, text: str
    ) -> None:
        market = self._listings.recall(trade.symbol)
        self._scheduler.check_idle(market.symbol)
        if self._scheduler.must_wait(market.symbol):
            raise NotNow(f"an auction is closing in {market.symbol}; try again")
        exec_type = pb.EXEC_TYPE_TRADE_CORRECTED if qty else pb.EXEC_TYPE_TRADE_BUSTED
        liquidities = pb.LIQUIDITY_ADDED, pb.LIQUIDITY_REMOVED
        for key, liquidity in zip(trade.order_keys, liquidities, strict=True):
            order = self._blotter.recall(key)
            order.revise_fill(trade.qty - qty, trade.qty * trade.price_micros - qty * price_micros)
            position = order.firm, market.symbol, order.is_buy
            self._positions.add(*position, -trade.qty, trade.price_micros)
            self._positions.add(*position, qty, price_micros)
            fill = pb.Fill(
                exec_id=exec_id(trade_id, order, trade.changes + 1),
                ref_exec_id=exec_id(trade_id, order, trade.changes),
                trade_id=trade_id,
                qty=qty or trade.qty,
                price_micros=price_micros,
                last_market=HOME_MARKET,
                liquidity=trade.mechanism or liquidity,
                time_ns=trade.time_ns,
            )
            self._reporter.event(order, exec_type, text, fill=fill.SerializeToString())
        self._sales.revise(market, trade_id, trade, qty, price_micros)
