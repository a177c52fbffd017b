"""Who trades with the agency order. Q is its size and P its price.

The rules are written for an agency order that buys. A seller's prices are negated on the way in
and out, which mirrors every comparison.
"""

from dataclasses import dataclass, field, replace

from paperpit.v1 import auction_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_auction.core.ranking import Offer, reached

# Stands for the contra order among the indexes of the interest.
CONTRA = -1


@dataclass(frozen=True, slots=True)
class Close:
    """An auction as it stands at its close."""

    qty: int
    price: int
    offers: list[Offer]
    # The higher of the away bid and our own best bid.
    floor: int | None
    away_offer: int | None


@dataclass(slots=True)
class Fill:
    qty: int
    price: int
    why: str


@dataclass(slots=True)
class Outcome:
    branch: pb.AuctionBranch.ValueType
    text: str
    # By the index of the offer, in the order in which they trade. Each gets one fill.
    fills: dict[int, Fill] = field(default_factory=dict)
    reason: order_pb2.Reason.ValueType = order_pb2.REASON_UNSPECIFIED


class _Shares:
    """Hands out Q until it is used up."""

    def __init__(self, close: Close) -> None:
        self._close = close
        self.left_qty = close.qty
        self.fills: dict[int, Fill] = {}

    def give(self, index: int, qty: int, price: int, why: str) -> None:
        if qty := min(qty, self.left_qty):
            self.left_qty -= qty
            if earlier := self.fills.get(index):
                qty, why = earlier.qty + qty, f"{earlier.why}, and {why}"
            self.fills[index] = Fill(qty, price, why)

    def at_own_prices(self, offers: list[Offer], why: str) -> None:
        for offer, qty in reached(offers, self.left_qty).items():
            self.give(offer.index, qty, offer.price, why)

    def customers_at_p(self, offers: list[Offer], why: str) -> None:
        for offer, qty in reached(offers, self.left_qty).items():
            if offer.is_customer:
                price, how = self._close.price, "as a customer, at the auction's price"
            else:
                price, how = offer.price, "at its own price"
            self.give(offer.index, qty, price, f"{why}, so it trades {how}")

    def rest_to_contra(self) -> None:
        self.give(CONTRA, self.left_qty, self._close.price, "the contra order takes the rest")


def _total(offers: list[Offer]) -> int:
    return sum(offer.qty for offer in offers)


def interest(close: Close) -> list[Offer]:
    """The offers at P or better, in price-time order. A response below the floor counts at it."""
    floor = close.floor
    counted = (
        replace(offer, price=floor)
        if floor is not None and offer.price < floor and not offer.is_on_book
        else offer
        for offer in close.offers
    )
    at_p_or_better = (offer for offer in counted if offer.price <= close.price)
    return sorted(at_p_or_better, key=lambda offer: (offer.price, offer.index))


def _improved(close: Close) -> Outcome | None:
    """Both kinds, first: if better-priced interest totals Q, it takes the whole order."""
    better = [offer for offer in interest(close) if offer.price < close.price]
    if _total(better) < close.qty:
        return None
    shares = _Shares(close)
    shares.at_own_prices(
        better, "better-priced interest trades in price-time order, at its own price"
    )
    text = f"better-priced interest totals {_total(better)}, enough for the whole order"
    return Outcome(pb.AUCTION_BRANCH_IMPROVED, text, shares.fills)


def _facilitated(close: Close, percent: int) -> Outcome:
    offers, shares = interest(close), _Shares(close)
    better = [offer for offer in offers if offer.price < close.price]
    at_p = [offer for offer in offers if offer.price == close.price]
    guaranteed_qty = -(-close.qty * percent // 100)

    shares.customers_at_p(better, "it is priced better")
    shares.at_own_prices(
        [o for o in at_p if o.is_customer], "customers at the price come next, by time"
    )
    shares.give(CONTRA, guaranteed_qty, close.price, f"the contra order gets up to {percent}%")
    shares.at_own_prices(
        [o for o in at_p if not o.is_customer], "others at the price come last, by time"
    )
    shares.rest_to_contra()
    text = f"better-priced interest totals {_total(better)}, too little for the whole order"
    return Outcome(pb.AUCTION_BRANCH_FACILITATED, text, shares.fills)


def priority_customers(book: list[Offer], qty: int) -> list[Offer]:
    """The customer orders on the book that a limit order for Q at P would reach."""
    return [offer for offer in reached(book, qty) if offer.is_customer]


def _solicited(close: Close, surrender_qty: int) -> Outcome:
    book, shares = [offer for offer in interest(close) if offer.is_on_book], _Shares(close)
    customers = set(priority_customers(book, close.qty))
    protected = [offer for offer in book if offer in customers or offer.price < close.price]
    facts = f"protected orders total {_total(protected)}"

    if not protected:
        shares.rest_to_contra()
        return Outcome(pb.AUCTION_BRANCH_CROSSED, "no order on the book is protected", shares.fills)
    if _total(protected) <= surrender_qty:
        shares.customers_at_p(protected, "it is protected")
        shares.rest_to_contra()
        text = f"{facts}, which the contra order surrenders"
        return Outcome(pb.AUCTION_BRANCH_SURRENDERED, text, shares.fills)
    facts += ", more than is surrendered"
    if customers and _total(book) >= close.qty:
        shares.at_own_prices(book, "the book trades in price-time order, at its own prices")
        text = f"{facts}; there is a priority customer, and the book can fill the whole order"
        return Outcome(pb.AUCTION_BRANCH_TO_BOOK, text, shares.fills)
    if customers:
        text = f"{facts}; there is a priority customer, and the book has only {_total(book)}"
        return Outcome(pb.AUCTION_BRANCH_BLOCKED, text, reason=order_pb2.REASON_CUSTOMER_PRIORITY)
    text = f"{facts}; the cross would trade through their better prices"
    return Outcome(pb.AUCTION_BRANCH_BLOCKED, text, reason=order_pb2.REASON_TRADE_THROUGH)


def _price_checked(outcome: Outcome, close: Close) -> Outcome:
    """If any fill lies below the floor or above the away offer, nothing trades."""
    for fill in outcome.fills.values():
        is_below = close.floor is not None and fill.price < close.floor
        is_above = close.away_offer is not None and fill.price > close.away_offer
        if is_below or is_above:
            text = f"{outcome.text}; but a fill would lie outside the best bid and offer"
            return Outcome(
                pb.AUCTION_BRANCH_PRICE_CHECK, text, reason=order_pb2.REASON_TRADE_THROUGH
            )
    return outcome


def facilitate(close: Close, percent: int) -> Outcome:
    return _price_checked(_improved(close) or _facilitated(close, percent), close)


def solicit(close: Close, surrender_qty: int) -> Outcome:
    return _price_checked(_improved(close) or _solicited(close, surrender_qty), close)
