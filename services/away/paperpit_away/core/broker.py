"""The routing broker: a route travels to its venue, as the faults allow."""

from paperpit.internal.v1.routing_pb2 import (
    TravellingRoute,
    VenueRecord,
)
from paperpit.market.names import venue_name, word
from paperpit.market.refusals import Invalid
from paperpit.market.times import DAY, format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.executions import FAULT_RULE, Executions
from paperpit_away.core.listing_markets import ListingMarkets
from paperpit_away.core.struck import Struck

ARRIVAL = "arrival"

_LONGEST_LATENCY_NS = DAY
_CANCEL_RULE = "After a release, the routed order is cancelled if it can be."


class Broker:
    def __init__(
        self,
        context: Context,
        faults: ActiveFaults,
        executions: Executions,
        listing_markets: ListingMarkets,
    ) -> None:
        self._context = context
        self._faults = faults
        self._executions = executions
        self._listing_markets = listing_markets
        self._settings = Table(context, "venues", VenueRecord)
        self._travelling = Table(context, "travelling", TravellingRoute)

    def set_latency(self, venue: str, latency_ns: int) -> None:
        if not 0 <= latency_ns <= _LONGEST_LATENCY_NS:
            raise Invalid(f"a latency must be from 0 to {format_duration(_LONGEST_LATENCY_NS)}")
        self._settings.put(venue and venue_name(venue), VenueRecord(latency_ns=latency_ns))

    def on_route(self, route: Route) -> None:
        context = self._context
        if context.present_ns >= route.deadline_ns:
            context.journal(
                route, "the broker was down, and does not send the route now", _CANCEL_RULE
            )
            return
        faults = self._faults.strike(route)
        for fault in faults:
            kind = word(pb.FaultKind, fault.kind)
            text = f"fault {fault.id} ({kind}) strikes route {route.route_id}"
            context.journal(route, text, FAULT_RULE)
        if dropping := Struck(faults).by(pb.FAULT_KIND_DROP_ORDER):
            self._faults.count(faults, dropping)
            return
        venues = self._settings.rows
        settings = venues.get(route.venue) or venues.get("") or VenueRecord()
        if settings.latency_ns:
            self._travelling.put(route.route_id, TravellingRoute(route=route, faults=faults))
            context.timers.set(ARRIVAL, route.route_id, context.now_ns + settings.latency_ns)
        else:
            self._arrive(TravellingRoute(route=route, faults=faults))

    def on_arrival(self, route_id: str) -> None:
        self._arrive(self._travelling.pop(route_id))

    def reject_on_arrival(self, route_id: str) -> None:
        self._executions.reject(self._travelling.pop(route_id))

    def on_cancel(self, route: Route) -> None:
        if route.route_id in self._travelling.rows:
            self._faults.count(self._travelling.pop(route.route_id).faults, [])
            self._context.timers.cancel(ARRIVAL, route.route_id)
            text = f"route {route.route_id} is cancelled on its way"
        elif self._listing_markets.withdraw(route):
            text = f"route {route.route_id} is withdrawn from {route.venue}'s close"
        else:
            text = f"the cancel of route {route.route_id} finds no open order at {route.venue}"
        self._context.journal(route, text, _CANCEL_RULE)

    def _arrive(self, travelling: TravellingRoute) -> None:
        if Struck(travelling.faults).by(pb.FAULT_KIND_REJECT):
            self._executions.reject(travelling)
        elif travelling.route.price_micros:
            self._executions.execute_at_quote(travelling)
        else:
            self._listing_markets.take(travelling)
