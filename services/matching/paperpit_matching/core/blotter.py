"""Every order whose id is taken: the open ones, and those that finished lately."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from operator import attrgetter

from paperpit.internal.v1.matching_pb2 import OrderRecord
from paperpit.runtime.core import Core, Records
from paperpit.runtime.days import DailyRecords
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.listings import Listings
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order

_OPEN = "orders"

by_priority = attrgetter("priority")


class Blotter:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.open: dict[str, Order] = {}
        self.open_by_firm: Counter[str] = Counter()
        # An id stays taken through the trading day after its order finished.
        self.finished = DailyRecords(core, "finished")
        self._recalled: set[str] = set()
        # The orders that have changed since the last flush, finished ones too.
        self.changed: dict[str, Order] = {}

    def restore(self, tables: Mapping[str, Records], listings: Listings) -> None:
        self.finished.restore(tables)
        for key, encoded in tables[_OPEN].items():
            record = OrderRecord.FromString(encoded)
            self.open[key] = Order.from_record(key, listings.get(record.order.symbol), record)
        for order in sorted(self.open.values(), key=by_priority):
            self.open_by_firm[order.firm] += 1
            if order.shown_qty:
                order.market.ladder(order.is_buy).add(order, order.shown_qty)
        for market in listings.markets.values():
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

    def find(self, key: str) -> OrderRecord | None:
        """An order's record, whether it is open or finished."""
        if order := self.open.get(key) or self.changed.get(key):
            return OrderRecord.FromString(order.encode_record())
        encoded = self.finished.get(key)
        return OrderRecord.FromString(encoded) if encoded else None

    def recall(self, key: str, market: Market) -> Order:
        """An order that may have finished, so that one of its trades can be changed."""
        if order := self.open.get(key) or self.changed.get(key):
            return order
        self._recalled.add(key)
        return Order.from_record(key, market, OrderRecord.FromString(self.finished.get(key) or b""))

    def keys(self, *, finished_too: bool) -> Iterator[str]:
        return chain(self.open, self.finished if finished_too else ())

    def state(self, key: str) -> pb.Order | None:
        record = self.find(key)
        return record.order if record else None

    def flush(self) -> None:
        if not self.changed:
            return
        changes = self._core.effects.changes[_OPEN]
        for key, order in self.changed.items():
            record = order.encode_record()
            if not order.final_status:
                changes[key] = record
            elif key in self._recalled:
                self.finished.replace(key, record)
            else:
                self.finished.add(key, record)
                changes[key] = None
        self.changed.clear()
        self._recalled.clear()
