"""Each type of order has a desk, which holds the rules that are that type's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from paperpit.internal.v1.matching_pb2 import WaitingRequest
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core import admission
from paperpit_matching.core.instructions import PRICELESS
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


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


class Desk(ABC):
    """A method raises a Rejection, if at all, before it changes anything."""

    def __init__(self, core: MatchingCore) -> None:
        self._core = core

    @abstractmethod
    def enter(self, order: Order) -> None:
        """Accepts a new order, and sets it to work."""

    @abstractmethod
    def replace(self, order: Order, change: Amendment) -> None: ...

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        """The owner cancels, or its session does by ending."""
        if order.hold:
            waiting = WaitingRequest(request_id=request_id, cancel_reason=reason)
            self._core.routing.make_wait(order, waiting)
        else:
            self._core.trading.cancel(order, reason, "", request_id)

    def cancel_at_once(self, order: Order, reason: pb.Reason.ValueType, text: str) -> None:
        """The exchange cancels, which nothing can refuse or delay."""
        self._core.routing.release(order, order.routes, text)
        self._core.trading.cancel(order, reason, text)
        self._core.routing.end_hold_if_over(order)

    def activate(self, order: Order) -> None:  # noqa: B027
        """A parked order's hours have begun."""

    def go_on(self, order: Order) -> None:  # noqa: B027
        """The order's hold has ended, and some of it is left."""


class BookDesk(Desk):
    """Limit and market orders, and what the other orders that use the book share with them."""

    def check(self, order: Order) -> None:
        self._check_price(order, order.price_micros)
        instructions = order.instructions
        if not instructions.can_rest and (instructions.post_only or instructions.display_qty):
            text = "a post-only or reserve order rests, and so cannot be IOC or FOK"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)

    def enter(self, order: Order) -> None:
        core = self._core
        self.check(order)
        if order.instructions.tif == pb.TIME_IN_FORCE_GTD:
            core.day.check_expire_date(order.terms.expire_date)
        order.parked = core.day.admit(order)
        if order.parked:
            order.priority = core.next_priority()
            core.reporter.event(order, pb.EXEC_TYPE_NEW, "parked until its hours begin")
        else:
            core.reporter.event(order, pb.EXEC_TYPE_NEW)
            self.activate(order)

    def activate(self, order: Order) -> None:
        self._core.trading.arrive(order)

    def replace(self, order: Order, change: Amendment) -> None:
        core = self._core
        if change.price_micros is not None:
            self._check_price(order, change.price_micros)
        self._check_replace(order, change)
        if order.hold:
            waiting = WaitingRequest(
                request_id=change.request_id, qty=change.qty, price_micros=change.price_micros
            )
            core.routing.make_wait(order, waiting)
        else:
            core.trading.replace(order, change.total(order), change.price(order), change.request_id)

    def go_on(self, order: Order) -> None:
        self._core.day.arrive_or_wait(order)

    def _check_price(self, order: Order, price_micros: int) -> None:
        if order.type in PRICELESS:
            admission.check_no_price(price_micros, "a market order")
        else:
            admission.check_price(price_micros, order.market.ticks, self._core.rules)

    def _check_replace(self, order: Order, change: Amendment) -> None:
        """One that only cancels the rest works at any time."""
        admission.check_refills(
            change.total(order), order.instructions.display_qty, self._core.rules
        )
        if change.total(order) > order.cum_qty:
            self._core.day.check_open(order.market)
