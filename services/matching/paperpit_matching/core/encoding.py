"""An order as bytes: for its reports, and as its stored record."""

import struct
import sys

from paperpit import wire
from paperpit.internal.v1.matching_pb2 import OrderExtras, OrderRecord
from paperpit.market.money import divide_half_up
from paperpit.market.names import SEPARATOR
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.instructions import shared_instructions
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order

# The same field in an Order and in its terms.
_id_header = wire.header(pb.Order.ORDER_ID_FIELD_NUMBER)
_terms_header = wire.header(pb.Order.TERMS_FIELD_NUMBER)
_heading = wire.encoder(pb.Order, "firm", "symbol", "side", "entered_ns")
_sizes = wire.encoder(pb.Order, "status", "reason", "qty", "cum_qty", "leaves_qty")
_price = wire.encoder(pb.Order, "price_micros")
_average = wire.encoder(pb.Order, "avg_price_micros")
_entered_size = wire.encoder(pb.NewOrder, "symbol", "qty")
_entered_price = wire.encoder(pb.NewOrder, "price_micros")

_record_heading = wire.encoder(OrderRecord, "symbol", "instructions", "session_id")
_NUMBERS = struct.Struct("<13qQ")
_LOW_HALF = 2**64 - 1
_NUMBERS_HEADER = wire.header(OrderRecord.NUMBERS_FIELD_NUMBER)(_NUMBERS.size)


def encode_order(order: Order) -> bytes:
    """As a paperpit.v1.Order."""
    encoded = (
        (order.encoded_entry or _encode_entry(order))
        + _sizes(order.status, order.reason, order.qty, order.cum_qty, order.leaves_qty)
        + _price(order.price_micros)
    )
    if order.cum_qty:
        encoded += _average(divide_half_up(order.notional_micros, order.cum_qty))
    if order.hold or order.parked or order.auction_id or order.stop_micros:
        encoded += pb.Order(
            routed_qty=order.routed_qty,
            parked=order.parked,
            auction_id=order.auction_id,
            stop_price_micros=order.stop_micros,
        ).SerializeToString()
    return encoded


def _encode_entry(order: Order) -> bytes:
    """What never changes is encoded once, for all of an order's reports."""
    symbol, instructions = order.market.symbol, order.instructions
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


def encode_record(order: Order) -> bytes:
    numbers = _NUMBERS.pack(
        order.entered_qty,
        order.entered_price_micros,
        order.entered_ns,
        order.qty,
        order.price_micros,
        order.cum_qty,
        order.leaves_qty,
        order.shown_qty,
        order.priority,
        order.arrived_ns,
        order.final_status,
        order.reason,
        order.notional_micros >> 64,
        order.notional_micros & _LOW_HALF,
    )
    heading = _record_heading(order.market.symbol, order.instructions.encoded, order.session_id)
    encoded = heading + _NUMBERS_HEADER + numbers
    if (
        order.type != pb.ORDER_TYPE_LIMIT
        or order.requests
        or order.parked
        or order.hold
        or order.empty_routes
    ):
        extras = OrderExtras(
            requests=order.requests,
            parked=order.parked,
            hold=order.hold,
            empty_routes=order.empty_routes,
            peg=order.peg,
            stop_price_micros=order.stop_micros,
            auction_id=order.auction_id,
        )
        encoded += wire.nested(OrderRecord.EXTRAS_FIELD_NUMBER, extras.SerializeToString())
    return encoded


def decode_record(key: str, market: Market, record: OrderRecord) -> Order:
    numbers = _NUMBERS.unpack_from(record.numbers)
    firm = sys.intern(key.partition(SEPARATOR)[0])
    order = Order(key, firm, market, shared_instructions(record.instructions), *numbers[:3])
    (
        order.qty,
        order.price_micros,
        order.cum_qty,
        order.leaves_qty,
        order.shown_qty,
        order.priority,
        order.arrived_ns,
        order.final_status,
        order.reason,
        high,
        low,
    ) = numbers[3:]
    order.notional_micros = high << 64 | low
    order.session_id = sys.intern(record.session_id)
    if record.HasField("extras"):
        extras = record.extras
        order.requests = tuple(extras.requests)
        order.parked, order.empty_routes = extras.parked, tuple(extras.empty_routes)
        order.hold = extras.hold if extras.HasField("hold") else None
        order.peg = extras.peg if extras.HasField("peg") else None
        order.stop_micros, order.auction_id = extras.stop_price_micros, extras.auction_id
    return order
