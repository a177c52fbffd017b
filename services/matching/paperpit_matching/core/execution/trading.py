"""Trades and fills, wherever the two sides have met."""

from paperpit.market.names import HOME_MARKET
from paperpit.protocol import wire
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, RESTING
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.positions import Positions
from paperpit_matching.core.state.sales import Sales

_liquidity = wire.encoder(pb.Fill, "liquidity")


def exec_id(trade_id: str, order: Order, changes: int = 0) -> str:
    """Names one side of a trade. Each bust or correction gives it a new name."""
    return trade_id + ("B" if order.is_buy else "S") + (f".{changes}" if changes else "")


class Trading:
    """It is the matcher's listener."""

    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        positions: Positions,
        sales: Sales,
        reporter: Reporter,
        lifecycle: Lifecycle,
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._positions = positions
        self._sales = sales
        self._reporter = reporter
        self._lifecycle = lifecycle
        # Two orders of one firm have traded on the book: the arriving one, and the resting one.
        self.own_trade: Event[Order, Order] = Event()

    def on_match(self, arriving: Order, resting: Order, qty: int) -> None:
        self.trade(arriving, resting, qty, resting.price_micros)
        if resting.firm == arriving.firm:
            self.own_trade.announce(arriving, resting)

    def on_self_trade(self, arriving: Order, resting: Order) -> None:
        text = f"orders {arriving.order_id!r} and {resting.order_id!r} of one firm would trade"
        if arriving.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_NEWEST:
            self._lifecycle.cancel(resting, pb.REASON_SELF_TRADE, text)
        if arriving.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_OLDEST:
            self._lifecycle.cancel(arriving, pb.REASON_SELF_TRADE, text)

    def trade(
        self,
        arriving: Order,
        resting: Order,
        qty: int,
        price_micros: int,
        mechanism: pb.Liquidity.ValueType = pb.LIQUIDITY_UNSPECIFIED,
    ) -> None:
        """`mechanism` is both sides' liquidity if they do not meet on the book."""
        market, now_ns = self._listings.market_of(arriving), self._context.now_ns
        buy, sell = (arriving, resting) if arriving.is_buy else (resting, arriving)
        assert buy.is_buy > sell.is_buy, "a trade has a buyer and a seller"
        assert buy.instrument is sell.instrument
        assert sell.price_micros <= price_micros <= (buy.price_micros or price_micros)
        assert not market.halted

        trade_id = self._sales.next_trade_id()
        terms = pb.Fill(
            trade_id=trade_id,
            qty=qty,
            price_micros=price_micros,
            last_market=HOME_MARKET,
            time_ns=now_ns,
        ).SerializeToString()
        for order, liquidity in ((resting, pb.LIQUIDITY_ADDED), (arriving, pb.LIQUIDITY_REMOVED)):
            name = wire.nested(pb.Fill.EXEC_ID_FIELD_NUMBER, exec_id(trade_id, order).encode())
            self.fill(order, qty, price_micros, name + terms + _liquidity(mechanism or liquidity))
        trade = md.Trade(
            trade_id=trade_id,
            qty=qty,
            price_micros=price_micros,
            aggressor=pb.SIDE_UNSPECIFIED if mechanism else arriving.side,
            time_ns=now_ns,
        )
        self._sales.add_trade(market, trade, (resting.key, arriving.key), mechanism)

    def fill(self, order: Order, qty: int, price_micros: int, encoded_fill: bytes) -> None:
        """Books one side of a trade."""
        if order.shown_qty:
            # In an auction a reserve order can trade more than it shows.
            self._lifecycle.show_less(order, min(qty, order.shown_qty))
        order.fill(qty, price_micros)
        if order.place is RESTING and not order.shown_qty:
            # A reserve order's refill loses priority.
            order.move(ARRIVING)
            self._blotter.put_last(order)
            self._lifecycle.rest(order)
        self._positions.add(order.firm, order.instrument.symbol, order.is_buy, qty, price_micros)
        self._reporter.event(order, pb.EXEC_TYPE_TRADE, fill=encoded_fill)
