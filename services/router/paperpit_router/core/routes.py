"""A route's life: it is sent, and then answered or released."""

from datetime import date, timedelta

from paperpit.internal.v1.routing_pb2 import FromRouter, Release, RouteRecord, RouteUpdate, ToAway
from paperpit.market import times
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_router.core.addressing import tell_away, tell_matching
from paperpit_router.core.record import put_on_record
from paperpit_router.core.tidying import plan_tidying

RELEASE = "release"

# So that a very late report is still known for what it is.
_RELEASED_ARE_KEPT = timedelta(days=31)

_RELEASE_RULE = (
    "A route with no answer in time is released, and the routed order is cancelled if it can be. "
    "A release is not self-help."
)


class Routes:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.table = Table(context, "routes", RouteRecord)

    def save(self, record: RouteRecord) -> None:
        self.table.put(record.route.route_id, record)

    def send(self, route: pb.Route) -> None:
        context, record = (
            self._context,
            RouteRecord(route=route, forwarded_ns=self._context.present_ns),
        )
        plan_tidying(context)
        if context.present_ns >= route.deadline_ns:
            record.is_exchanges_fault = True
            self._release(record, "the router came back too late to send it")
            self.tell_matching(record)
            return
        self.save(record)
        tell_away(context, ToAway(route=route))
        # A route to the close has no price, and is not subject to the release.
        if route.price_micros:
            context.timers.set(RELEASE, route.route_id, route.deadline_ns)
        context.journal(
            route,
            f"route {route.route_id} goes to {route.venue} through the routing broker; "
            f"its deadline is {times.format_time(route.deadline_ns)}",
            "The exchange routes through a broker, which has no say in the terms.",
        )

    def on_deadline(self, route_id: str) -> None:
        context, record = self._context, self.table.rows[route_id]
        # If the router was down for this long, matching has had to release the order itself.
        record.is_exchanges_fault = (
            context.present_ns >= context.now_ns + context.rules.service_grace_ns
        )
        waited = times.format_duration(record.route.deadline_ns - record.route.sent_ns)
        self._release(record, f"no answer within {waited}")
        tell_away(context, ToAway(cancel=record.route))
        self.tell_matching(record)

    def on_release(self, release: Release) -> None:
        """Matching has stopped waiting, perhaps after the route had ended here."""
        record = self.table.rows.get(release.route_id)
        if record and record.route.status == pb.ROUTE_STATUS_OPEN:
            was_sent_too_late = record.forwarded_ns > self._context.now_ns
            record.is_exchanges_fault = release.is_exchanges_fault or was_sent_too_late
            self._release(record, release.why)
            tell_away(self._context, ToAway(cancel=record.route))
        elif record and record.route.status != pb.ROUTE_STATUS_RELEASED:
            self._release(record, release.why)

    def end(self, record: RouteRecord, status: pb.RouteStatus.ValueType) -> None:
        record.route.status, record.route.ended_ns = status, self._context.now_ns
        self._context.timers.cancel(RELEASE, record.route.route_id)
        self.save(record)

    def tell_matching(self, record: RouteRecord, passed: AwayExecution | None = None) -> None:
        route = record.route
        update = RouteUpdate(route_id=route.route_id, status=route.status, execution=passed)
        tell_matching(self._context, FromRouter(update=update))

    def forget_ended_before(self, day: date, in_use: set[str]) -> None:
        for route_id, record in self.table.in_order():
            if record.route.ended_ns and route_id not in in_use:
                is_released = record.route.status == pb.ROUTE_STATUS_RELEASED
                kept = _RELEASED_ARE_KEPT if is_released else timedelta()
                if times.day_of(record.route.ended_ns) + kept < day:
                    self.table.pop(route_id)

    def _release(self, record: RouteRecord, why: str) -> None:
        self.end(record, pb.ROUTE_STATUS_RELEASED)
        route = record.route
        text = f"route {route.route_id} to {route.venue} is released: {why}"
        put_on_record(self._context, pb.DETERMINATION_KIND_RELEASE, text, route)
        self._context.journal(route, text, _RELEASE_RULE)
