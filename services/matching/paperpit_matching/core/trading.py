"""The book's rules: how an arriving order trades, rests or ends."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from paperpit.internal.v1.fees_pb2 import TradeRecord
from paperpit.market.money import INT64_MAX
from paperpit.market.names import HOME_MARKET
from paperpit.market.quotes import facing, reaches
from paperpit.protocol import wire
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.order import Order

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

_liquidity = wire.encoder(pb.Fill, "liquidity")


def limit_of(order: Order) -> int:
    """The worst price at which an order may trade."""
    return order.price_micros or (INT64_MAX if order.is_buy else 0)


def exec_id(trade_id: str, order: Order, changes: int = 0) -> str:
    """Names one side of a trade. Each bust or correction gives it a new name."""
    return trade_id + ("B" if order.is_buy else "S") + (f".{changes}" if changes else "")


def can_fill_wholly(order: Order, limit_micros: int) -> bool:
    """Whether a sweep would fill an order, with its self-trade prevention. It changes nothing."""
    wanted_qty = order.leaves_qty
    reached = order.market.ladders[not order.is_buy].reached_by(limit_micros)
    for _, level in groupby(reached, key=lambda resting: resting.price_micros):
        # What reserve orders hide comes after all that is shown at their price.
        hidden_qty = 0
        for resting in level:
            if not (order.instructions.stp and resting.firm == order.firm):
                wanted_qty -= resting.shown_qty
                hidden_qty += resting.leaves_qty - resting.shown_qty
            elif order.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_OLDEST:
                return False
            if wanted_qty <= 0:
                return True
        wanted_qty -= hidden_qty
        if wanted_qty <= 0:
            return True
    return False


class Trading:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self.trades = DailyRecords(core, "trades")

    def arrive(self, order: Order) -> None:
        """An order comes to the book, last in time: new, replaced, or no longer parked or held."""
        core, market, instructions = self._core, order.market, order.instructions
        order.priority, order.arrived_ns = core.next_priority(), core.now_ns
        limit_micros, stopped_at_micros = limit_of(order), 0
        if market.away_quotes and not instructions.iso:
            away_micros, _ = facing(market.away_best, order.is_buy)
            # It may trade here up to the away price: at equal prices our book goes first.
            if away_micros and reaches(limit_micros, away_micros, order.is_buy):
                limit_micros = stopped_at_micros = away_micros
        if market.ladders[not order.is_buy].first(limit_micros):
            if instructions.post_only:
                self.cancel(order, pb.REASON_WOULD_TRADE, "it is post-only, and would have traded")
            elif instructions.tif != pb.TIME_IN_FORCE_FOK or can_fill_wholly(order, limit_micros):
                self._sweep(order, limit_micros)
            if not order.leaves_qty:
                return
        if stopped_at_micros:
            core.routing.route_or_cancel(order, stopped_at_micros)
        elif instructions.can_rest:
            self._rest(order)
        else:
            text = f"the book cannot fill {order.leaves_qty}, and this order may not rest"
            self.cancel(order, pb.REASON_NO_LIQUIDITY, text)

    def _rest(self, order: Order) -> None:
        display_qty = order.instructions.display_qty
        shown_qty = min(display_qty, order.leaves_qty) if display_qty else order.leaves_qty
        order.market.ladders[order.is_buy].add(order, shown_qty)
        self._core.publisher.touch(order.market)

    def _sweep(self, order: Order, limit_micros: int) -> None:
        contra = order.market.ladders[not order.is_buy]
        while order.leaves_qty and (resting := contra.first(limit_micros)):
            if order.instructions.stp and resting.firm == order.firm:
                self._prevent_self_trade(order, resting)
            else:
                qty = min(order.leaves_qty, resting.shown_qty)
                self.trade(order, resting, qty, resting.price_micros)
                if resting.firm == order.firm and not order.market.is_equity:
                    self._core.auctions.on_own_trade(order, resting)

    def _prevent_self_trade(self, arriving: Order, resting: Order) -> None:
        text = f"orders {arriving.order_id!r} and {resting.order_id!r} of one firm would trade"
        if arriving.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_NEWEST:
            self.cancel(resting, pb.REASON_SELF_TRADE, text)
        if arriving.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_OLDEST:
            self.cancel(arriving, pb.REASON_SELF_TRADE, text)

    def trade(
        self,
        arriving: Order,
        resting: Order,
        qty: int,
        price_micros: int,
        mechanism: pb.Liquidity.ValueType = pb.LIQUIDITY_UNSPECIFIED,
    ) -> None:
        """`mechanism` is both sides' liquidity if they do not meet on the book."""
        core, trade_id = self._core, self._core.next_trade_id()
        terms = pb.Fill(
            trade_id=trade_id,
            qty=qty,
            price_micros=price_micros,
            last_market=HOME_MARKET,
            time_ns=core.now_ns,
        ).SerializeToString()
        for order, liquidity in ((resting, pb.LIQUIDITY_ADDED), (arriving, pb.LIQUIDITY_REMOVED)):
            name = wire.nested(pb.Fill.EXEC_ID_FIELD_NUMBER, exec_id(trade_id, order).encode())
            self.fill(order, qty, price_micros, name + terms + _liquidity(mechanism or liquidity))
        aggressor = pb.SIDE_UNSPECIFIED if mechanism else arriving.side
        core.publisher.print_trade(arriving.market, trade_id, qty, price_micros, aggressor)
        record = TradeRecord(
            symbol=arriving.market.symbol,
            qty=qty,
            price_micros=price_micros,
            order_keys=(resting.key, arriving.key),
            mechanism=mechanism,
            time_ns=core.now_ns,
        )
        self.trades.add(trade_id, record.SerializeToString())

    def fill(self, order: Order, qty: int, price_micros: int, encoded_fill: bytes) -> None:
        """Books one side of a trade."""
        was_resting = order.shown_qty
        self.take_off_book(order, qty)
        order.fill(qty, price_micros)
        if was_resting and order.leaves_qty and not order.shown_qty:
            # A reserve order's refill loses priority.
            order.priority = self._core.next_priority()
            self._rest(order)
        self._core.positions.add(order.firm, order.market.symbol, order.is_buy, qty, price_micros)
        self._core.reporter.event(order, pb.EXEC_TYPE_TRADE, fill=encoded_fill)

    def take_off_book(self, order: Order, qty: int = INT64_MAX) -> None:
        """Takes some or all of an order's size off the book, if it rests there."""
        market, shown_qty = order.market, order.shown_qty
        if shown_qty:
            market.ladders[order.is_buy].reduce(order, qty if qty < shown_qty else shown_qty)
            self._core.publisher.touch(market)
        if market.watch and not order.shown_qty:
            market.watch.discard(order)

    def cancel(
        self, order: Order, reason: pb.Reason.ValueType, text: str = "", request_id: str = ""
    ) -> None:
        self.take_off_book(order)
        order.end(pb.ORDER_STATUS_CANCELLED, reason)
        self._core.reporter.event(order, pb.EXEC_TYPE_CANCELLED, text, request_id)

    def expire(self, order: Order, text: str) -> None:
        self.take_off_book(order)
        order.end(pb.ORDER_STATUS_EXPIRED, pb.REASON_UNSPECIFIED)
        self._core.reporter.event(order, pb.EXEC_TYPE_EXPIRED, text)

    def replace(self, order: Order, qty: int, price_micros: int, request_id: str) -> None:
        """Less size keeps priority. More size or another price is a new arrival."""
        was_resting = order.shown_qty
        self.amend(order, qty, price_micros, request_id)
        if was_resting and order.leaves_qty and not order.shown_qty:
            self.arrive(order)

    def amend(self, order: Order, qty: int, price_micros: int, request_id: str) -> None:
        """Changes an order's terms and priority. One that loses priority leaves the book."""
        if qty <= order.cum_qty:
            text = f"a total of {qty} is not above the {order.cum_qty} that has filled"
            self.cancel(order, pb.REASON_REQUESTED, text, request_id)
            return
        keeps_priority = qty <= order.qty and price_micros == order.price_micros
        if not keeps_priority:
            self.take_off_book(order)
            order.priority = self._core.next_priority()
        elif (excess_qty := order.shown_qty - (qty - order.cum_qty)) > 0:
            self.take_off_book(order, excess_qty)
        order.qty, order.leaves_qty, order.price_micros = qty, qty - order.cum_qty, price_micros
        self._core.reporter.event(order, pb.EXEC_TYPE_REPLACED, request_id=request_id)
