"""Stop and stop-limit orders: off the book until a sale, here or away, reaches their stop price."""

from functools import lru_cache

from paperpit.internal.v1.work_pb2 import Task, TriggeringTask
from paperpit.market import times
from paperpit.market.money import dollars
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.handlers import Amendment, BookHandler, Handling
from paperpit_matching.core.execution.order_hours import trades_in
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import IMMEDIATE
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import ARRIVING, UNTRIGGERED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.agenda import ACT, Costs
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.triggers import Triggers

_STOPS = "stops"


class Stops(BookHandler):
    """Once it is triggered, a stop has no stop price, and is a market or limit order."""

    def __init__(self, handling: Handling, arrival: Arrival, listings: Listings) -> None:
        super().__init__(handling, arrival)
        self._listings = listings
        self._phase_at = lru_cache(16)(handling.context.hours.phase)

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

    def activate(self, order: Order, *, at_once: bool = False) -> None:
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
        market, sign = self._listings.market_of(order), 1 if order.is_buy else -1
        is_past = (
            market.last_sale_micros and sign * market.last_sale_micros >= sign * order.stop_micros
        )
        if order.place is UNTRIGGERED and is_past and self._counts_for(order, market.last_sale_ns):
            self._trigger(order, market.last_sale_micros)

    def _counts_for(self, order: Order, sale_ns: int) -> bool:
        """A stop is judged only by sales in its own hours."""
        return trades_in(order, self._phase_at(sale_ns))

    def on_sale(self, market: Market) -> None:
        """The stops are judged once the order that made the sale has done its work."""
        if market.triggers and not market.halted:
            market.triggers.add_sale(market.last_sale_ns, market.last_sale_micros)

    def on_last_sale_revised(self, market: Market) -> None:
        """The sale that is now the last is judged like a new one, unless it is from another day."""
        if times.day_of(market.last_sale_ns) == times.day_of(self._context.now_ns):
            self.on_sale(market)

    def review(self, market: Market, triggers: Triggers) -> None:
        if not (triggers.has((_STOPS, True)) or triggers.has((_STOPS, False))):
            triggers.sales.clear()
        # Pegs that move first may trade, and those sales count too.
        elif triggers.sales or triggers.pegs_at:
            self._agenda.add(market.symbol, Task(triggering=TriggeringTask()))

    def trigger_all(self, symbol: str, task: Task) -> Costs:
        """Stops that are triggered together arrive oldest first."""
        triggers, sales = self._listings.markets[symbol].ensure_triggers(), task.triggering.sales
        if not sales:
            sales.extend(triggers.sale_ranges())
            triggers.sales.clear()
        reached: dict[Order, int] = {}
        for sale in sales:
            for is_buy, price_micros in ((True, sale.high_micros), (False, sale.low_micros)):
                for order in triggers.up_to((_STOPS, is_buy), price_micros * (1 if is_buy else -1)):
                    if self._counts_for(order, sale.time_ns):
                        reached.setdefault(order, price_micros)
        for order in sorted(reached, key=by_priority):
            self._trigger(order, reached[order])
            yield ACT

    def _trigger(self, order: Order, sale_micros: int) -> None:
        self._lifecycle.withdraw(order)
        text = (
            f"a sale at {dollars(sale_micros)} has reached its stop at {dollars(order.stop_micros)}"
        )
        order.stop_micros = 0
        self._reporter.event(order, pb.EXEC_TYPE_TRIGGERED, text)
        self._arrival.arrive(order)
