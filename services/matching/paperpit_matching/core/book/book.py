"""The resting orders of one instrument."""

from paperpit.v1.market_data_pb2 import Quote
from paperpit_matching.core.book.ladder import Ladder


class Book:
    __slots__ = ("asks", "bids", "sides")

    def __init__(self) -> None:
        self.bids = Ladder(is_buy=True)
        self.asks = Ladder(is_buy=False)
        # By whether they hold the buyers.
        self.sides = self.asks, self.bids

    def bbo(self) -> Quote:
        quote = Quote()
        if bid := self.bids.best():
            quote.bid_micros, quote.bid_qty = bid.price_micros, bid.qty
        if ask := self.asks.best():
            quote.ask_micros, quote.ask_qty = ask.price_micros, ask.qty
            assert not bid or bid.price_micros < ask.price_micros, "the book is locked or crossed"
        return quote

    def check(self) -> None:
        """Asserts that the book is sound. It visits every order, so only tests call it."""
        self.bids.check()
        self.asks.check()
        self.bbo()
