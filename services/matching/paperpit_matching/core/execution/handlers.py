"""Each type of order has a handler, which holds the rules that are that type's own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from paperpit.internal.v1.matching_pb2 import WaitingRequest
from paperpit.market.names import word
from paperpit.market.refusals import shown
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.order_hours import OrderHours
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import PRICELESS
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, PARKED, ROUTED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.agenda import Agenda
from paperpit_matching.core.state.blotter import Blotter


class Amendment(NamedTuple):
    """What a replace changes. What the firm has not given is None."""

    request_id: str
    qty: int | None
    price_micros: int | None
    stop_micros: int | None

    def total(self, order: Order) -> int:
        return order.qty if self.qty is None else self.qty

    def price(self, order: Order) -> int:
        return order.price_micros if self.price_micros is None else self.price_micros


@dataclass(frozen=True, slots=True)
class Handling:
    """What every handler needs in order to accept, change and cancel an order."""

    context: Context
    blotter: Blotter
    agenda: Agenda
    reporter: Reporter
    hours: OrderHours
    lifecycle: Lifecycle
    routing: Routing


class Handler(ABC):
    """A method raises a Rejection, if at all, before it changes anything."""

    def __init__(self, handling: Handling) -> None:
        self._context = handling.context
        self._blotter = handling.blotter
        self._agenda = handling.agenda
        self._reporter = handling.reporter
        self._hours = handling.hours
        self._lifecycle = handling.lifecycle
        self._routing = handling.routing

    @abstractmethod
    def enter(self, order: Order) -> None:
        """Accepts a new order, and sets it to work."""

    @abstractmethod
    def replace(self, order: Order, change: Amendment) -> None: ...

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        """The owner cancels, or its session does by ending."""
        if order.place is ROUTED:
            waiting = WaitingRequest(request_id=request_id, cancel_reason=reason)
            self._routing.make_wait(order, waiting)
        else:
            self._lifecycle.cancel(order, reason, "", request_id)

    def cancel_at_once(self, order: Order, reason: pb.Reason.ValueType, text: str) -> None:
        """The exchange cancels, which nothing can refuse or delay."""
        self._routing.release(order, order.routes, text)
        self._lifecycle.cancel(order, reason, text)
        self._routing.end_hold_if_over(order)

    def after_hold(self, order: Order) -> None:
        """Its routes have ended, and some of it is left. Only the types that route need this."""
        raise NotImplementedError

    def after_rejection(  # noqa: B027
        self, firm: str, terms: pb.NewOrder, instrument: Instrument | None, why: Rejection
    ) -> None:
        """An order has been rejected. There is an instrument only if the order took its id."""

    def too_late(self, order: Order) -> Rejection:
        """The answer to a cancel or replace of a finished order."""
        status = word(pb.OrderStatus, order.final_status)
        return Rejection(pb.REASON_TOO_LATE, f"order {shown(order.order_id)} is already {status}")


# By the type of order.
Handlers = Mapping[int, Handler]


class BookHandler(Handler):
    """Limit and market orders, and what the other orders that use the book share with them."""

    def __init__(self, handling: Handling, arrival: Arrival) -> None:
        super().__init__(handling)
        self._arrival = arrival

    def check(self, order: Order) -> None:
        self._check_price(order, order.price_micros)
        instructions = order.instructions
        if not instructions.can_rest and (instructions.post_only or instructions.display_qty):
            text = "a post-only or reserve order rests, and so cannot be IOC or FOK"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)

    def enter(self, order: Order) -> None:
        self.check(order)
        if order.instructions.tif == pb.TIME_IN_FORCE_GTD:
            self._hours.check_expire_date(order.terms.expire_date)
        if self._hours.must_park(order):
            order.move(PARKED)
            self._blotter.put_last(order)
            self._reporter.event(order, pb.EXEC_TYPE_NEW, "parked until its hours begin")
        else:
            self._reporter.event(order, pb.EXEC_TYPE_NEW)
            self.activate(order, at_once=True)

    def activate(self, order: Order, *, at_once: bool = False) -> None:
        """Sets an order to work, either at once on its entry or after it was parked."""
        self._arrival.arrive(order, at_once=at_once)

    def replace(self, order: Order, change: Amendment) -> None:
        if change.price_micros is not None:
            self._check_price(order, change.price_micros)
        self._check_replace(order, change)
        if order.place is ROUTED:
            waiting = WaitingRequest(
                request_id=change.request_id, qty=change.qty, price_micros=change.price_micros
            )
            self._routing.make_wait(order, waiting)
            return
        self._lifecycle.amend(order, change.total(order), change.price(order), change.request_id)
        if order.place is ARRIVING:
            self._arrival.arrive(order, at_once=True)

    def after_hold(self, order: Order) -> None:
        """The order's hours may have ended meanwhile, or a halt begun."""
        if self._hours.is_over_for(order) or not self._hours.in_hours(order):
            self.leave(order)
        elif not self._hours.is_halted(order):
            self._arrival.arrive(order)
        elif order.instructions.can_rest:
            self._lifecycle.park(order, "parked until the halt ends")
        else:
            self._lifecycle.cancel(order, pb.REASON_HALTED, "it cannot wait for the halt to end")

    def leave(self, order: Order) -> None:
        """An order is outside its hours. It waits for the next, if it has any."""
        if self._hours.is_over_for(order):
            is_series = (
                order.instructions.tif != pb.TIME_IN_FORCE_DAY
                and self._context.now_ns >= order.instrument.expires_ns
            )
            text = "its series has expired" if is_series else "its hours have ended"
            self._lifecycle.expire(order, text)
        elif not order.can_wait:
            text = "its hours ended while it was held"
            self._lifecycle.cancel(order, pb.REASON_MARKET_CLOSED, text)
        elif order.place is not PARKED:
            self._lifecycle.park(order, "parked until its hours begin")

    def _check_price(self, order: Order, price_micros: int) -> None:
        if order.type in PRICELESS:
            admission.check_no_price(price_micros, "a market order")
        else:
            admission.check_price(price_micros, order.instrument.ticks, self._context.rules)

    def _check_replace(self, order: Order, change: Amendment) -> None:
        """One that only cancels the rest works at any time."""
        total_qty = change.total(order)
        admission.check_refills(total_qty, order.instructions.display_qty, self._context.rules)
        if total_qty > order.cum_qty:
            self._hours.check_open(order.instrument)
