"""What a phase change or the end of a halt does to the orders that use the book."""

from collections.abc import Mapping

from paperpit.internal.v1.work_pb2 import HoursTask, Remaining, RoundRecord, Task
from paperpit.market import times
from paperpit.runtime.kernel.core import Context
from paperpit_matching.core.execution.handlers import BookHandler
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.order_hours import OrderHours
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.model.places import PARKED, RESTING, UNTRIGGERED
from paperpit_matching.core.state.agenda import ACT, LOOK, Agenda, Costs
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.status import PhaseChange

# A routed order is looked at when its hold ends, and auctions keep hours of their own.
_KEEP_HOURS = (RESTING, PARKED, UNTRIGGERED)


class Day:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        agenda: Agenda,
        scheduler: Scheduler,
        hours: OrderHours,
        lifecycle: Lifecycle,
        handlers: Mapping[int, BookHandler],
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._agenda = agenda
        self._scheduler = scheduler
        self._hours = hours
        self._lifecycle = lifecycle
        self._handlers = handlers

    def on_phase_change(self, change: PhaseChange) -> None:
        task = Task(hours=HoursTask(begins_day=change.begins_day))
        self._scheduler.start_round(RoundRecord(task=task), self._blotter.symbols_in_use())

    def announce_expiries(self, change: PhaseChange) -> None:
        if change.ends_regular_hours:
            expiring = self._listings.expiring_on(times.day_of(self._context.now_ns))
            self._scheduler.start_round(RoundRecord(task=Task(expiry_notice=True)), expiring)

    def on_halt_change(self, market: Market) -> None:
        self._agenda.add(market.symbol, Task(hours=HoursTask()))

    def apply_hours(self, symbol: str, task: Task) -> Costs:
        """Orders whose hours have ended leave, and those whose hours have begun enter."""
        passes = task.hours
        for order in self._blotter.take_turns(symbol, passes.to_leave):
            place = order.place
            if order.empty_routes and passes.begins_day:
                # Each day gives every venue a new chance.
                order.empty_routes = ()
                self._blotter.note(order)
            if place in _KEEP_HOURS and not self._hours.in_hours(order):
                self._handlers[order.type].leave(order)
            elif place is PARKED and not self._hours.is_halted(order):
                entering = passes.stops_to_enter if order.stop_micros else passes.others_to_enter
                entering.through = order.priority
            yield LOOK if order.place is place else ACT
        # Pegs are repriced first, so that no order meets one at a price from before.
        yield from self._react(symbol)
        # Then the stops begin to watch, so that they see the first trade. Then the rest enter.
        if passes.stops_to_enter.through:
            yield from self._enter(symbol, passes.stops_to_enter, only_stops=True)
        if passes.others_to_enter.through:
            yield from self._enter(symbol, passes.others_to_enter, only_stops=False)

    def _enter(self, symbol: str, remaining: Remaining, *, only_stops: bool) -> Costs:
        for order in self._blotter.take_turns(symbol, remaining):
            is_due = order.place is PARKED and (order.stop_micros or not only_stops)
            if is_due and self._hours.in_hours(order):
                self._lifecycle.unpark(order)
                self._handlers[order.type].activate(order)
                yield ACT
                yield from self._react(symbol)
            else:
                yield LOOK

    def _react(self, symbol: str) -> Costs:
        if self._listings.markets.get(symbol) in self._listings.dirty:
            self._agenda.add(symbol, Task(reaction=True))
            yield LOOK
