"""Every order whose id is taken: the open ones, and those that finished lately."""

import sys
from collections import defaultdict, deque
from collections.abc import Container, Iterator, Mapping

from paperpit.internal.v1.work_pb2 import Remaining
from paperpit.runtime.kernel.core import Context, Records
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.runtime.kernel.topology import OPEN_ORDERS
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, FINISHED, RESTING
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.records import decode_record, encode_record, priority_in


class Blotter:
    def __init__(
        self, context: Context, listings: Listings, max_total: int | None, setting: str
    ) -> None:
        # The most open orders of all firms together, and the name of the setting that says so.
        self._max_total, self._setting = max_total or sys.maxsize, setting
        self._context = context
        self._listings = listings
        self._markets = listings.markets
        self.open: dict[str, Order] = {}
        self.open_by_firm: defaultdict[str, int] = defaultdict(int)
        # For each firm, how many of them are in each symbol. A 0 stays until the next phase.
        self._open_in: defaultdict[str, defaultdict[str, int]] = defaultdict(
            lambda: defaultdict(int)
        )
        # An id stays taken through the trading day after its order finished.
        self.finished = DailyRecords(context, "finished", is_filtered=True)
        self._recalled: set[str] = set()
        # The orders that have changed since the last flush, finished ones too.
        self.changed: dict[str, Order] = {}

    def restore(self, tables: Mapping[str, Records]) -> None:
        for key, record in sorted(tables[OPEN_ORDERS].items(), key=lambda row: priority_in(row[1])):
            order = self.open[key] = decode_record(key, record, self._listings.instrument_of)
            market = self._listings.market_of(order)
            market.orders[key] = order
            self.open_by_firm[order.firm] += 1
            self._open_in[order.firm][market.symbol] += 1
            if order.place is RESTING:
                shown_qty, order.shown_qty = order.shown_qty, 0
                market.book.sides[order.is_buy].add(order, shown_qty)
        for market in self._listings.markets.values():
            market.book.bids.touched.clear()
            market.book.asks.touched.clear()

    def put_last(self, order: Order) -> None:
        """Gives an order the latest place in the one time sequence. Nothing else sets priority."""
        assert order.place is not RESTING
        order.priority = self._context.count("priority")
        orders = self._markets[order.instrument.symbol].orders
        orders.pop(order.key, None)
        orders[order.key] = order

    def take_turns(self, symbol: str, remaining: Remaining) -> Iterator[Order]:
        """A symbol's open orders, oldest first. `remaining` keeps the place across a recovery."""
        remaining.through = through = remaining.through or self._context.counted("priority")
        after, market = remaining.after, self._markets.get(symbol)
        # Taken out one by one, so that each can be freed as soon as it has ended.
        waiting = deque(market.orders.values() if market else ())
        while waiting:
            if after < (order := waiting.popleft()).priority <= through:
                remaining.after = order.priority
                yield order

    def symbols_of(self, firm: str) -> list[str]:
        """Where a firm has open orders."""
        return [symbol for symbol, count in self._open_in.get(firm, {}).items() if count]

    def has_room(self, firm: str, orders: int = 1) -> bool:
        """Whether a firm may have this many more orders open."""
        is_within_own = self.open_by_firm[firm] + orders <= self._context.rules.max_open_orders
        return is_within_own and len(self.open) + orders <= self._max_total

    def check_room(self, firm: str, orders: int = 1) -> None:
        if orders > 0 and not self.has_room(firm, orders):
            self.check_total_room(orders)
            count, most = self.open_by_firm[firm], self._context.rules.max_open_orders
            text = f"{firm} has {count} open orders, and may have at most {most}"
            raise Rejection(pb.REASON_TOO_MANY_ORDERS, text)

    def check_total_room(self, orders: int) -> None:
        if len(self.open) + orders > self._max_total:
            text = (
                f"the exchange has memory for {self._max_total} open orders of all firms together, "
                f"and no room for more ({self._setting})"
            )
            raise Rejection(pb.REASON_TOO_MANY_ORDERS, text)

    def note(self, order: Order) -> None:
        """Takes in a new order, or a change to one."""
        self.changed[key := order.key] = order
        if order.place is FINISHED:
            if self.open.pop(key, None):
                symbol = order.instrument.symbol
                self._markets[symbol].orders.pop(key, None)
                self.open_by_firm[order.firm] -= 1
                self._open_in[order.firm][symbol] -= 1
        elif key not in self.open:
            self.open[key] = order
            self.open_by_firm[order.firm] += 1
            self._open_in[order.firm][order.instrument.symbol] += 1

    def find(self, key: str) -> Order | None:
        """An order, open or finished. To change a finished one, recall it."""
        if order := self.open.get(key) or self.changed.get(key):
            return order
        record = self.finished.get(key)
        return self.decode(key, record) if record else None

    def decode(self, key: str, record: bytes) -> Order:
        return decode_record(key, record, self._listings.instrument_of)

    def recall(self, key: str) -> Order:
        """An order that may have finished, so that one of its trades can be changed."""
        if key not in self.open and key not in self.changed:
            self._recalled.add(key)
        order = self.find(key)
        assert order
        return order

    def symbols_in_use(self) -> set[str]:
        return {symbol for symbol, market in self._markets.items() if market.orders}

    def forget_old(self) -> None:
        self.finished.forget_old()
        for counts in self._open_in.values():
            for symbol in [symbol for symbol, count in counts.items() if not count]:
                del counts[symbol]

    def flush(self, busy_symbols: Container[str]) -> None:
        if not self.changed:
            return
        changes, finished = self._context.effects.changes[OPEN_ORDERS], {}
        for key, order in self.changed.items():
            assert order.place is not ARRIVING or order.instrument.symbol in busy_symbols
            if order.place is FINISHED:
                finished[key], changes[key] = encode_record(order), None
            else:
                changes[key] = encode_record(order)
        for key in sorted(self._recalled & finished.keys()):
            self.finished.replace(key, finished.pop(key))
        self.finished.add_all(finished)
        self.changed.clear()
        self._recalled.clear()
