"""What the operator can do to orders, trades and markets."""

from paperpit.internal.v1.routing_pb2 import ToRouter
from paperpit.market.names import venue_name
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import OrderFilter
from paperpit.v1.routing_pb2 import DETERMINATION_KIND_CANCEL, Determination
from paperpit_matching.core.commands.busts import Busts
from paperpit_matching.core.commands.notes import with_note
from paperpit_matching.core.execution.handlers import Handlers
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.model.instructions import CROSSES
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import FINISHED
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.status import TradingStatus


class Operator:
    def __init__(
        self,
        listings: Listings,
        blotter: Blotter,
        status: TradingStatus,
        routing: Routing,
        handlers: Handlers,
        busts: Busts,
    ) -> None:
        self._listings = listings
        self._blotter = blotter
        self._status = status
        self._routing = routing
        self._handlers = handlers
        self.bust, self.correct = busts.bust, busts.correct

    def set_halted(self, symbol: str, halted: bool) -> None:
        self._status.set_halted(self._listings.get(symbol), halted)

    def cancel_orders(self, wanted: OrderFilter, note: str) -> int:
        """A cancel acts at once, and releases the order's routes."""
        text, orders = with_note("cancelled by the operator", note), self._chosen(wanted)
        # Crosses last: ending one lets waiting commands go, which must not meet the other orders.
        crosses = (*CROSSES, pb.ORDER_TYPE_CONTRA)
        for order in sorted(orders, key=lambda order: order.type in crosses):
            if order.place is not FINISHED:
                self._handlers[order.type].cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, text)
            determination = Determination(
                kind=DETERMINATION_KIND_CANCEL,
                text=text,
                firm=order.firm,
                order_id=order.order_id,
                symbol=order.instrument.symbol,
            )
            self._routing.tell_router(ToRouter(determination=determination))
        return len(orders)

    def release_orders(self, wanted: OrderFilter, note: str) -> int:
        text = with_note("released by the operator", note)
        held = [order for order in self._chosen(wanted) if order.routes]
        venue = wanted.venue and venue_name(wanted.venue)
        for order in held:
            self._routing.release(order, (r for r in order.routes if venue in ("", r.venue)), text)
            self._routing.end_hold_if_over(order)
        return len(held)

    def _chosen(self, wanted: OrderFilter) -> list[Order]:
        if not wanted.ListFields():
            raise Invalid("name a venue, a symbol, a firm or an order, or say that all are meant")
        venue = wanted.venue and venue_name(wanted.venue)
        symbol = wanted.symbol and self._listings.get(wanted.symbol).symbol
        orders = (
            order
            for order in self._blotter.open.values()
            if symbol in ("", order.instrument.symbol)
            and wanted.firm in ("", order.firm)
            and wanted.order_id in ("", order.order_id)
            and (not venue or any(route.venue == venue for route in order.routes))
        )
        return sorted(orders, key=by_priority)
