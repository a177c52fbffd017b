"""An order's moves onto the book and off it, and the ways in which it ends without a fill."""

from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, PARKED, RESTING, UNTRIGGERED
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings


class Lifecycle:
    def __init__(self, listings: Listings, blotter: Blotter, reporter: Reporter) -> None:
        self._listings = listings
        self._markets = listings.markets
        self._blotter = blotter
        self._reporter = reporter

    def rest(self, order: Order) -> None:
        market, display_qty = self._markets[order.instrument.symbol], order.instructions.display_qty
        shown_qty = min(display_qty, order.leaves_qty) if display_qty else order.leaves_qty
        order.move(RESTING)
        market.book.sides[order.is_buy].add(order, shown_qty)
        self._listings.touch(market)

    def show_less(self, order: Order, qty: int) -> None:
        """Takes shown size off the book. With none left, the caller moves the order on."""
        market = self._markets[order.instrument.symbol]
        market.book.sides[order.is_buy].reduce(order, qty)
        self._listings.touch(market)
        if market.triggers and not order.shown_qty:
            market.triggers.discard(order)

    def withdraw(self, order: Order) -> None:
        """Takes an order from the book, or from among the stops, to be judged anew."""
        self._take_out(order)
        order.move(ARRIVING)

    def park(self, order: Order, text: str) -> None:
        self._take_out(order)
        order.move(PARKED)
        self._reporter.event(order, pb.EXEC_TYPE_RESTATED, text)

    def unpark(self, order: Order) -> None:
        order.move(ARRIVING)
        self._reporter.event(order, pb.EXEC_TYPE_RESTATED, "it is no longer parked")

    def cancel(
        self, order: Order, reason: pb.Reason.ValueType, text: str = "", request_id: str = ""
    ) -> None:
        self._take_out(order)
        order.end(pb.ORDER_STATUS_CANCELLED, reason)
        self._reporter.event(order, pb.EXEC_TYPE_CANCELLED, text, request_id)

    def expire(self, order: Order, text: str) -> None:
        self._take_out(order)
        order.end(pb.ORDER_STATUS_EXPIRED, pb.REASON_UNSPECIFIED)
        self._reporter.event(order, pb.EXEC_TYPE_EXPIRED, text)

    def amend(self, order: Order, qty: int, price_micros: int, request_id: str) -> None:
        """Less size keeps priority. More size or another price loses it.

        A resting order that loses priority is left ARRIVING, and the caller brings it back.
        """
        if qty <= order.cum_qty:
            text = f"a total of {qty} is not above the {order.cum_qty} that has filled"
            self.cancel(order, pb.REASON_REQUESTED, text, request_id)
            return
        keeps_priority = qty <= order.qty and price_micros == order.price_micros
        if not keeps_priority:
            if order.place is RESTING:
                self.withdraw(order)
            self._blotter.put_last(order)
        elif (excess_qty := order.shown_qty - (qty - order.cum_qty)) > 0:
            self.show_less(order, excess_qty)
        order.qty, order.leaves_qty, order.price_micros = qty, qty - order.cum_qty, price_micros
        self._reporter.event(order, pb.EXEC_TYPE_REPLACED, request_id=request_id)

    def _take_out(self, order: Order) -> None:
        if order.shown_qty:
            self.show_less(order, order.shown_qty)
        elif order.place is UNTRIGGERED:
            self._markets[order.instrument.symbol].ensure_triggers().discard(order)
