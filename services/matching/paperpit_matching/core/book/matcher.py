"""Who an arriving order meets: the best price first, and at one price the oldest order."""

from itertools import groupby
from typing import Protocol

from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.book.ladder import Ladder
from paperpit_matching.core.model.order import Order


class Listener(Protocol):
    """Carries out what the matcher finds, which takes size from one order or from both."""

    def on_match(self, arriving: Order, resting: Order, qty: int) -> None: ...

    def on_self_trade(self, arriving: Order, resting: Order) -> None: ...


def sweep(order: Order, contra: Ladder, limit_micros: int, most: int, listener: Listener) -> int:
    """Meets at most so many orders, and tells how many it has met."""
    met = 0
    while met < most and order.leaves_qty and (resting := contra.first(limit_micros)):
        met += 1
        if order.instructions.stp and resting.firm == order.firm:
            listener.on_self_trade(order, resting)
        else:
            listener.on_match(order, resting, min(order.leaves_qty, resting.shown_qty))
    return met


def can_fill_wholly(order: Order, contra: Ladder, limit_micros: int) -> bool:
    """Whether a sweep would fill an order, with its self-trade prevention. It changes nothing."""
    wanted_qty = order.leaves_qty
    for _, level in groupby(contra.reached_by(limit_micros), key=lambda one: one.price_micros):
        # What reserve orders hide comes after all that is shown at their price.
        hidden_qty = 0
        for resting in level:
            if not (order.instructions.stp and resting.firm == order.firm):
                wanted_qty -= resting.shown_qty
                hidden_qty += resting.leaves_qty - resting.shown_qty
            elif order.instructions.stp != pb.SELF_TRADE_PREVENTION_CANCEL_OLDEST:
                return False
            if wanted_qty <= 0:
                return True
        wanted_qty -= hidden_qty
        if wanted_qty <= 0:
            return True
    return False
