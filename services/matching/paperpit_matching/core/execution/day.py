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

    def on_phase_change(self, _: PhaseChange) -> None:
        self._reconsider(self._blotter.open.values())

    def on_halt_change(self, market: Market) -> None:
        orders = self._blotter.open.values()
        self._reconsider(order for order in orders if order.instrument is market.instrument)

    def _reconsider(self, orders: Iterable[Order]) -> None:
        """Orders whose hours have ended leave; then parked orders enter, oldest first."""
        hours = self._hours
        oldest_first = sorted((o for o in orders if o.place in _KEEP_HOURS), key=by_priority)
        for order in oldest_first:
            if not hours.in_hours(order):
                self._handlers[order.type].leave(order)
        for order in oldest_first:
            if order.place is PARKED and hours.in_hours(order) and not hours.is_halted(order):
                self._lifecycle.unpark(order)
                self._handlers[order.type].activate(order)
                self._step.react()
