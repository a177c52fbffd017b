"""An order as its reports show it."""

from paperpit.market.money import divide_half_up
from paperpit.protocol import wire
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import PARKED

# The same field in an Order and in its terms.
_id_header = wire.header(pb.Order.ORDER_ID_FIELD_NUMBER)
_terms_header = wire.header(pb.Order.TERMS_FIELD_NUMBER)
_heading = wire.encoder(pb.Order, "firm", "symbol", "side", "entered_ns")
_sizes = wire.encoder(pb.Order, "status", "reason", "qty", "cum_qty", "leaves_qty")
_price = wire.encoder(pb.Order, "price_micros")
_average = wire.encoder(pb.Order, "avg_price_micros")
_entered_size = wire.encoder(pb.NewOrder, "symbol", "qty")
_entered_price = wire.encoder(pb.NewOrder, "price_micros")


def encode_order(order: Order) -> bytes:
    """As a paperpit.v1.Order."""
    encoded = (
        (order.encoded_entry or _encode_entry(order))
        + _sizes(order.status, order.reason, order.qty, order.cum_qty, order.leaves_qty)
        + _price(order.price_micros)
    )
    if order.cum_qty:
        encoded += _average(divide_half_up(order.notional_micros, order.cum_qty))
    if order.hold or order.place is PARKED or order.auction_id or order.stop_micros:
        encoded += pb.Order(
            routed_qty=order.routed_qty,
            parked=order.place is PARKED,
            auction_id=order.auction_id,
            stop_price_micros=order.stop_micros,
        ).SerializeToString()
    return encoded


def _encode_entry(order: Order) -> bytes:
    """What never changes is encoded once, for all of an order's reports."""
    symbol, instructions = order.instrument.symbol, order.instructions
    order_id = order.order_id.encode()
    order_id = _id_header(len(order_id)) + order_id
    size = _entered_size(symbol, order.entered_qty)
    terms = b"".join(
        (order_id, size, _entered_price(order.entered_price_micros), instructions.encoded)
    )
    heading = _heading(order.firm, symbol, instructions.side, order.entered_ns)
    order.encoded_entry = b"".join((order_id, heading, _terms_header(len(terms)), terms))
    return order.encoded_entry


def order_message(order: Order) -> pb.Order:
    return pb.Order.FromString(encode_order(order))
