"""An order as it is stored. OrderRecord, in the internal contract, describes the format."""

import struct
import sys
from collections.abc import Callable
from functools import lru_cache

from paperpit.internal.v1.matching_pb2 import OrderExtras, OrderRecord
from paperpit.market.names import SEPARATOR
from paperpit.protocol import wire
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model import places
from paperpit_matching.core.model.instructions import REMEMBERED, Instructions, shared_instructions
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, PARKED, Place

_NUMBERS = struct.Struct("<13qQ")
_HEADER = wire.header(OrderRecord.NUMBERS_FIELD_NUMBER)(_NUMBERS.size)
_START, _END = len(_HEADER), len(_HEADER) + _NUMBERS.size
_LOW_HALF = 2**64 - 1
# A record's other fields tell every other place.
_NAMED_PLACES = (PARKED, ARRIVING)

_encode_shared = wire.encoder(OrderRecord, "symbol", "instructions", "session_id")


def encode_record(order: Order) -> bytes:
    numbers = _NUMBERS.pack(
        order.priority,
        order.arrived_ns,
        order.entered_qty,
        order.entered_price_micros,
        order.entered_ns,
        order.qty,
        order.price_micros,
        order.cum_qty,
        order.leaves_qty,
        order.shown_qty,
        order.final_status,
        order.reason,
        order.notional_micros >> 64,
        order.notional_micros & _LOW_HALF,
    )
    shared = _encode_shared(order.instrument.symbol, order.instructions.encoded, order.session_id)
    encoded = _HEADER + numbers + shared
    if (
        order.type != pb.ORDER_TYPE_LIMIT
        or order.requests
        or order.place in _NAMED_PLACES
        or order.hold
        or order.empty_routes
    ):
        extras = OrderExtras(
            requests=order.requests,
            parked=order.place is PARKED,
            is_arriving=order.place is ARRIVING,
            hold=order.hold,
            empty_routes=order.empty_routes,
            peg=order.peg,
            stop_price_micros=order.stop_micros,
            auction_id=order.auction_id,
        )
        encoded += wire.nested(OrderRecord.EXTRAS_FIELD_NUMBER, extras.SerializeToString())
    return encoded


def priority_in(record: bytes) -> int:
    """The first of its numbers."""
    return int.from_bytes(record[_START : _START + 8], "little")


@lru_cache(REMEMBERED)
def _decode_rest(encoded: bytes) -> tuple[str, Instructions, str, bytes | None]:
    rest = OrderRecord.FromString(encoded)
    extras = rest.extras if rest.HasField("extras") else None
    return rest.symbol, shared_instructions(rest.instructions), rest.session_id, extras


def decode_record(key: str, record: bytes, instrument_of: Callable[[str], Instrument]) -> Order:
    symbol, instructions, session_id, encoded_extras = _decode_rest(record[_END:])
    firm = sys.intern(key.partition(SEPARATOR)[0])
    order = Order(key, firm, instrument_of(symbol), instructions, 0, 0, 0)
    (
        order.priority,
        order.arrived_ns,
        order.entered_qty,
        order.entered_price_micros,
        order.entered_ns,
        order.qty,
        order.price_micros,
        order.cum_qty,
        order.leaves_qty,
        order.shown_qty,
        order.final_status,
        order.reason,
        high,
        low,
    ) = _NUMBERS.unpack_from(record, _START)
    order.notional_micros, order.session_id = high << 64 | low, session_id
    named_place = None
    if encoded_extras is not None:
        extras = OrderExtras.FromString(encoded_extras)
        order.requests = tuple(extras.requests)
        named_place = PARKED if extras.parked else ARRIVING if extras.is_arriving else None
        order.empty_routes = tuple(extras.empty_routes)
        order.hold = extras.hold if extras.HasField("hold") else None
        order.peg = extras.peg if extras.HasField("peg") else None
        order.stop_micros, order.auction_id = extras.stop_price_micros, extras.auction_id
    order.place = named_place or _place_of(order)
    return order


def _place_of(order: Order) -> Place:
    if order.shown_qty:
        return places.RESTING
    if order.final_status:
        return places.FINISHED
    if order.hold:
        return places.ROUTED
    if order.stop_micros:
        return places.UNTRIGGERED
    if order.auction_id:
        return places.IN_AUCTION
    assert order.type == pb.ORDER_TYPE_MARKET_CLOSE, f"{order.key!r} is stored in no place"
    return places.AT_CLOSE
