"""How much of each offer a limit order would take, with reserve orders refilling as on the book."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby


@dataclass(frozen=True, slots=True)
class Offer:
    """A contra-side book order or response. `index` rises with time."""

    index: int
    qty: int
    price: int
    is_customer: bool
    is_on_book: bool
    # For a reserve order: the part of `qty` that is not shown, and the size of each refill.
    hidden_qty: int = 0
    refill_qty: int = 0

    def shown_after(self, refills: int) -> int:
        """All that it has shown, once it has refilled so many times."""
        return min(self.qty, self.qty - self.hidden_qty + refills * self.refill_qty)


def reached(offers: Iterable[Offer], qty: int) -> dict[Offer, int]:
    """What an order for `qty` takes of offers in price-time order, in the order it meets them."""
    taken: dict[Offer, int] = {}
    for _, level in groupby(offers, key=lambda offer: offer.price):
        at_price = _reached_at_one_price(list(level), qty)
        taken |= at_price
        qty -= sum(at_price.values())
    return taken


def _reached_at_one_price(queue: list[Offer], qty: int) -> dict[Offer, int]:
    """A refill goes to the back, so the queue trades in rounds. Only the last is cut short."""
    rounds = bisect_right(
        range(qty), qty, key=lambda refills: sum(offer.shown_after(refills) for offer in queue)
    )
    taken = {offer: offer.shown_after(rounds - 1) if rounds else 0 for offer in queue}
    left_qty = qty - sum(taken.values())
    for offer in queue:
        more_qty = min(left_qty, offer.shown_after(rounds) - taken[offer])
        taken[offer] += more_qty
        left_qty -= more_qty
    assert sum(taken.values()) == min(qty, sum(offer.qty for offer in queue))
    return {offer: taken_qty for offer, taken_qty in taken.items() if taken_qty}
