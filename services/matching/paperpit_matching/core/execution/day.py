"""What a phase change or the end of a halt does to the orders that use the book."""

from collections.abc import Iterable, Mapping

from paperpit_matching.core.execution.handlers import BookHandler
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.order_hours import OrderHours
from paperpit_matching.core.execution.step import Step
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import PARKED, RESTING, UNTRIGGERED
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.status import PhaseChange

# A routed order is looked at when its hold ends, and auctions keep hours of their own.
_KEEP_HOURS = (RESTING, PARKED, UNTRIGGERED)


class Day:
    def __init__(
        self,
        blotter: Blotter,
        hours: OrderHours,
        lifecycle: Lifecycle,
        step: Step,
        handlers: Mapping[int, BookHandler],
    ) -> None:
        self._blotter = blotter
        self._hours = hours
        self._lifecycle = lifecycle
        self._step = step
        self._handlers = handlers

    def on_phase_change(self, change: PhaseChange) -> None:
        if change.begins_day:
            for order in self._blotter.open.values():
                if order.empty_routes:
                    # Each day gives every venue a new chance.
                    order.empty_routes = ()
                    self._blotter.note(order)
        self._reconsider(self._blotter.open.values())

    def on_halt_change(self, market: Market) -> None:
        orders = self._blotter.open.values()
        self._reconsider(order for order in orders if order.instrument is market.instrument)

    def _reconsider(self, orders: Iterable[Order]) -> None:
        hours = self._hours
        oldest_first = sorted((o for o in orders if o.place in _KEEP_HOURS), key=by_priority)
        for order in oldest_first:
            if not hours.in_hours(order):
                self._handlers[order.type].leave(order)
        # Pegs are repriced first, so that no order meets one at a price from before.
        self._step.react()
        parked = [o for o in oldest_first if o.place is PARKED and hours.may_trade(o)]
        # Then the stops begin to watch, so that they see the first trade. Then the rest enter.
        for order in sorted(parked, key=lambda order: not order.stop_micros):
            self._lifecycle.unpark(order)
            self._handlers[order.type].activate(order)
            self._step.react()
