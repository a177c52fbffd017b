"""What matching does in place of a timer, or a piece of long work, that has met a bug.

A stand-in does the least that leaves no order stranded, no series frozen and no recurring timer
unset. It trades nothing of its own accord, and it shares little code with what has failed.
"""

from collections.abc import Callable, Sequence

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.work_pb2 import Task
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.commands.requests import Requests
from paperpit_matching.core.commands.slow_commands import SLOW_COMMANDS
from paperpit_matching.core.execution.handlers import Handlers
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.order_hours import OrderHours
from paperpit_matching.core.execution.routing import ROUTER_OVERDUE
from paperpit_matching.core.mechanisms.block_auction.auctions import (
    ALLOCATION_OVERDUE,
    AUCTION_ENDS,
    Auctions,
)
from paperpit_matching.core.mechanisms.close import CLOSE_IS_OVER, CUTOFF, PAIRING_OVERDUE, Close
from paperpit_matching.core.mechanisms.peg import PERCENTAGES_CHANGE, Pegs
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import ARRIVING, PARKED, RESTING, UNTRIGGERED
from paperpit_matching.core.reporting.publisher import Publisher
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.status import PHASE_CHANGE, PhaseChange, TradingStatus

_WHY = "the exchange has met a bug"


class StandIns:
    def __init__(
        self,
        listings: Listings,
        blotter: Blotter,
        status: TradingStatus,
        publisher: Publisher,
        hours: OrderHours,
        lifecycle: Lifecycle,
        handlers: Handlers,
        auctions: Auctions,
        close: Close,
        pegs: Pegs,
        requests: Requests,
    ) -> None:
        self._listings = listings
        self._requests = requests
        self._blotter = blotter
        self._status = status
        self._publisher = publisher
        self._hours = hours
        self._lifecycle = lifecycle
        self._handlers = handlers

        def abandon_auction(symbol: str) -> None:
            auctions.abandon(symbol, _WHY)

        def abandon_close(symbol: str) -> None:
            close.abandon(symbol, _WHY)

        # By the kind of timer, in the order in which they are tried.
        self.for_timers: dict[str, Sequence[Callable[[str], None]]] = {
            PHASE_CHANGE: (self._change_phase_plainly, self._change_phase_silently),
            PERCENTAGES_CHANGE: (lambda _: pegs.plan_percentages_change(),),
            ROUTER_OVERDUE: (self._cancel_held_order,),
            AUCTION_ENDS: (abandon_auction,),
            ALLOCATION_OVERDUE: (abandon_auction,),
            CUTOFF: (abandon_close,),
            PAIRING_OVERDUE: (abandon_close,),
            CLOSE_IS_OVER: (abandon_close,),
            SLOW_COMMANDS: (requests.refuse_slowed,),
        }

    def for_task(self, symbol: str, task: Task) -> None:
        market = self._listings.markets.get(symbol)
        orders = list(market.orders.values()) if market else []
        for order in orders:
            if order.place is ARRIVING:
                self._lifecycle.cancel(order, pb.REASON_SYSTEM_ISSUE, _WHY)
        if task.HasField("hours"):
            self._end_hours_of(orders)
        elif task.HasField("timer"):
            self.for_timers[task.timer.kind][0](task.timer.key)
        elif task.close_cleanup:
            self.for_timers[CLOSE_IS_OVER][0](symbol)

    def for_deferred(self, deferred: Deferred) -> None:
        if deferred.HasField("command"):
            self._requests.refuse_deferred(deferred.command)

    def end_hours(self, _: PhaseChange) -> None:
        self._end_hours_of(sorted(self._blotter.open.values(), key=by_priority))

    def _end_hours_of(self, orders: Sequence[Order]) -> None:
        """Expires or parks each order that is outside its hours. It wakes none that is parked."""
        hours, lifecycle = self._hours, self._lifecycle
        for order in orders:
            if order.place not in (RESTING, PARKED, UNTRIGGERED) or hours.in_hours(order):
                continue
            if hours.is_over_for(order):
                lifecycle.expire(order, "its hours have ended")
            elif order.place is not PARKED:
                lifecycle.park(order, "parked until its hours begin")

    def _change_phase_plainly(self, _: str) -> None:
        change = self._status.change_phase_silently()
        self._publisher.announce_phase(change)
        self.end_hours(change)

    def _change_phase_silently(self, _: str) -> None:
        self._status.change_phase_silently()

    def _cancel_held_order(self, route_id: str) -> None:
        for order in list(self._blotter.open.values()):
            if any(route.route_id == route_id for route in order.routes):
                self._handlers[order.type].cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, _WHY)
