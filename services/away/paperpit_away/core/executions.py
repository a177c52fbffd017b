"""A venue's answer to a route that has arrived: its execution, and the reports of it."""

from paperpit.internal.v1.routing_pb2 import (
    FromAway,
    HeldReport,
    RouteUpdate,
    TravellingRoute,
)
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.market.money import INT64_MAX
from paperpit.market.phrases import lot
from paperpit.market.quotes import reaches
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.jobs import InOrder, JobKind, Jobs
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import away_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.order_pb2 import SIDE_BUY
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.clearing import Clearing
from paperpit_away.core.struck import Struck
from paperpit_away.core.venues import Venues

REPORT_DUE = "report due"
_SEND_HELD = "send held reports"

_UNNAMED_VENUE = "UNKNOWN"
_VENUE_RULE = "A venue fills what it can of a routed order, and cancels the rest."
FAULT_RULE = "A fault applies to each route that it matches."


class Executions:
    def __init__(
        self, context: Context, jobs: Jobs, venues: Venues, faults: ActiveFaults, clearing: Clearing
    ) -> None:
        self._context = context
        self._venues = venues
        self._faults = faults
        self._clearing = clearing
        self._held = Table(context, "held_reports", HeldReport)
        self._jobs = jobs
        jobs.define(_SEND_HELD, JobKind(InOrder(lambda _: self._held.rows), self._send_held, 30))

    def execute_at_quote(self, arrived: TravellingRoute) -> None:
        route, struck = arrived.route, Struck(arrived.faults)
        venues, is_buy = self._venues, route.side == SIDE_BUY
        price_micros, shown_qty = venues.facing(route.symbol, route.venue, is_buy)
        if not reaches(route.price_micros, price_micros, is_buy):
            shown_qty = 0
        self._count(struck, struck.acting_on_fill(route.qty, shown_qty))
        if qty := struck.fill_qty(route.qty, shown_qty):
            taken_qty = INT64_MAX if struck.by(pb.FAULT_KIND_FILL_AFTER_CANCEL) else qty
            venues.take_off(route.symbol, route.venue, is_buy, taken_qty)
        self._execute(route, struck, qty, price_micros)

    def _count(self, struck: Struck, acting: list[pb.Fault]) -> None:
        self._faults.count(struck.faults, acting + struck.acting_on_report())

    def reject(self, arrived: TravellingRoute) -> None:
        struck = Struck(arrived.faults)
        self._count(struck, struck.by(pb.FAULT_KIND_REJECT))
        self._report(arrived.route, struck, routing_pb2.ROUTE_STATUS_REJECTED)

    def execute_at_close(self, waiting: TravellingRoute, price_micros: int) -> None:
        route, struck = waiting.route, Struck(waiting.faults)
        self._count(struck, struck.acting_on_fill(route.qty, route.qty))
        self._execute(route, struck, struck.fill_qty(route.qty, route.qty), price_micros)

    def _execute(self, route: Route, struck: Struck, qty: int, price_micros: int) -> None:
        context, cancelled = self._context, routing_pb2.ROUTE_STATUS_CANCELLED
        if not qty:
            context.journal(route, f"{route.venue} fills nothing", _VENUE_RULE)
            self._report(route, struck, cancelled)
            return
        self._venues.print_sale(route.symbol, price_micros)
        execution = self._venues.execution(
            route.symbol, route.venue, route.side == SIDE_BUY, qty, price_micros
        )
        execution.route_id = route.route_id
        context.journal(
            route, f"{route.venue} executes {lot(execution)} as {execution.exec_id}", _VENUE_RULE
        )
        # An execution that is never reported must be in the file, or nothing would tell of it.
        is_lost = struck.by(pb.FAULT_KIND_NO_CLEARING) and not struck.by(pb.FAULT_KIND_DROP_REPORT)
        self._clearing.add(execution, is_lost=bool(is_lost))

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
        context = self._context
        if struck.by(pb.FAULT_KIND_DROP_REPORT):
            return
        report = RouteUpdate(route_id=route.route_id, status=status, execution=execution)
        wait_ns = struck.wait_ns(pb.FAULT_KIND_DELAY)
        if execution:
            wait_ns += struck.wait_ns(pb.FAULT_KIND_FILL_AFTER_CANCEL)
        outages = [fault.id for fault in struck.by(pb.FAULT_KIND_OUTAGE)]
        held = HeldReport(
            report=report, route=route, due_ns=context.now_ns + wait_ns, outages=outages
        )
        if self._may_go(held):
            self._venues.tell_router(FromAway(report=report))
            return
        key = str(context.count("held reports"))
        self._held.put(key, held)
        if wait_ns:
            context.timers.set(REPORT_DUE, key, held.due_ns)

    def _may_go(self, held: HeldReport) -> bool:
        context = self._context
        return held.due_ns <= context.now_ns and not any(map(self._faults.is_set, held.outages))

    def send_held_report(self, key: str) -> None:
        if (held := self._held.rows.get(key)) and self._may_go(held):
            self._held.pop(key)
            text = f"{held.route.venue}'s report on route {held.route.route_id} is sent at last"
            self._context.journal(held.route, text, FAULT_RULE)
            self._venues.tell_router(FromAway(report=held.report))

    def send_held_reports(self) -> None:
        self._jobs.begin(_SEND_HELD)

    def _send_held(self, _: Job, keys: list[str], is_last: bool) -> None:
        for key in keys:
            self.send_held_report(key)

    def report_phantom(self, fault: pb.Fault) -> None:
        venue = fault.venue or _UNNAMED_VENUE
        is_buy = fault.side == SIDE_BUY
        execution = self._venues.execution(
            fault.symbol, venue, is_buy, fault.qty, fault.price_micros
        )
        self._clearing.add(execution, is_lost=False)
        report = RouteUpdate(execution=execution, status=routing_pb2.ROUTE_STATUS_FILLED)
        self._venues.tell_router(FromAway(report=report))
