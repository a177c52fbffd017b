"""The listing markets' closes: the official price, and the routes that wait for it."""

from collections.abc import Iterable

from paperpit.internal.v1.matching_pb2 import ClosingBell
from paperpit.internal.v1.routing_pb2 import ListingCloseRecord, TravellingRoute
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.market import times
from paperpit.market.faults import matches
from paperpit.market.hours import listing_cutoff_ns
from paperpit.market.money import dollars
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import Directory
from paperpit.runtime.kernel.jobs import InOrder, JobKind, Jobs
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.away_pb2 import FAULT_KIND_NO_CLOSE
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.executions import Executions
from paperpit_away.core.venues import Venues, check_price

DAY_ENDS = "day ends"
_PUBLISH_ALL, _EXECUTE = "publish closes", "execute at the close"

_CUTOFF_RULE = "A listing market takes close orders only until its cut-off."


class ListingMarkets:
    def __init__(
        self,
        context: Context,
        jobs: Jobs,
        directory: Directory,
        venues: Venues,
        faults: ActiveFaults,
        executions: Executions,
    ) -> None:
        self._context = context
        self._directory = directory
        self._venues = venues
        self._faults = faults
        self._executions = executions
        self._closes = Table(context, "closes", ListingCloseRecord)
        self._waiting = Table(context, "close_routes", TravellingRoute)
        self._waiting_in: dict[str, set[str]] = {}
        self._jobs = jobs
        jobs.define(
            _PUBLISH_ALL, JobKind(InOrder(lambda _: self._closes.rows), self._publish_some, 30)
        )
        jobs.define(_EXECUTE, JobKind(InOrder(self._routes_in), self._execute_some, 100))

    def restore(self) -> None:
        for route_id, waiting in self._waiting.rows.items():
            self._waiting_in.setdefault(waiting.route.symbol, set()).add(route_id)

    def _close(self, symbol: str) -> ListingCloseRecord:
        """The record of the close that is next, or under way."""
        context = self._context
        if symbol not in self._closes.rows:
            context.timers.set(
                DAY_ENDS, symbol, context.hours.next_at(context.rules.extended_end, context.now_ns)
            )
            self._closes.put(symbol, ListingCloseRecord())
        return self._closes.rows[symbol]

    def on_day_end(self, symbol: str) -> None:
        self._closes.pop(symbol)

    def set_price(self, spelling: str, price_micros: int) -> None:
        instrument = self._directory.get(spelling)
        if not instrument.HasField("equity"):
            raise Invalid(f"{instrument.symbol} is an option; only a stock has an official close")
        check_price("the official close", price_micros, self._context.rules)
        close = self._close(instrument.symbol)
        if close.published_micros not in (0, price_micros):
            raise NotNow(f"{close.listing} has already published {dollars(close.published_micros)}")
        close.set_micros = price_micros
        self._publish_if_due(instrument.symbol)

    def on_regular_close(self, notice: ClosingBell) -> None:
        context = self._context
        # A listing market that was down until the day had ended has no close to hold.
        if context.present_ns < context.hours.next_at(context.rules.extended_end, context.now_ns):
            close = self._close(notice.symbol)
            close.listing, close.fallback_micros = notice.listing, notice.fallback_micros
            self._publish_if_due(notice.symbol)

    def take(self, arrived: TravellingRoute) -> None:
        context, route = self._context, arrived.route
        day = times.day_of(route.sent_ns)
        if context.now_ns >= (
            cutoff_ns := listing_cutoff_ns(context.hours, context.rules, route.venue, day)
        ):
            text = f"{route.venue} rejects route {route.route_id}: its cut-off was "
            context.journal(route, text + times.format_time(cutoff_ns), _CUTOFF_RULE)
            self._executions.reject(arrived)
        elif price_micros := self._close(route.symbol).published_micros:
            self._executions.execute_at_close(arrived, price_micros)
        else:
            self._waiting.put(route.route_id, arrived)
            self._waiting_in.setdefault(route.symbol, set()).add(route.route_id)

    def withdraw(self, route: Route) -> bool:
        # It is too late once the price is out, though the route's turn has yet to come.
        self._execute_if_published(route.route_id, self._context.now_ns)
        is_waiting = route.route_id in self._waiting.rows
        if is_waiting:
            self._faults.count(self._take_out(route.route_id).faults, [])
        return is_waiting

    def publish_all(self) -> None:
        self._jobs.begin(_PUBLISH_ALL)

    def _publish_some(self, _: Job, symbols: list[str], is_last: bool) -> None:
        for symbol in symbols:
            if symbol in self._closes.rows:
                self._publish_if_due(symbol)

    def _publish_if_due(self, symbol: str) -> None:
        close = self._closes.rows[symbol]
        about = Route(venue=close.listing, symbol=symbol)
        is_down = any(matches(fault, about) for fault in self._faults.of_kind(FAULT_KIND_NO_CLOSE))
        price_micros = close.set_micros or close.fallback_micros
        if close.listing and price_micros and not (close.published_micros or is_down):
            close.published_micros = price_micros
            self._venues.publish_close(symbol, price_micros)
            self._jobs.begin(_EXECUTE, symbol)
        self._closes.put(symbol, close)

    def _routes_in(self, job: Job) -> Iterable[str]:
        return self._waiting_in.get(job.key, ())

    def _execute_some(self, job: Job, route_ids: list[str], _: bool) -> None:
        for route_id in route_ids:
            self._execute_if_published(route_id, job.began_ns)

    def _execute_if_published(self, route_id: str, at_ns: int) -> None:
        if waiting := self._waiting.rows.get(route_id):
            close = self._closes.rows.get(waiting.route.symbol)
            if close and close.published_micros and at_ns < waiting.route.deadline_ns:
                self._executions.execute_at_close(self._take_out(route_id), close.published_micros)

    def _take_out(self, route_id: str) -> TravellingRoute:
        waiting = self._waiting.pop(route_id)
        self._waiting_in[waiting.route.symbol].remove(route_id)
        if not self._waiting_in[waiting.route.symbol]:
            del self._waiting_in[waiting.route.symbol]
        return waiting
