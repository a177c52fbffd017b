"""The pegs and stops of one market, sorted so that a price finds only those that it moves."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable

from paperpit.internal.v1.work_pb2 import SaleRange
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
        # The lowest and highest sale at each time, of those that the stops are yet to be judged by.
        self.sales: dict[int, tuple[int, int]] = {}

    def add_sale(self, time_ns: int, price_micros: int) -> None:
        low, high = self.sales.get(time_ns) or (price_micros, price_micros)
        self.sales[time_ns] = min(low, price_micros), max(high, price_micros)

    def sale_ranges(self) -> list[SaleRange]:
        return [
            SaleRange(time_ns=time_ns, low_micros=low, high_micros=high)
            for time_ns, (low, high) in self.sales.items()
        ]

    def restore_sales(self, ranges: Iterable[SaleRange]) -> None:
        self.sales = {one.time_ns: (one.low_micros, one.high_micros) for one in ranges}

    def has(self, name: Name) -> bool:
        return bool(self._lists.get(name))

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
