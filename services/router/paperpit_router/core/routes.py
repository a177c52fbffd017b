"""A route's life: it is sent, and then answered or released."""

from datetime import date, timedelta

from paperpit.internal.v1.routing_pb2 import FromRouter, Release, RouteRecord, RouteUpdate, ToAway
from paperpit.market import times
from paperpit.runtime.kernel.cold import id_key
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.finished import FinishedRecords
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
        self.open = Table(context, "routes", RouteRecord)
        # Each by the day on which it ended.
        self._answered = FinishedRecords(context, "answered_routes")
        self._released = FinishedRecords(context, "released_routes")

    def find(self, route_id: str) -> RouteRecord | None:
        if record := self.open.rows.get(route_id):
            return record
        encoded = self._answered.get(id_key(route_id)) or self._released.get(id_key(route_id))
        return RouteRecord.FromString(encoded) if encoded else None

    def ended(self, after_id: str, count: int) -> list[pb.Route]:
        """They include the first so many after an id, and are in no particular order."""
        return [
            RouteRecord.FromString(record).route
            for routes in (self._answered, self._released)
            for _, record in routes.scan("", id_key(after_id), count)
        ]

    def has_any(self) -> bool:
        return bool(self.open.rows or self._answered.periods() or self._released.periods())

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
        self.open.put(route.route_id, record)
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
        context, record = self._context, self.open.rows[route_id]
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
        record = self.find(release.route_id)
        if record and record.route.status == pb.ROUTE_STATUS_OPEN:
            was_sent_too_late = record.forwarded_ns > self._context.now_ns
            record.is_exchanges_fault = release.is_exchanges_fault or was_sent_too_late
            self._release(record, release.why)
            tell_away(self._context, ToAway(cancel=record.route))
        elif record and record.route.status != pb.ROUTE_STATUS_RELEASED:
            self._release(record, release.why)

    def end(self, record: RouteRecord, status: pb.RouteStatus.ValueType) -> None:
        """A route that has been answered can end once more, by a release."""
        route, key = record.route, id_key(record.route.route_id)
        if route.route_id in self.open.rows:
            self.open.pop(route.route_id)
        elif route.ended_ns:
            self._answered.replace(key, None)
            self._released.replace(key, None)
        route.status, route.ended_ns = status, self._context.now_ns
        self._context.timers.cancel(RELEASE, route.route_id)
        ended = self._released if status == pb.ROUTE_STATUS_RELEASED else self._answered
        ended.add_to(str(times.day_of(route.ended_ns)), {key: record.SerializeToString()})

    def tell_matching(self, record: RouteRecord, passed: AwayExecution | None = None) -> None:
        route = record.route
        update = RouteUpdate(route_id=route.route_id, status=route.status, execution=passed)
        tell_matching(self._context, FromRouter(update=update))

    def forget_ended_before(self, day: date) -> None:
        for routes, kept in (self._answered, timedelta()), (self._released, _RELEASED_ARE_KEPT):
            for ended_on in routes.periods():
                if date.fromisoformat(ended_on) + kept < day:
                    routes.forget(ended_on)

    def _release(self, record: RouteRecord, why: str) -> None:
        self.end(record, pb.ROUTE_STATUS_RELEASED)
        route = record.route
        text = f"route {route.route_id} to {route.venue} is released: {why}"
        put_on_record(self._context, pb.DETERMINATION_KIND_RELEASE, text, route)
        self._context.journal(route, text, _RELEASE_RULE)
