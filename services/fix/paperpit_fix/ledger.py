"""A session's orders, and the requests that hold its ClOrdIDs. It has no I/O.

All of it is in memory, so that no message waits for a read. The store takes what has changed.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from itertools import islice

from paperpit.internal.v1.fix_pb2 import FixOrderRecord, FixRequestRecord
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.names import SEPARATOR
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data
from paperpit_fix.codec import Field

# Matching knows this many of an order's latest requests by their ids, so those stay in use.
_LATEST_NAMES = 8
# What the name of each kind of record begins with.
ORDER, REQUEST, WITHHELD = "o", "r", "w"


@lru_cache(4_096)
def _underlying(symbol: str) -> str:
    try:
        return parse_symbol(symbol).underlying
    except Invalid:
        return ""


def key_of(symbol: str, order_id: str) -> str:
    """As at the exchange, an id is unique within an underlying."""
    return f"{_underlying(symbol)}{SEPARATOR}{order_id}"


@dataclass(slots=True, eq=False)
class Order:
    """FixOrderRecord explains the fields."""

    symbol: str
    order_id: str
    client_data: bytes
    names: tuple[str, ...]
    state: bytes = b""
    finished_day: int = 0
    is_filled_by_replace: bool = False
    is_foreign: bool = False
    old_client_data: bytes = b""
    # The cancels and replaces that were sent before its first report came.
    followers: tuple["Request", ...] = ()
    # The ClOrdID of the last cancel or replace that this connection has sent for it.
    last_sent: str = ""
    key: str = field(init=False)

    def __post_init__(self) -> None:
        self.set_id(self.order_id)

    def set_id(self, order_id: str) -> None:
        self.order_id, self.key = order_id, key_of(self.symbol, order_id)

    @property
    def echo(self) -> tuple[Field, ...]:
        return client_data.decode(self.client_data or self.old_client_data).echo

    def rename(self, cl_ord_id: str) -> None:
        self.names = (self.names[0], *(*self.names[1:], cl_ord_id)[-_LATEST_NAMES:])

    def encode(self) -> bytes:
        return FixOrderRecord(
            symbol=self.symbol,
            order_id=self.order_id,
            client_data=self.client_data,
            names=self.names,
            state=self.state,
            finished_day=self.finished_day,
            is_filled_by_replace=self.is_filled_by_replace,
            is_foreign=self.is_foreign,
            old_client_data=self.old_client_data,
        ).SerializeToString()

    @classmethod
    def decode(cls, encoded: bytes) -> "Order":
        record = FixOrderRecord.FromString(encoded)
        return cls(
            record.symbol,
            record.order_id,
            record.client_data,
            tuple(record.names),
            record.state,
            record.finished_day,
            record.is_filled_by_replace,
            record.is_foreign,
            record.old_client_data,
        )


@dataclass(slots=True, eq=False)
class Request:
    """FixRequestRecord explains the fields."""

    cl_ord_id: str
    type: str
    order: Order | None
    refers_to: str = ""
    day: int = 0
    command: bytes = b""
    batch: int = 0
    number: int = 0
    echo: bytes = b""
    rejections: tuple[bytes, ...] = ()
    is_uncounted: bool = False
    # The MsgSeqNum of its message, while this connection is passing it on for the first time.
    message_number: int = 0

    def encode(self) -> bytes:
        return FixRequestRecord(
            type=self.type,
            order_key=self.order.key if self.order else "",
            refers_to=self.refers_to,
            day=self.day,
            command=self.command,
            batch=self.batch,
            number=self.number,
            echo=self.echo,
            rejections=self.rejections,
            is_uncounted=self.is_uncounted,
        ).SerializeToString()


class Ledger:
    def __init__(self, most_ids: int) -> None:
        self.orders: dict[str, Order] = {}
        self.requests: dict[str, Request] = {}
        # The ordinal of the exchange's day, as far as it is known.
        self.today = 0
        # See FixClientData.
        self.salt = time.time_ns()
        # How often the exchange has been replaced by another.
        self.resets = 0
        self._time_ns = 0
        self._most_ids = self._trim_at = most_ids
        self._changed_orders: set[str] = set()
        self._changed_requests: set[str] = set()

    def load(self, records: Mapping[str, bytes]) -> None:
        self.orders = {
            name[1:]: Order.decode(record) for name, record in records.items() if name[0] == ORDER
        }
        stored = [
            (name[1:], FixRequestRecord.FromString(record))
            for name, record in records.items()
            if name[0] == REQUEST
        ]
        for cl_ord_id, one in sorted(stored, key=lambda pair: pair[1].number):
            order = self.orders.get(one.order_key)
            request = self.requests[cl_ord_id] = Request(
                cl_ord_id, one.type, order, one.refers_to, one.day, one.command, one.batch
            )
            request.number, request.echo = one.number, one.echo
            request.rejections, request.is_uncounted = tuple(one.rejections), one.is_uncounted
            if order and not order.state and cl_ord_id != order.names[0]:
                order.followers += (request,)

    def take_changes(self) -> dict[str, bytes]:
        """The records that have changed since the last call. An empty one is to be deleted."""
        orders, requests = self.orders, self.requests
        changes = {
            ORDER + key: orders[key].encode() if key in orders else b""
            for key in self._changed_orders
        }
        for key in self._changed_requests:
            changes[REQUEST + key] = requests[key].encode() if key in requests else b""
        self._changed_orders, self._changed_requests = set(), set()
        return changes

    def put_order(self, order: Order) -> None:
        self.orders[key := order.key] = order
        self._changed_orders.add(key)

    def drop_order(self, order: Order) -> None:
        del self.orders[key := order.key]
        self._changed_orders.add(key)

    def put_request(self, request: Request) -> None:
        self.requests[request.cl_ord_id] = request
        self._changed_requests.add(request.cl_ord_id)

    def release(self, request: Request) -> None:
        """Frees a request's ClOrdID."""
        request.command = b""
        if self.requests.get(request.cl_ord_id) is request:
            del self.requests[request.cl_ord_id]
            self._changed_requests.add(request.cl_ord_id)

    def holder_of(self, cl_ord_id: str) -> Request | None:
        """The request that keeps a ClOrdID from being used again."""
        request = self.requests.get(cl_ord_id)
        if not request or request.command or request.day in (0, self.today):
            return request
        order = request.order
        is_held = order and cl_ord_id in order.names and order.finished_day in (0, self.today)
        return request if is_held else None

    def note(self, order: Order, state: pb.Order) -> None:
        """Takes an order's state from the exchange, and changes it where FIX sees it otherwise."""
        if order.is_filled_by_replace:
            state.status, state.qty = pb.ORDER_STATUS_FILLED, state.cum_qty
            state.reason = pb.REASON_UNSPECIFIED
        order.state, order.followers = state.SerializeToString(), ()
        order.finished_day = 0 if state.leaves_qty else order.finished_day or self.today
        self.put_order(order)

    def adopt(self, state: pb.Order, *, is_foreign: bool = False) -> Order:
        """Takes in an order of which only the exchange knows, such as after a restore."""
        data = state.terms.client_data
        name = client_data.decode(data).cl_ord_id or state.order_id
        order = Order(state.symbol, state.order_id, data, (name,), is_foreign=is_foreign)
        self.note(order, state)
        return order

    def set_time(self, time_ns: int) -> None:
        if time_ns == self._time_ns:
            return
        self._time_ns = time_ns
        if (today := times.day_of(time_ns).toordinal()) > self.today:
            self.today, self.salt = today, self.salt + 1
            # As at the exchange, an order is kept through the next trading day, for busts.
            self._forget(
                one
                for one in self.orders.values()
                if one.finished_day and _next_trading_day(one.finished_day) < today
            )

    def keep_within_bounds(self) -> None:
        """Past the limit, the older half of what has finished goes, and its ids are free."""
        if max(len(self.requests), len(self.orders)) <= self._trim_at:
            return
        finished = [one for one in self.orders.values() if one.finished_day]
        self._forget(finished[: (len(finished) + 1) // 2])
        spent = [one for one in self.requests.values() if not (one.command or _names_order(one))]
        for request in islice(spent, max(0, len(self.requests) - self._most_ids // 2)):
            self.release(request)
        self.salt += 1
        # The exchange limits open orders. If they fill the ledger, this must not run for each one.
        self._trim_at = max(self._most_ids, len(self.requests) * 5 // 4, len(self.orders) * 5 // 4)

    def drop_unanswered(self) -> None:
        for order in [one for one in self.orders.values() if not one.state]:
            self.drop_order(order)
        for request in [one for one in self.requests.values() if one.command or not one.day]:
            self.release(request)

    def keep_only(self, listed: Iterable[pb.Order], time_ns: int) -> None:
        """After a reset or a restore: keeps what the exchange has, and what is on its way there."""
        self.today, self.salt = times.day_of(time_ns).toordinal(), self.salt + 1
        self.resets, self._time_ns = self.resets + 1, time_ns
        gone = {key: order for key, order in self.orders.items() if order.state}
        for state in listed:
            order = gone.get(key := key_of(state.symbol, state.order_id))
            if order and _is_same(pb.Order.FromString(order.state), state):
                del gone[key]
                order.is_filled_by_replace &= not state.leaves_qty
                order.finished_day = min(order.finished_day, self.today)
                self.note(order, state)
        for request in list(self.requests.values()):
            if request.day and not request.order:
                self.release(request)
            else:
                request.day = min(request.day, self.today)
                self.put_request(request)
        self._forget(gone.values())

    def _forget(self, orders: Iterable[Order]) -> None:
        for order in (gone := set(orders)):
            self.drop_order(order)
        for request in list(self.requests.values()):
            if request.order in gone and not request.day:
                request.order = None
                self.put_request(request)
            elif request.order in gone or not (
                request.command or request.day in (0, self.today) or _names_order(request)
            ):
                self.release(request)


def _names_order(request: Request) -> bool:
    return request.order is not None and request.cl_ord_id in request.order.names


def _is_same(known: pb.Order, listed: pb.Order) -> bool:
    return known.entered_ns == listed.entered_ns and known.terms == listed.terms


@lru_cache(64)
def _next_trading_day(day: int) -> int:
    return next_trading_day(date.fromordinal(day)).toordinal()
