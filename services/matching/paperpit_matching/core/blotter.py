"""Every order whose id is taken: the open ones, and those that finished lately."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain
from operator import attrgetter

from paperpit.runtime.kernel.core import Core, Records
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.encoding import order_message
from paperpit_matching.core.listings import Listings
from paperpit_matching.core.order import Order
from paperpit_matching.core.records import decode_record, encode_record, priority_in

_OPEN = "orders"

by_priority = attrgetter("priority")


class Blotter:
    def __init__(self, core: Core, listings: Listings) -> None:
        self._core = core
        self._listings = listings
        self.open: dict[str, Order] = {}
        self.open_by_firm: defaultdict[str, int] = defaultdict(int)
        # An id stays taken through the trading day after its order finished.
        self.finished = DailyRecords(core, "finished")
        self._recalled: set[str] = set()
        # The orders that have changed since the last flush, finished ones too.
        self.changed: dict[str, Order] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.finished.restore(tables)
        for key, record in sorted(tables[_OPEN].items(), key=lambda row: priority_in(row[1])):
            order = self.open[key] = decode_record(key, record, self._listings.recall)
            self.open_by_firm[order.firm] += 1
            if order.shown_qty:
                order.market.ladders[order.is_buy].add(order, order.shown_qty)
        for market in self._listings.markets.values():
            market.bids.touched.clear()
            market.asks.touched.clear()

    def note(self, order: Order) -> None:
        """Takes in a new order, or a change to one."""
        self.changed[order.key] = order
        if order.final_status:
            if self.open.pop(order.key, None):
                self.open_by_firm[order.firm] -= 1
        elif order.key not in self.open:
            self.open[order.key] = order
            self.open_by_firm[order.firm] += 1

    def find(self, key: str) -> Order | None:
        """An order, open or finished. To change a finished one, recall it."""
        if order := self.open.get(key) or self.changed.get(key):
            return order
        record = self.finished.get(key)
        return decode_record(key, record, self._listings.recall) if record else None

    def recall(self, key: str) -> Order:
        """An order that may have finished, so that one of its trades can be changed."""
        if key not in self.open and key not in self.changed:
            self._recalled.add(key)
        order = self.find(key)
        assert order
        return order

    def keys(self, *, finished_too: bool) -> Iterator[str]:
        return chain(self.open, self.finished if finished_too else ())

    def state(self, key: str) -> pb.Order | None:
        order = self.find(key)
        return order_message(order) if order else None

    def flush(self) -> None:
        if not self.changed:
            return
        changes, finished = self._core.effects.changes[_OPEN], {}
        for key, order in self.changed.items():
            if order.final_status:
                finished[key], changes[key] = encode_record(order), None
            else:
                changes[key] = encode_record(order)
        for key in sorted(self._recalled & finished.keys()):
            self.finished.replace(key, finished.pop(key))
        self.finished.add_all(finished)
        self.changed.clear()
        self._recalled.clear()
