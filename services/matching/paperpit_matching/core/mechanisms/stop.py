"""Stop and stop-limit orders: off the book until a sale, here or away, reaches their stop price."""

from paperpit.market.money import dollars
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.handlers import Amendment, BookHandler, Handling
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import IMMEDIATE
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import ARRIVING, UNTRIGGERED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.triggers import Triggers

_STOPS = "stops"


class Stops(BookHandler):
    """Once it is triggered, a stop has no stop price, and is a market or limit order."""

    def __init__(self, handling: Handling, arrival: Arrival, listings: Listings) -> None:
        super().__init__(handling, arrival)
        self._listings = listings

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.place is UNTRIGGERED:
                self._add_trigger(order)

    def check(self, order: Order) -> None:
        super().check(order)
        admission.check_price(
            order.stop_micros, order.instrument.ticks, self._context.rules, "stop price"
        )
        if order.instructions.tif in IMMEDIATE:
            raise Rejection(
                pb.REASON_NOT_ALLOWED, "a stop order waits, and so cannot be IOC or FOK"
            )

    def enter(self, order: Order) -> None:
        super().enter(order)
        self._try_last_sale(order)

    def activate(self, order: Order) -> None:
        if order.stop_micros:
            self._blotter.put_last(order)
            self._wait(order)
        else:
            super().activate(order)

    def _wait(self, order: Order) -> None:
        order.move(UNTRIGGERED)
        self._add_trigger(order)

    def _add_trigger(self, order: Order) -> None:
        signed_micros = order.stop_micros if order.is_buy else -order.stop_micros
        self._listings.market_of(order).ensure_triggers().add(order, _STOPS, signed_micros)

    def replace(self, order: Order, change: Amendment) -> None:
        if not order.stop_micros:
            super().replace(order, change)
            return
        stop_micros = change.stop_micros
        self._check_replace(order, change)
        if change.price_micros is not None:
            self._check_price(order, change.price_micros)
        if stop_micros is not None:
            admission.check_price(
                stop_micros, order.instrument.ticks, self._context.rules, "stop price"
            )
        if order.place is UNTRIGGERED:
            self._lifecycle.withdraw(order)
        if stop_micros and stop_micros != order.stop_micros:
            order.stop_micros = stop_micros
            self._blotter.put_last(order)
        self._lifecycle.amend(order, change.total(order), change.price(order), change.request_id)
        if order.place is ARRIVING:
            self._wait(order)
            self._try_last_sale(order)

    def _try_last_sale(self, order: Order) -> None:
        """A stop that is entered or moved past the last sale is triggered at once."""
        sale_micros, sign = (
            self._listings.market_of(order).last_sale_micros,
            1 if order.is_buy else -1,
        )
        if (
            sale_micros
            and order.place is UNTRIGGERED
            and sign * sale_micros >= sign * order.stop_micros
        ):
            self._trigger(order, sale_micros)

    def on_sale(self, market: Market, price_micros: int) -> None:
        """The stops are judged once the order that made the sale has done its work."""
        if market.triggers and not market.halted:
            market.triggers.sales.append(price_micros)

    def review(self, market: Market, triggers: Triggers) -> None:
        """Stops that are triggered together arrive oldest first."""
        if triggers.sales:
            high, low = max(triggers.sales), min(triggers.sales)
            triggers.sales.clear()
            reached = triggers.up_to((_STOPS, True), high) + triggers.up_to((_STOPS, False), -low)
            for order in sorted(reached, key=by_priority):
                self._trigger(order, high if order.is_buy else low)

    def _trigger(self, order: Order, sale_micros: int) -> None:
        self._lifecycle.withdraw(order)
        text = (
            f"a sale at {dollars(sale_micros)} has reached its stop at {dollars(order.stop_micros)}"
        )
        order.stop_micros = 0
        self._reporter.event(order, pb.EXEC_TYPE_TRIGGERED, text)
        self._arrival.arrive(order)
