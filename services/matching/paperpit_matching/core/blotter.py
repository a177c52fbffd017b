"""Every order whose id is taken: the open ones, and those that finished lately."""

from collections.abc import Iterator, Mapping
from datetime import date
from operator import attrgetter

from paperpit.internal.v1.matching_pb2 import OrderRecord
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.core import Core, Records
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.listings import Listings
from paperpit_matching.core.order import Order

_OPEN = "orders"
# One table for each day, so that a day is forgotten in one write and recovered without parsing.
_FINISHED = "finished:"

by_priority = attrgetter("priority")


class Blotter:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.open: dict[str, Order] = {}
        self._finished: dict[str, dict[str, bytes]] = {}
        # The orders that have changed since the last flush, finished ones too.
        self.changed: dict[str, Order] = {}

    def restore(self, tables: Mapping[str, Records], listings: Listings) -> None:
        for table, records in tables.items():
            if table.startswith(_FINISHED):
                self._finished[table] = dict(records)
        for key, encoded in tables[_OPEN].items():
            record = OrderRecord.FromString(encoded)
            self.open[key] = Order.from_record(key, listings.get(record.order.symbol), record)
        for order in sorted(self.open.values(), key=by_priority):
            if order.shown_qty:
                order.market.ladder(order.is_buy).add(order, order.shown_qty)
        for market in listings.markets.values():
            market.bids.touched.clear()
            market.asks.touched.clear()

    def note(self, order: Order) -> None:
        """Takes in a new order, or a change to one."""
        self.changed[order.key] = order
        if order.final_status:
            self.open.pop(order.key, None)
        else:
            self.open[order.key] = order

    def find(self, key: str) -> OrderRecord | None:
        """An order's record, whether it is open or finished."""
        if order := self.open.get(key) or self.changed.get(key):
            return OrderRecord.FromString(order.encode_record())
        for records in self._finished.values():
            if key in records:
                return OrderRecord.FromString(records[key])
        return None

    def keys(self, *, finished_too: bool) -> Iterator[str]:
        yield from self.open
        if finished_too:
            for records in self._finished.values():
                yield from records

    def state(self, key: str) -> pb.Order | None:
        record = self.find(key)
        return record.order if record else None

    def free_old_ids(self) -> None:
        """An id stays taken through the trading day after its order finished."""
        today = times.day_of(self._core.now_ns)
        for table in sorted(self._finished):
            if next_trading_day(date.fromisoformat(table.removeprefix(_FINISHED))) < today:
                del self._finished[table]
                self._core.effects.dropped.append(table)

    def flush(self) -> None:
        if not self.changed:
            return
        changes = self._core.effects.changes
        table = f"{_FINISHED}{times.day_of(self._core.now_ns)}"
        for key, order in self.changed.items():
            record = order.encode_record()
            if order.final_status:
                self._finished.setdefault(table, {})[key] = changes[table][key] = record
                changes[_OPEN][key] = None
            else:
                changes[_OPEN][key] = record
        self.changed.clear()
