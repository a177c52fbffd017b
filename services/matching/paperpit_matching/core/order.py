"""An order's state.

An order is accepted as NEW and ends in one of four final states. Until then it is in exactly one
place: resting on the book, parked until it may trade, held while its routes are open, or in the
hands of the desk for its type.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

from paperpit import wire
from paperpit.internal.v1.matching_pb2 import Hold, OrderRecord
from paperpit.market.money import divide_half_up
from paperpit.market.names import SEPARATOR
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.routing_pb2 import Route

if TYPE_CHECKING:
    from paperpit_matching.core.market import Market

# These trade as market orders.
PRICELESS = (pb.ORDER_TYPE_MARKET, pb.ORDER_TYPE_STOP)
_IMMEDIATE = (pb.TIME_IN_FORCE_IOC, pb.TIME_IN_FORCE_FOK)


class Rejection(Exception):
    """A command breaks a rule. It is raised before anything changes."""

    def __init__(self, reason: pb.Reason.ValueType, text: str) -> None:
        self.reason, self.text = reason, text


class Order:
    __slots__ = (
        "_fixed",
        "arrived_ns",
        "auction_id",
        "cum_qty",
        "display_qty",
        "empty_routes",
        "extended_hours",
        "final_status",
        "firm",
        "hold",
        "is_buy",
        "iso",
        "key",
        "leaves_qty",
        "market",
        "notional_micros",
        "parked",
        "peg",
        "post_only",
        "price_micros",
        "priority",
        "qty",
        "reason",
        "requests",
        "session_id",
        "shown_qty",
        "stop_micros",
        "stp",
        "tif",
        "type",
    )

    def __init__(
        self, key: str, firm: str, market: Market, terms: pb.NewOrder, entered_ns: int
    ) -> None:
        self.key = key
        self.firm = firm
        self.market = market
        self.is_buy = terms.side == pb.SIDE_BUY
        self.type = terms.type
        self.tif = terms.tif
        self.stp = terms.stp
        self.extended_hours = terms.extended_hours and market.is_equity
        self.qty = self.leaves_qty = terms.qty
        self.price_micros = terms.price_micros
        self.cum_qty = self.notional_micros = 0
        # Its size on the book: 0 unless it is resting.
        self.shown_qty = 0
        self.priority = self.arrived_ns = 0
        self.auction_id = ""
        self.parked = False
        self.iso, self.post_only, self.display_qty = terms.iso, terms.post_only, terms.display_qty
        # 0 once a stop has been set off.
        self.stop_micros = terms.stop_price_micros
        self.peg = copy.copy(terms.peg) if self.type == pb.ORDER_TYPE_PEG else None
        self.hold: Hold | None = None
        # The venue of each of its routes that filled nothing.
        self.empty_routes: tuple[str, ...] = ()
        self.final_status = pb.ORDER_STATUS_UNSPECIFIED
        self.reason = pb.REASON_UNSPECIFIED
        self.session_id = ""
        # The latest cancels and replaces with an id that it has accepted.
        self.requests: tuple[bytes, ...] = ()
        # What never changes is encoded once, for all of the order's reports and records.
        self._fixed = pb.Order(
            order_id=terms.order_id,
            firm=firm,
            symbol=market.symbol,
            side=terms.side,
            terms=terms,
            entered_ns=entered_ns,
        ).SerializeToString()

    @classmethod
    def from_record(cls, key: str, market: Market, record: OrderRecord) -> Order:
        state = record.order
        order = cls(key, state.firm, market, state.terms, state.entered_ns)
        order.qty, order.price_micros = state.qty, state.price_micros
        order.cum_qty, order.leaves_qty = state.cum_qty, state.leaves_qty
        order.parked, order.reason = state.parked, state.reason
        if not state.leaves_qty:
            order.final_status = state.status
        order.shown_qty = record.shown_qty
        order.priority, order.arrived_ns = record.priority, record.arrived_ns
        order.auction_id, order.stop_micros = state.auction_id, state.stop_price_micros
        if order.peg is not None:
            order.peg.CopyFrom(record.peg)
        order.notional_micros = int(record.notional_micros or 0)
        order.session_id, order.requests = record.session_id, tuple(record.requests)
        order.hold = record.hold if record.HasField("hold") else None
        order.empty_routes = tuple(record.empty_routes)
        return order

    @property
    def order_id(self) -> str:
        return self.key.rpartition(SEPARATOR)[2]

    @property
    def side(self) -> pb.Side.ValueType:
        return pb.SIDE_BUY if self.is_buy else pb.SIDE_SELL

    @property
    def terms(self) -> pb.NewOrder:
        return pb.Order.FromString(self._fixed).terms

    @property
    def entered_ns(self) -> int:
        return pb.Order.FromString(self._fixed).entered_ns

    @property
    def can_rest(self) -> bool:
        return self.type not in PRICELESS and self.tif not in _IMMEDIATE

    @property
    def can_wait(self) -> bool:
        return self.can_rest or bool(self.stop_micros)

    @property
    def is_routable(self) -> bool:
        never = self.tif == pb.TIME_IN_FORCE_FOK or self.post_only or self.peg is not None
        return not (never or self.terms.do_not_route)

    @property
    def routes(self) -> Sequence[Route]:
        return self.hold.routes if self.hold else ()

    @property
    def routed_qty(self) -> int:
        return sum(route.qty - route.filled_qty for route in self.routes)

    @property
    def status(self) -> pb.OrderStatus.ValueType:
        if self.final_status:
            return self.final_status
        if self.hold and self.hold.waiting:
            cancels = any(request.cancel_reason for request in self.hold.waiting)
            return pb.ORDER_STATUS_PENDING_CANCEL if cancels else pb.ORDER_STATUS_PENDING_REPLACE
        return pb.ORDER_STATUS_PARTIALLY_FILLED if self.cum_qty else pb.ORDER_STATUS_NEW

    def fill(self, qty: int, price_micros: int) -> None:
        self.cum_qty += qty
        self.leaves_qty -= qty
        self.notional_micros += qty * price_micros
        if not self.leaves_qty:
            self.final_status = pb.ORDER_STATUS_FILLED

    def end(self, status: pb.OrderStatus.ValueType, reason: pb.Reason.ValueType) -> None:
        self.final_status, self.reason = status, reason
        self.leaves_qty, self.parked = 0, False

    def encode(self) -> bytes:
        """As a paperpit.v1.Order."""
        changing = pb.Order(
            status=self.status,
            qty=self.qty,
            price_micros=self.price_micros,
            cum_qty=self.cum_qty,
            leaves_qty=self.leaves_qty,
            avg_price_micros=divide_half_up(self.notional_micros, self.cum_qty),
            reason=self.reason,
            parked=self.parked,
            auction_id=self.auction_id,
            stop_price_micros=self.stop_micros,
            routed_qty=self.routed_qty if self.hold else 0,
        )
        return self._fixed + changing.SerializeToString()

    def encode_record(self) -> bytes:
        record = OrderRecord(
            priority=self.priority,
            arrived_ns=self.arrived_ns,
            shown_qty=self.shown_qty,
            notional_micros=str(self.notional_micros or ""),
            session_id=self.session_id,
            requests=self.requests,
            hold=self.hold,
            peg=self.peg,
            empty_routes=self.empty_routes,
        )
        return (
            wire.nested(OrderRecord.ORDER_FIELD_NUMBER, self.encode()) + record.SerializeToString()
        )
