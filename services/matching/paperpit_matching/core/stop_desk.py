"""Stop and stop-limit orders: off the book until a sale, here or away, reaches their stop price."""

from paperpit.market.money import dollars
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core import admission
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.desks import Amendment, BookDesk
from paperpit_matching.core.instructions import IMMEDIATE
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection
from paperpit_matching.core.watch import Watch

_STOPS = "stops"


class StopDesk(BookDesk):
    """Once it is set off, a stop has no stop price, and is a market or limit order."""

    def check(self, order: Order) -> None:
        super().check(order)
        admission.check_price(order.stop_micros, order.market.ticks, self._core.rules, "stop price")
        if order.instructions.tif in IMMEDIATE:
            raise Rejection(
                pb.REASON_NOT_ALLOWED, "a stop order waits, and so cannot be IOC or FOK"
            )

    def enter(self, order: Order) -> None:
        super().enter(order)
        self._try_last_sale(order)

    def activate(self, order: Order) -> None:
        if order.stop_micros:
            order.priority = self._core.next_priority()
            self.watch(order)
        else:
            super().activate(order)

    def watch(self, order: Order) -> None:
        order.market.watched().add(order, _STOPS, order.stop_micros * (1 if order.is_buy else -1))

    def replace(self, order: Order, change: Amendment) -> None:
        if not order.stop_micros:
            super().replace(order, change)
            return
        core, stop_micros = self._core, change.stop_micros
        self._check_replace(order, change)
        if change.price_micros is not None:
            self._check_price(order, change.price_micros)
        if stop_micros is not None:
            admission.check_price(stop_micros, order.market.ticks, core.rules, "stop price")
        core.trading.take_off_book(order)
        if stop_micros not in (None, order.stop_micros):
            order.stop_micros, order.priority = stop_micros or 0, core.next_priority()
        core.trading.amend(order, change.total(order), change.price(order), change.request_id)
        if order.leaves_qty and not order.parked:
            self.watch(order)
            self._try_last_sale(order)

    def _try_last_sale(self, order: Order) -> None:
        """A stop that is entered or moved past the last sale goes off at once."""
        sale_micros, sign = order.market.last_sale_micros, 1 if order.is_buy else -1
        if sale_micros and not order.parked and sign * sale_micros >= sign * order.stop_micros:
            self._set_off(order, sale_micros)

    def review(self, market: Market, watch: Watch) -> None:
        """Stops that go off together arrive oldest first."""
        if watch.sales:
            high, low = max(watch.sales), min(watch.sales)
            watch.sales.clear()
            reached = watch.up_to((_STOPS, True), high) + watch.up_to((_STOPS, False), -low)
            for order in sorted(reached, key=by_priority):
                self._set_off(order, high if order.is_buy else low)

    def _set_off(self, order: Order, sale_micros: int) -> None:
        core = self._core
        core.trading.take_off_book(order)
        text = (
            f"a sale at {dollars(sale_micros)} has reached its stop at {dollars(order.stop_micros)}"
        )
        order.stop_micros = 0
        core.reporter.event(order, pb.EXEC_TYPE_TRIGGERED, text)
        core.trading.arrive(order)
