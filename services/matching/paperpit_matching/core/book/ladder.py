"""One side of a book: strict price, then time."""

from bisect import bisect_left, insort
from collections.abc import Iterator

from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import RESTING


class Level:
    """The queue at one price. Each order in it knows the ones `ahead` of it and `behind` it."""

    __slots__ = ("first", "last", "orders", "price_micros", "qty")

    def __init__(self, only: Order) -> None:
        self.price_micros = only.price_micros
        self.first = self.last = only
        self.orders, self.qty = 1, only.shown_qty


class Ladder:
    """The bids or the offers. A `limit_micros` is that of an order on the other side."""

    __slots__ = ("_levels", "_ranks", "_sign", "touched")

    def __init__(self, *, is_buy: bool) -> None:
        # A price times this sign is its rank: the higher, the better.
        self._sign = 1 if is_buy else -1
        self._ranks: list[int] = []
        self._levels: dict[int, Level] = {}
        # The prices that have changed since market data last took them.
        self.touched: set[int] = set()

    def add(self, order: Order, shown_qty: int) -> None:
        """Puts an order last at its price."""
        assert shown_qty > 0 == order.shown_qty
        price_micros, order.shown_qty = order.price_micros, shown_qty
        self.touched.add(price_micros)
        if level := self._levels.get(price_micros):
            order.ahead = level.last
            level.last.behind = order
            level.last = order
            level.orders += 1
            level.qty += shown_qty
        else:
            self._levels[price_micros] = Level(order)
            insort(self._ranks, price_micros * self._sign)

    def reduce(self, order: Order, by_qty: int) -> None:
        """Takes size off a resting order, which keeps its place until it has none."""
        assert 0 < by_qty <= order.shown_qty
        price_micros = order.price_micros
        self.touched.add(price_micros)
        level = self._levels[price_micros]
        level.qty -= by_qty
        order.shown_qty -= by_qty
        if order.shown_qty:
            return
        ahead, behind = order.ahead, order.behind
        order.ahead = order.behind = None
        level.orders -= 1
        if ahead and behind:
            ahead.behind, behind.ahead = behind, ahead
        elif ahead:
            ahead.behind, level.last = None, ahead
        elif behind:
            behind.ahead, level.first = None, behind
        else:
            del self._levels[price_micros]
            del self._ranks[bisect_left(self._ranks, price_micros * self._sign)]

    def first(self, limit_micros: int) -> Order | None:
        """The order that is next to trade, if the limit reaches it."""
        ranks, sign = self._ranks, self._sign
        if ranks and ranks[-1] >= limit_micros * sign:
            return self._levels[ranks[-1] * sign].first
        return None

    def reached_by(self, limit_micros: int) -> Iterator[Order]:
        """The orders that a limit reaches, in priority. Change nothing while iterating."""
        for level in self.levels():
            if level.price_micros * self._sign < limit_micros * self._sign:
                return
            order: Order | None = level.first
            while order:
                yield order
                order = order.behind

    def levels(self) -> Iterator[Level]:
        """Best first."""
        return (self._levels[rank * self._sign] for rank in reversed(self._ranks))

    def best(self) -> Level | None:
        return self._levels[self._ranks[-1] * self._sign] if self._ranks else None

    def at(self, price_micros: int) -> Level | None:
        return self._levels.get(price_micros)

    def check(self) -> None:
        """Asserts that the levels agree with their orders. It visits every one, so it is slow."""
        assert self._ranks == sorted(price * self._sign for price in self._levels)
        for level in self.levels():
            queue = [level.first]
            while behind := queue[-1].behind:
                assert behind.ahead is queue[-1]
                assert behind.priority > queue[-1].priority
                queue.append(behind)
            assert (level.last, level.orders) == (queue[-1], len(queue))
            assert level.qty == sum(order.shown_qty for order in queue)
            for order in queue:
                assert order.place is RESTING
                assert order.price_micros == level.price_micros
                assert 0 < order.shown_qty <= order.leaves_qty

    def take_touched(self) -> list[int]:
        """The prices that have changed, best first."""
        prices = sorted(self.touched, reverse=self._sign > 0)
        self.touched.clear()
        return prices
