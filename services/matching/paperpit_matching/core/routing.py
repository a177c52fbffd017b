"""Routing, as it concerns a firm's order: sending routes, the hold, and the hold's end."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from paperpit.internal.v1.matching_pb2 import Hold, WaitingRequest
from paperpit.internal.v1.routing_pb2 import Release, RouteUpdate, ToRouter
from paperpit.market.money import dollars
from paperpit.market.names import word
from paperpit.market.phrases import lot
from paperpit.market.quotes import facing
from paperpit.market.times import format_duration
from paperpit.runtime.kernel.topology import TO_ROUTER
from paperpit.v1 import order_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.routing_pb2 import Route
from paperpit_matching.core.encoding import order_message
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

ROUTER_OVERDUE = "router overdue"
_MAX_WAITING_REQUESTS = 16


class Routing:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self._held: dict[str, Order] = {}

    def restore(self) -> None:
        for order in self._core.blotter.open.values():
            if order.hold:
                self._held |= {route.route_id: order for route in order.hold.routes}

    def held_for(self, route_id: str) -> Order | None:
        return self._held.get(route_id)

    def tell_router(self, message: ToRouter) -> None:
        self._core.send(TO_ROUTER.name, message.SerializeToString())

    def route_or_cancel(self, order: Order, away_micros: int) -> None:
        """An away quote at this price has stopped an arriving order."""
        core = self._core
        shown_qty = {
            away.venue: side[1]
            for away in core.away_quotes.protected(order.market)
            if (side := facing(away.quote, order.is_buy))[0] == away_micros
        }
        limit = core.rules.max_empty_routes
        useless = [venue for venue in shown_qty if order.empty_routes.count(venue) >= limit]
        if useless or not order.is_routable:
            why = f"{limit} routes there have filled nothing" if useless else "it may not be routed"
            text = f"{', '.join(useless or shown_qty)} shows {dollars(away_micros)}, and {why}"
            core.trading.cancel(order, pb.REASON_AWAY_MARKET_BETTER, text)
            return

        unrouted_qty, routes = order.leaves_qty, []
        for venue, size in shown_qty.items():
            if qty := min(size, unrouted_qty):
                deadline_ns = core.now_ns + core.rules.route_timeout_ns
                routes.append(self.send(order, venue, qty, away_micros, deadline_ns))
                unrouted_qty -= qty
        text = ", ".join(f"{lot(route)} to {route.venue}" for route in routes)
        core.reporter.event(order, pb.EXEC_TYPE_ROUTED, text)

    def send(
        self, order: Order, venue: str, qty: int, price_micros: int, deadline_ns: int
    ) -> Route:
        core = self._core
        order.hold = order.hold or Hold()
        route = order.hold.routes.add(
            route_id=f"R{core.partition}.{core.count('routes')}",
            firm=order.firm,
            order_id=order.order_id,
            symbol=order.market.symbol,
            venue=venue,
            side=order.side,
            short_sale=order.terms.short_sale,
            qty=qty,
            price_micros=price_micros,
            sent_ns=core.now_ns,
            deadline_ns=deadline_ns,
            status=routing_pb2.ROUTE_STATUS_OPEN,
        )
        self._held[route.route_id] = order
        self.tell_router(ToRouter(route=route))
        # A route to the close has no price, and waits until the close desk gives it up.
        if price_micros:
            overdue_ns = deadline_ns + core.rules.service_grace_ns
            core.timers.set(ROUTER_OVERDUE, route.route_id, overdue_ns)
        return route

    def make_wait(self, order: Order, request: WaitingRequest) -> None:
        """A cancel or replace of a held order waits for the hold to end."""
        assert order.hold
        if len(order.hold.waiting) < _MAX_WAITING_REQUESTS or (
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
        self._core.reporter.event(order, pending, text, request_id=request.request_id)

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
            self._core.trading.fill(order, fill.qty, fill.price_micros, fill.SerializeToString())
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
        order = self._held[route_id]
        routes = [route for route in order.routes if route.route_id == route_id]
        self._core.note("router overdue; releasing", order_id=order.order_id, route_id=route_id)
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
        self._core.reporter.event(order, exec_type, text)

    def _drop(self, order: Order, route: Route) -> None:
        assert order.hold
        del self._held[route.route_id]
        self._core.timers.cancel(ROUTER_OVERDUE, route.route_id)
        if not route.filled_qty:
            order.empty_routes += (route.venue,)
        order.hold.routes.remove(route)

    def end_hold_if_over(self, order: Order) -> None:
        """Once all routes have ended, what waited is honoured, and the order arrives anew."""
        if not order.hold or order.hold.routes:
            return
        core, waiting = self._core, order.hold.waiting
        while waiting:
            self._honour(order, waiting.pop(0))
        order.hold = None
        core.blotter.note(order)
        if not order.final_status:
            core.desks[order.type].go_on(order)

    def _honour(self, order: Order, request: WaitingRequest) -> None:
        trading = self._core.trading
        if order.final_status:
            report = pb.ExecutionReport(
                exec_type=pb.EXEC_TYPE_CANCEL_REFUSED
                if request.cancel_reason
                else pb.EXEC_TYPE_REPLACE_REFUSED,
                reason=pb.REASON_TOO_LATE,
                text=f"the order was {word(pb.OrderStatus, order.status)} while this waited",
                request_id=request.request_id,
            )
            self._core.reporter.answer(order_message(order), report)
        elif request.cancel_reason:
            trading.cancel(order, request.cancel_reason, request_id=request.request_id)
        else:
            qty = request.qty if request.HasField("qty") else order.qty
            trading.replace(
                order, qty, request.price_micros or order.price_micros, request.request_id
            )
