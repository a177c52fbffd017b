"""The pegs and stops of one market, sorted so that a price finds only those that it moves."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict

from paperpit_matching.core.model.order import Order

# What a list is for, and its side: whether it holds buyers.
Name = tuple[str, bool]
# A key, and the order's priority, which no two orders share.
_Entry = tuple[int, int, Order]


class Triggers:
    def __init__(self) -> None:
        self._lists: defaultdict[Name, list[_Entry]] = defaultdict(list)
        self._entries_of: dict[Order, list[tuple[Name, _Entry]]] = {}
        # How many pegs rest on each side at each price.
        self.pegs_at: Counter[tuple[bool, int]] = Counter()
        # The prices of the sales that the stops have yet to be judged by, under each one's time.
        self.sales: dict[int, set[int]] = {}

    def is_empty(self) -> bool:
        return not self._entries_of

    def add(self, order: Order, purpose: str, key: int) -> None:
        name, entry = (purpose, order.is_buy), (key, order.priority, order)
        insort(self._lists[name], entry)
        if order.peg is not None and order not in self._entries_of:
            self.pegs_at[order.is_buy, order.price_micros] += 1
        self._entries_of.setdefault(order, []).append((name, entry))

    def discard(self, order: Order) -> None:
        entries = self._entries_of.pop(order, ())
        for name, entry in entries:
            del self._lists[name][bisect_left(self._lists[name], entry[:2])]
        if entries and order.peg is not None:
            level = order.is_buy, order.price_micros
            self.pegs_at[level] -= 1
            if not self.pegs_at[level]:
                del self.pegs_at[level]

    def every(self, name: Name) -> list[Order]:
        return [order for _, _, order in self._lists[name]]

    def up_to(self, name: Name, key: int) -> list[Order]:
        entries = self._lists[name]
        return [order for _, _, order in entries[: bisect_left(entries, (key + 1,))]]

    def down_to(self, name: Name, key: int) -> list[Order]:
        entries = self._lists[name]
        return [order for _, _, order in entries[bisect_left(entries, (key,)) :]]
