"""The routing broker: a route travels to its venue and is answered, as the faults allow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import (
    FromAway,
    HeldReport,
    RouteUpdate,
    TravellingRoute,
    VenueRecord,
)
from paperpit.market.money import INT64_MAX
from paperpit.market.names import venue_name, word
from paperpit.market.phrases import lot
from paperpit.market.quotes import reaches
from paperpit.market.refusals import Invalid
from paperpit.market.times import DAY, format_duration
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import away_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.order_pb2 import SIDE_BUY
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.struck import Struck

if TYPE_CHECKING:
    from paperpit_away.core.away import AwayCore

ARRIVAL, REPORT_DUE = "arrival", "report due"

_LONGEST_LATENCY_NS = DAY
_UNNAMED_VENUE = "UNKNOWN"
_VENUE_RULE = "A venue fills what it can of a routed order, and cancels the rest."
_FAULT_RULE = "A fault applies to each route that it matches."
_CANCEL_RULE = "After a release, the routed order is cancelled if it can be."


class Broker:
    def __init__(self, core: AwayCore) -> None:
        self._core = core
        self._venues = Table(core, "venues", VenueRecord)
        self._travelling = Table(core, "travelling", TravellingRoute)
        self._held = Table(core, "held_reports", HeldReport)

    def set_latency(self, venue: str, latency_ns: int) -> None:
        if not 0 <= latency_ns <= _LONGEST_LATENCY_NS:
            raise Invalid(f"a latency must be from 0 to {format_duration(_LONGEST_LATENCY_NS)}")
        self._venues.put(venue and venue_name(venue), VenueRecord(latency_ns=latency_ns))

    def on_route(self, route: Route) -> None:
        core = self._core
        if core.present_ns >= route.deadline_ns:
            core.journal(
                route, "the broker was down, and does not send the route now", _CANCEL_RULE
            )
            return
        faults = core.faults.strike(route)
        for fault in faults:
            kind = word(pb.FaultKind, fault.kind)
            text = f"fault {fault.id} ({kind}) strikes route {route.route_id}"
            core.journal(route, text, _FAULT_RULE)
        if dropping := Struck(faults).by(pb.FAULT_KIND_DROP_ORDER):
            core.faults.count(faults, dropping)
            return
        venues = self._venues.rows
        settings = venues.get(route.venue) or venues.get("") or VenueRecord()
        if settings.latency_ns:
            self._travelling.put(route.route_id, TravellingRoute(route=route, faults=faults))
            core.timers.set(ARRIVAL, route.route_id, core.now_ns + settings.latency_ns)
        else:
            self._arrive(TravellingRoute(route=route, faults=faults))

    def on_arrival(self, route_id: str) -> None:
        self._arrive(self._travelling.pop(route_id))

    def on_cancel(self, route: Route) -> None:
        if route.route_id in self._travelling.rows:
            self._core.faults.count(self._travelling.pop(route.route_id).faults, [])
            self._core.timers.cancel(ARRIVAL, route.route_id)
            text = f"route {route.route_id} is cancelled on its way"
        elif self._core.listing_markets.withdraw(route):
            text = f"route {route.route_id} is withdrawn from {route.venue}'s close"
        else:
            text = f"the cancel of route {route.route_id} finds no open order at {route.venue}"
        self._core.journal(route, text, _CANCEL_RULE)

    def _arrive(self, travelling: TravellingRoute) -> None:
        route, struck = travelling.route, Struck(travelling.faults)
        venues, is_buy = self._core.venues, route.side == SIDE_BUY
        if struck.by(pb.FAULT_KIND_REJECT):
            self.reject(travelling)
            return
        if not route.price_micros:
            self._core.listing_markets.take(travelling)
            return
        price_micros, shown_qty = venues.facing(route.symbol, route.venue, is_buy)
        if not reaches(route.price_micros, price_micros, is_buy):
            shown_qty = 0
        self._count(struck, struck.acting_on_fill(route.qty, shown_qty))
        if qty := struck.fill_qty(route.qty, shown_qty):
            taken_qty = INT64_MAX if struck.by(pb.FAULT_KIND_FILL_AFTER_CANCEL) else qty
            venues.take_off(route.symbol, route.venue, is_buy, taken_qty)
        self._execute(route, struck, qty, price_micros)

    def _count(self, struck: Struck, acting: list[pb.Fault]) -> None:
        self._core.faults.count(struck.faults, acting + struck.acting_on_report())

    def reject(self, arrived: TravellingRoute) -> None:
        struck = Struck(arrived.faults)
        self._count(struck, struck.by(pb.FAULT_KIND_REJECT))
        self._report(arrived.route, struck, routing_pb2.ROUTE_STATUS_REJECTED)

    def execute_at_close(self, waiting: TravellingRoute, price_micros: int) -> None:
        route, struck = waiting.route, Struck(waiting.faults)
        self._count(struck, struck.acting_on_fill(route.qty, route.qty))
        self._execute(route, struck, struck.fill_qty(route.qty, route.qty), price_micros)

    def _execute(self, route: Route, struck: Struck, qty: int, price_micros: int) -> None:
        core, cancelled = self._core, routing_pb2.ROUTE_STATUS_CANCELLED
        if not qty:
            core.journal(route, f"{route.venue} fills nothing", _VENUE_RULE)
            self._report(route, struck, cancelled)
            return
        core.venues.print_sale(route.symbol, price_micros)
        execution = core.venues.execution(
            route.symbol, route.venue, route.side == SIDE_BUY, qty, price_micros
        )
        execution.route_id = route.route_id
        core.journal(
            route, f"{route.venue} executes {lot(execution)} as {execution.exec_id}", _VENUE_RULE
        )
        # An execution that is never reported must be in the file, or nothing would tell of it.
        is_lost = struck.by(pb.FAULT_KIND_NO_CLEARING) and not struck.by(pb.FAULT_KIND_DROP_REPORT)
        core.clearing.add(execution, is_lost=bool(is_lost))

        if struck.by(pb.FAULT_KIND_FILL_AFTER_CANCEL):
            self._report(route, struck, cancelled)
        status = routing_pb2.ROUTE_STATUS_FILLED if qty >= route.qty else cancelled
        for _ in range(2 if struck.by(pb.FAULT_KIND_DUPLICATE_REPORT) else 1):
            self._report(route, struck, status, execution)

    def _report(
        self,
        route: Route,
        struck: Struck,
        status: routing_pb2.RouteStatus.ValueType,
        execution: pb.AwayExecution | None = None,
    ) -> None:
        core = self._core
        if struck.by(pb.FAULT_KIND_DROP_REPORT):
            return
        report = RouteUpdate(route_id=route.route_id, status=status, execution=execution)
        wait_ns = struck.wait_ns(pb.FAULT_KIND_DELAY)
        if execution:
            wait_ns += struck.wait_ns(pb.FAULT_KIND_FILL_AFTER_CANCEL)
        outages = [fault.id for fault in struck.by(pb.FAULT_KIND_OUTAGE)]
        held = HeldReport(report=report, route=route, due_ns=core.now_ns + wait_ns, outages=outages)
        if self._may_go(held):
            core.tell_router(FromAway(report=report))
            return
        key = str(core.count("held reports"))
        self._held.put(key, held)
        if wait_ns:
            core.timers.set(REPORT_DUE, key, held.due_ns)

    def _may_go(self, held: HeldReport) -> bool:
        core = self._core
        return held.due_ns <= core.now_ns and not any(map(core.faults.is_set, held.outages))

    def send_held_report(self, key: str) -> None:
        if self._may_go(self._held.rows[key]):
            held = self._held.pop(key)
            text = f"{held.route.venue}'s report on route {held.route.route_id} is sent at last"
            self._core.journal(held.route, text, _FAULT_RULE)
            self._core.tell_router(FromAway(report=held.report))

    def send_held_reports(self) -> None:
        for key, _ in self._held.in_order():
            self.send_held_report(key)

    def report_phantom(self, fault: pb.Fault) -> None:
        core, venue = self._core, fault.venue or _UNNAMED_VENUE
        is_buy = fault.side == SIDE_BUY
        execution = core.venues.execution(
            fault.symbol, venue, is_buy, fault.qty, fault.price_micros
        )
        core.clearing.add(execution, is_lost=False)
        report = RouteUpdate(execution=execution, status=routing_pb2.ROUTE_STATUS_FILLED)
        core.tell_router(FromAway(report=report))
