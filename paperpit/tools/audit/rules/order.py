"""An open order, as its reports describe it."""

from paperpit.v1 import order_pb2 as pb

CROSSES = (pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION, pb.ORDER_TYPE_CONTRA)
IN_AUCTIONS = (*CROSSES, pb.ORDER_TYPE_RESPONSE)
_PENDING = (pb.ORDER_STATUS_PENDING_CANCEL, pb.ORDER_STATUS_PENDING_REPLACE)
_IMMEDIATE = (pb.TIME_IN_FORCE_IOC, pb.TIME_IN_FORCE_FOK)
_PRICELESS = (pb.ORDER_TYPE_MARKET, pb.ORDER_TYPE_STOP)

# The rank of an order that came to the book before the evidence begins.
UNKNOWN_RANK = 2**63


class Order:
    def __init__(self, given: pb.Order, *, is_stock: bool) -> None:
        terms = given.terms
        self.name = f"{given.firm}'s order {given.order_id!r} in {given.symbol}"
        self.entered_ns = given.entered_ns
        self.type, self.tif, self.expire_date = terms.type, terms.tif, terms.expire_date
        self.is_buy = given.side == pb.SIDE_BUY
        # A price times this is higher the more the order is willing to pay, or to give.
        self.sign = 1 if self.is_buy else -1
        self.is_customer = terms.capacity == pb.CAPACITY_CUSTOMER
        self.is_iso, self.is_post_only = terms.iso, terms.post_only
        self.display_qty = terms.display_qty
        self.has_extended_hours = terms.extended_hours and is_stock
        self.uses_book = self.type not in (*IN_AUCTIONS, pb.ORDER_TYPE_MARKET_CLOSE)
        self.can_rest = self.uses_book and self.type not in _PRICELESS
        self.can_rest &= self.tif not in _IMMEDIATE

        self.price_micros = self.stop_micros = self.leaves_qty = self.routed_qty = 0
        self.is_parked = self.is_pending = self.is_resting = self.is_watching = False
        # Its place in time among the orders on the book, and the size that it shows there.
        self.rank, self.shown_qty = UNKNOWN_RANK, 0
        # Its place in time among the orders that wait off the book; 0 if that is not known.
        self.since = 0
        self.hold_ended_ns = 0
        # Whether its last arrival came straight from its entry or its replace.
        self.came_at_once = False

    def take(self, given: pb.Order) -> None:
        self.price_micros, self.stop_micros = given.price_micros, given.stop_price_micros
        self.leaves_qty, self.routed_qty = given.leaves_qty, given.routed_qty
        self.is_parked, self.is_pending = given.parked, given.status in _PENDING
        is_working = bool(self.leaves_qty) and not (self.is_parked or self.routed_qty)
        self.is_watching = is_working and bool(self.stop_micros)
        self.is_resting = is_working and self.can_rest and not self.stop_micros

    def slice_qty(self) -> int:
        """What it shows when it goes last at its price."""
        return min(self.display_qty or self.leaves_qty, self.leaves_qty)
