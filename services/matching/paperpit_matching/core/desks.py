"""Each type of order has a desk, which holds the rules that are that type's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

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
    def replace(self, order: Order, qty: int, price_micros: int | None, request_id: str) -> None:
        """`price_micros` is None if the firm gave none."""

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        """The owner cancels, or its session does by ending."""
        self._core.trading.cancel(order, reason, request_id=request_id)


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

    def replace(self, order: Order, qty: int, price_micros: int | None, request_id: str) -> None:
        if price_micros is None:
            price_micros = order.price_micros
        else:
            self._check_price(order, price_micros)
        if qty > order.cum_qty:
            self._core.day.check_open(order.market)
        self._core.trading.replace(order, qty, price_micros, request_id)

    def _check_price(self, order: Order, price_micros: int) -> None:
        if order.type == pb.ORDER_TYPE_MARKET:
            admission.check_no_price(price_micros, "a market order")
        else:
            admission.check_price(price_micros, order.market.ticks, self._core.rules)
