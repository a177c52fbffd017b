"""The operator's power to cancel or release orders when there is a systems issue."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import ToRouter
from paperpit.market.names import venue_name
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import OrderFilter
from paperpit.v1.routing_pb2 import DETERMINATION_KIND_CANCEL, Determination
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.order import Order

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

_MAX_NOTE_LENGTH = 200


def _chosen(core: MatchingCore, wanted: OrderFilter) -> list[Order]:
    if not wanted.ListFields():
        raise Invalid("name a venue, a symbol, a firm or an order, or say that all are meant")
    venue = wanted.venue and venue_name(wanted.venue)
    market = core.listings.get(wanted.symbol) if wanted.symbol else None
    orders = (
        order
        for order in core.blotter.open.values()
        if market in (None, order.market)
        and wanted.firm in ("", order.firm)
        and wanted.order_id in ("", order.order_id)
        and (not venue or any(route.venue == venue for route in order.routes))
    )
    return sorted(orders, key=by_priority)


def with_note(text: str, note: str) -> str:
    if len(note) > _MAX_NOTE_LENGTH or not note.isprintable():
        raise Invalid(f"a note has at most {_MAX_NOTE_LENGTH} characters, all printable")
    return f"{text} ({note})" if note else text


def cancel_orders(core: MatchingCore, wanted: OrderFilter, note: str) -> int:
    """A cancel acts at once, and releases the order's routes."""
    text, orders = with_note("cancelled by the operator", note), _chosen(core, wanted)
    # Crosses last: ending one lets waiting commands go, which must not meet the other orders.
    for order in sorted(orders, key=lambda order: core.desks[order.type] is core.cross_desk):
        if not order.final_status:
            core.desks[order.type].cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, text)
        determination = Determination(
            kind=DETERMINATION_KIND_CANCEL,
            text=text,
            firm=order.firm,
            order_id=order.order_id,
            symbol=order.market.symbol,
        )
        core.routing.tell_router(ToRouter(determination=determination))
    return len(orders)


def release_orders(core: MatchingCore, wanted: OrderFilter, note: str) -> int:
    text = with_note("released by the operator", note)
    held = [order for order in _chosen(core, wanted) if order.routes]
    venue = wanted.venue and venue_name(wanted.venue)
    for order in held:
        core.routing.release(order, (r for r in order.routes if venue in ("", r.venue)), text)
        core.routing.end_hold_if_over(order)
    return len(held)
