"""Routing, as it concerns a firm's order: sending routes, the hold, and the hold's end."""

from collections.abc import Iterable, Mapping

from paperpit.internal.v1.matching_pb2 import Hold, WaitingRequest
from paperpit.internal.v1.routing_pb2 import Release, RouteUpdate, ToRouter
from paperpit.market.names import word
from paperpit.market.phrases import lot
from paperpit.market.times import format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import TO_ROUTER
from paperpit.v1 import order_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.routing_pb2 import Route
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.trading import Trading
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, FINISHED, ROUTED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.encoding import order_message
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter

ROUTER_OVERDUE = "router overdue"
MAX_WAITING_REQUESTS = 16


class Routing:
    def __init__(
        self,
        context: Context,
        blotter: Blotter,
        reporter: Reporter,
        lifecycle: Lifecycle,
        trading: Trading,
    ) -> None:
        self._context = context
        self._blotter = blotter
        self._reporter = reporter
        self._lifecycle = lifecycle
        self._trading = trading
        # By the id of each open route.
        self._held: dict[str, Order] = {}
        # A route has ended with some of it unfilled.
        self.route_ended: Event[Order] = Event()
        # All of an order's routes have ended, and what is left of it must find a new place.
        self.hold_ended: Event[Order] = Event()

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.hold:
                self._held |= {route.route_id: order for route in order.hold.routes}

    def held_for(self, route_id: str) -> Order | None:
        return self._held.get(route_id)

    def tell_router(self, message: ToRouter) -> None:
        self._context.send(TO_ROUTER.name, message.SerializeToString())

    def route(self, order: Order, shown_qty: Mapping[str, int], away_micros: int) -> None:
        """Sends an order to the venues that show a price, each up to the size that it shows."""
        unrouted_qty, routes = order.leaves_qty, []
        for venue, size in shown_qty.items():
            if qty := min(size, unrouted_qty):
                deadline_ns = self._context.now_ns + self._context.rules.route_timeout_ns
                routes.append(self.send(order, venue, qty, away_micros, deadline_ns))
                unrouted_qty -= qty
        text = ", ".join(f"{lot(route)} to {route.venue}" for route in routes)
        self._reporter.event(order, pb.EXEC_TYPE_ROUTED, text)

    def send(
        self, order: Order, venue: str, qty: int, price_micros: int, deadline_ns: int
    ) -> Route:
        assert 0 < qty <= order.leaves_qty - order.routed_qty
        if not order.hold:
            order.move(ROUTED)
            order.hold = Hold()
        route = order.hold.routes.add(
            route_id=f"R{self._context.partition}.{self._context.count('routes')}",
            firm=order.firm,
            order_id=order.order_id,
            symbol=order.instrument.symbol,
            venue=venue,
            side=order.side,
            short_sale=order.terms.short_sale,
            qty=qty,
            price_micros=price_micros,
            sent_ns=self._context.now_ns,
            deadline_ns=deadline_ns,
            status=routing_pb2.ROUTE_STATUS_OPEN,
        )
        self._held[route.route_id] = order
        self.tell_router(ToRouter(route=route))
        # A route to the close has no price, and waits until the close gives it up.
        if price_micros:
            overdue_ns = deadline_ns + self._context.rules.service_grace_ns
            self._context.timers.set(ROUTER_OVERDUE, route.route_id, overdue_ns)
        return route

    def make_wait(self, order: Order, request: WaitingRequest) -> None:
        """A cancel or replace of a held order waits for the hold to end."""
        assert order.hold
        if len(order.hold.waiting) < MAX_WAITING_REQUESTS or (
            request.cancel_reason and order.status != pb.ORDER_STATUS_PENDING_CANCEL
        ):
            order.hold.waiting.append(request)
        else:
            text = f"{len(order.hold.waiting)} requests already wait for this order's routes"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)
        pending = (
            pb.EXEC_TYPE_PENDING_CANCEL if request.cancel_reason else pb.EXEC_TYPE_PENDING_REPLACE
        )
        text = f"it waits for the {order.routed_qty} that is out at other markets"
        self._reporter.event(order, pending, text, request_id=request.request_id)

    def on_update(self, update: RouteUpdate) -> None:
        order = self._held.get(update.route_id)
        if not order:
            # Matching has the last word: it has let this route go, so no firm may have the fill.
            if update.HasField("execution"):
                self.tell_router(ToRouter(returned=update.execution))
            return
        route = next(one for one in order.routes if one.route_id == update.route_id)
        execution = update.execution
        route.filled_qty += execution.qty
        if update.status == routing_pb2.ROUTE_STATUS_FILLED:
            self._drop(order, route)
        if execution.qty:
            fill = pb.Fill(
                exec_id=execution.exec_id,
                trade_id=execution.exec_id,
                qty=execution.qty,
                price_micros=execution.price_micros,
                last_market=execution.venue,
                liquidity=pb.LIQUIDITY_ROUTED,
                time_ns=execution.time_ns,
            )
            self._trading.fill(order, fill.qty, fill.price_micros, fill.SerializeToString())
        if update.status == routing_pb2.ROUTE_STATUS_RELEASED:
            waited = format_duration(route.deadline_ns - route.sent_ns)
            self._end(order, route, pb.EXEC_TYPE_RELEASED, f"no answer within {waited}")
        elif update.status in (
            routing_pb2.ROUTE_STATUS_CANCELLED,
            routing_pb2.ROUTE_STATUS_REJECTED,
        ):
            how = word(routing_pb2.RouteStatus, update.status)
            self._end(order, route, pb.EXEC_TYPE_ROUTE_ENDED, f"the venue {how} it")
        self.end_hold_if_over(order)

    def on_router_overdue(self, route_id: str) -> None:
        order = self._held.get(route_id)
        if not order:
            # The route ended while this timer waited for its symbol.
            return
        routes = [route for route in order.routes if route.route_id == route_id]
        self._context.note("router overdue; releasing", order_id=order.order_id, route_id=route_id)
        self.release(order, routes, "the router has not answered", is_exchanges_fault=True)
        self.end_hold_if_over(order)

    def release(
        self, order: Order, routes: Iterable[Route], why: str, *, is_exchanges_fault: bool = False
    ) -> None:
        """Stops waiting for some of an order's routes. The caller then ends the hold."""
        for route in list(routes):
            release = Release(
                route_id=route.route_id, why=why, is_exchanges_fault=is_exchanges_fault
            )
            self.tell_router(ToRouter(release=release))
            self._end(order, route, pb.EXEC_TYPE_RELEASED, why)

    def _end(self, order: Order, route: Route, exec_type: pb.ExecType.ValueType, why: str) -> None:
        self._drop(order, route)
        unfilled_qty = route.qty - route.filled_qty
        text = f"route {route.route_id} to {route.venue}, {unfilled_qty} unfilled: {why}"
        self._reporter.event(order, exec_type, text)
        self.route_ended.announce(order)

    def _drop(self, order: Order, route: Route) -> None:
        assert order.hold
        del self._held[route.route_id]
        self._context.timers.cancel(ROUTER_OVERDUE, route.route_id)
        if not route.filled_qty:
            order.empty_routes += (route.venue,)
        order.hold.routes.remove(route)

    def end_hold_if_over(self, order: Order) -> None:
        """Once all routes have ended, what waited is honoured, and the order arrives anew."""
        if not order.hold or order.hold.routes:
            return
        waiting = order.hold.waiting
        while waiting:
            self._honour(order, waiting.pop(0))
        order.hold = None
        self._blotter.note(order)
        if order.place is ROUTED:
            order.move(ARRIVING)
            self.hold_ended.announce(order)

    def _honour(self, order: Order, request: WaitingRequest) -> None:
        if order.place is FINISHED:
            report = pb.ExecutionReport(
                exec_type=pb.EXEC_TYPE_CANCEL_REFUSED
                if request.cancel_reason
                else pb.EXEC_TYPE_REPLACE_REFUSED,
                reason=pb.REASON_TOO_LATE,
                text=f"the order was {word(pb.OrderStatus, order.status)} while this waited",
                request_id=request.request_id,
            )
            self._reporter.answer(order_message(order), report)
        elif request.cancel_reason:
            self._lifecycle.cancel(order, request.cancel_reason, request_id=request.request_id)
        else:
            qty = request.qty if request.HasField("qty") else order.qty
            price_micros = request.price_micros or order.price_micros
            self._lifecycle.amend(order, qty, price_micros, request.request_id)
