"""An order: its terms, what has filled, and its place."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter

from paperpit.internal.v1.matching_pb2 import Hold
from paperpit.market.money import INT64_MAX
from paperpit.market.names import SEPARATOR
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.routing_pb2 import Route
from paperpit_matching.core.model.instructions import Instructions
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.places import ARRIVING, FINISHED, MOVES, Place

by_priority = attrgetter("priority")


class Order:
    __slots__ = (
        "ahead",
        "arrived_ns",
        "auction_id",
        "behind",
        "cum_qty",
        "empty_routes",
        "encoded_entry",
        "entered_ns",
        "entered_price_micros",
        "entered_qty",
        "final_status",
        "firm",
        "hold",
        "instructions",
        "instrument",
        "is_buy",
        "key",
        "leaves_qty",
        "notional_micros",
        "peg",
        "place",
        "price_micros",
        "priority",
        "qty",
        "reason",
        "requests",
        "session_id",
        "shown_qty",
        "stop_micros",
        "type",
    )

    def __init__(
        self,
        key: str,
        firm: str,
        instrument: Instrument,
        instructions: Instructions,
        qty: int,
        price_micros: int,
        entered_ns: int,
    ) -> None:
        self.key = key
        self.firm = firm
        self.instrument = instrument
        self.instructions = instructions
        self.is_buy, self.type = instructions.is_buy, instructions.type
        self.entered_qty = self.qty = self.leaves_qty = qty
        self.entered_price_micros = self.price_micros = price_micros
        self.entered_ns = entered_ns
        self.cum_qty = self.notional_micros = 0
        # Its size on the book, and its neighbours in the queue: 0 and None unless it is resting.
        self.shown_qty = 0
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.priority = self.arrived_ns = 0
        self.auction_id = ""
        self.place = ARRIVING
        # 0 once a stop has been triggered.
        self.stop_micros = instructions.stop_micros
        self.peg = instructions.terms().peg if self.type == pb.ORDER_TYPE_PEG else None
        self.hold: Hold | None = None
        # The venue of each of its routes that filled nothing.
        self.empty_routes: tuple[str, ...] = ()
        self.final_status = pb.ORDER_STATUS_UNSPECIFIED
        self.reason = pb.REASON_UNSPECIFIED
        self.session_id = ""
        # The latest cancels and replaces with an id that it has accepted.
        self.requests: tuple[bytes, ...] = ()
        self.encoded_entry = b""

    @property
    def order_id(self) -> str:
        return self.key.rpartition(SEPARATOR)[2]

    @property
    def side(self) -> pb.Side.ValueType:
        return pb.SIDE_BUY if self.is_buy else pb.SIDE_SELL

    @property
    def terms(self) -> pb.NewOrder:
        """As it was entered, with defaults filled in."""
        return self.instructions.terms(
            self.order_id, self.instrument.symbol, self.entered_qty, self.entered_price_micros
        )

    @property
    def limit_micros(self) -> int:
        """The worst price at which it may trade."""
        return self.price_micros or (INT64_MAX if self.is_buy else 0)

    @property
    def extended_hours(self) -> bool:
        return self.instructions.extended_hours and self.instrument.is_equity

    @property
    def can_wait(self) -> bool:
        return self.instructions.can_rest or bool(self.stop_micros)

    @property
    def is_routable(self) -> bool:
        terms = self.terms
        never = terms.tif == pb.TIME_IN_FORCE_FOK or terms.post_only or self.peg is not None
        return not (never or terms.do_not_route)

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

    def move(self, place: Place) -> None:
        assert place in MOVES[self.place], f"{self.key!r}: {self.place.name} to {place.name}"
        self.place = place

    def fill(self, qty: int, price_micros: int) -> None:
        assert 0 < qty <= self.leaves_qty
        self.cum_qty += qty
        self.leaves_qty -= qty
        self.notional_micros += qty * price_micros
        if not self.leaves_qty:
            self.end(pb.ORDER_STATUS_FILLED, pb.REASON_UNSPECIFIED)

    def end(self, status: pb.OrderStatus.ValueType, reason: pb.Reason.ValueType) -> None:
        assert not self.shown_qty, "an order leaves the book before it ends"
        self.move(FINISHED)
        self.final_status, self.reason, self.leaves_qty = status, reason, 0

    def revise_fill(self, less_qty: int, less_notional_micros: int) -> None:
        """One of its trades is busted or corrected. Busted quantity does not return to the book."""
        assert 0 <= less_qty <= self.cum_qty
        self.cum_qty -= less_qty
        self.notional_micros -= less_notional_micros
        if self.place is not FINISHED:
            self.qty -= less_qty
            # The total in a replace that waits was given with the busted quantity in it.
            for request in self.hold.waiting if self.hold else ():
                if request.HasField("qty"):
                    request.qty = max(0, request.qty - less_qty)
        elif less_qty and self.final_status == pb.ORDER_STATUS_FILLED:
            self.final_status, self.reason = pb.ORDER_STATUS_CANCELLED, pb.REASON_TRADE_BUSTED
