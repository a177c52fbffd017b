"""How an order is to be handled: all of its terms but its id, symbol, size and price.

A firm's orders nearly all have the same few instructions, so each set is read and checked once,
and then shared.
"""

from functools import lru_cache

from paperpit.v1 import order_pb2 as pb

REMEMBERED = 4_096

CROSSES = (pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION)
# These trade as market orders.
PRICELESS = (pb.ORDER_TYPE_MARKET, pb.ORDER_TYPE_STOP)
IMMEDIATE = (pb.TIME_IN_FORCE_IOC, pb.TIME_IN_FORCE_FOK)


class Instructions:
    __slots__ = (
        "can_rest",
        "capacity",
        "client_data",
        "display_qty",
        "encoded",
        "extended_hours",
        "is_buy",
        "iso",
        "post_only",
        "side",
        "stop_micros",
        "stp",
        "tif",
        "type",
    )

    def __init__(self, encoded: bytes) -> None:
        terms = pb.NewOrder.FromString(encoded)
        self.encoded, self.client_data = encoded, terms.client_data
        self.side, self.is_buy = terms.side, terms.side == pb.SIDE_BUY
        self.type, self.tif, self.stp = terms.type, terms.tif, terms.stp
        self.extended_hours, self.iso = terms.extended_hours, terms.iso
        self.post_only, self.display_qty = terms.post_only, terms.display_qty
        self.capacity, self.stop_micros = terms.capacity, terms.stop_price_micros
        self.can_rest = terms.type not in PRICELESS and terms.tif not in IMMEDIATE

    def terms(
        self, order_id: str = "", symbol: str = "", qty: int = 0, price_micros: int = 0
    ) -> pb.NewOrder:
        terms = pb.NewOrder(order_id=order_id, symbol=symbol, qty=qty, price_micros=price_micros)
        terms.MergeFromString(self.encoded)
        return terms


shared_instructions = lru_cache(REMEMBERED)(Instructions)


def strip_to_instructions(terms: pb.NewOrder) -> bytes:
    """Clears all else from the terms, and encodes what is left."""
    terms.order_id = terms.symbol = ""
    terms.qty = terms.price_micros = 0
    terms.DiscardUnknownFields()
    return terms.SerializeToString()
