"""Each type of order has a desk, which holds the rules that are that type's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from paperpit.internal.v1.matching_pb2 import WaitingRequest
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core import admission
from paperpit_matching.core.order import Order

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


class Desk(ABC):
    """A method raises a Rejection, if at all, before it changes anything."""

    def __init__(self, core: MatchingCore) -> None:
        self._core = core

    @abstractmethod
    def enter(self, order: Order, terms: pb.NewOrder) -> None:
        """Accepts a new order, and sets it to work."""

    @abstractmethod
    def replace(
        self, order: Order, qty: int | None, price_micros: int | None, request_id: str
    ) -> None:
        """What the firm has not given is None."""

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        """The owner cancels, or its session does by ending."""
        if order.hold:
            waiting = WaitingRequest(request_id=request_id, cancel_reason=reason)
            self._core.routing.make_wait(order, waiting)
        else:
            self._core.trading.cancel(order, reason, request_id=request_id)

    def cancel_at_once(self, order: Order, reason: pb.Reason.ValueType, text: str) -> None:
        """The exchange cancels, which nothing can refuse or delay."""
        self._core.routing.release(order, order.routes, text)
        self._core.trading.cancel(order, reason, text)
        self._core.routing.end_hold_if_over(order)

    def go_on(self, order: Order) -> None:  # noqa: B027
        """The order's hold has ended, and some of it is left."""


class BookDesk(Desk):
    """Limit and market orders."""

    def enter(self, order: Order, terms: pb.NewOrder) -> None:
        core = self._core
        self._check_price(order, order.price_micros)
        order.parked = core.day.admit(order)
        if order.parked:
            order.priority = core.next_priority()
            core.reporter.event(order, pb.EXEC_TYPE_NEW, "parked until its hours begin")
        else:
            core.reporter.event(order, pb.EXEC_TYPE_NEW)
            core.trading.arrive(order)

    def replace(
        self, order: Order, qty: int | None, price_micros: int | None, request_id: str
    ) -> None:
        core = self._core
        if price_micros is not None:
            self._check_price(order, price_micros)
        if qty is None or qty > order.cum_qty:
            core.day.check_open(order.market)
        if order.hold:
            waiting = WaitingRequest(request_id=request_id, qty=qty, price_micros=price_micros)
            core.routing.make_wait(order, waiting)
        else:
            qty = order.qty if qty is None else qty
            core.trading.replace(order, qty, price_micros or order.price_micros, request_id)

    def go_on(self, order: Order) -> None:
        self._core.day.arrive_or_wait(order)

    def _check_price(self, order: Order, price_micros: int) -> None:
        if order.type == pb.ORDER_TYPE_MARKET:
            admission.check_no_price(price_micros, "a market order")
        else:
            admission.check_price(price_micros, order.market.ticks, self._core.rules)
