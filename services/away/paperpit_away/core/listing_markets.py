"""The listing markets' closes: the official price, and the routes that wait for it."""

from paperpit.internal.v1.matching_pb2 import ClosingBell
from paperpit.internal.v1.routing_pb2 import ListingCloseRecord, TravellingRoute
from paperpit.market import times
from paperpit.market.faults import matches
from paperpit.market.hours import listing_cutoff_ns
from paperpit.market.money import dollars
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import Directory
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.away_pb2 import FAULT_KIND_NO_CLOSE
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.executions import Executions
from paperpit_away.core.venues import Venues, check_price

DAY_ENDS = "day ends"

_CUTOFF_RULE = "A listing market takes close orders only until its cut-off."


class ListingMarkets:
    def __init__(
        self,
        context: Context,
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
            self._waiting.put(arrived.route.route_id, arrived)

    def withdraw(self, route: Route) -> bool:
        is_waiting = route.route_id in self._waiting.rows
        if is_waiting:
            self._faults.count(self._waiting.pop(route.route_id).faults, [])
        return is_waiting

    def publish_all(self) -> None:
        for symbol, _ in self._closes.in_order():
            self._publish_if_due(symbol)

    def _publish_if_due(self, symbol: str) -> None:
        context, close = self._context, self._closes.rows[symbol]
        about = Route(venue=close.listing, symbol=symbol)
        is_down = any(matches(fault, about) for fault in self._faults.of_kind(FAULT_KIND_NO_CLOSE))
        price_micros = close.set_micros or close.fallback_micros
        if close.listing and price_micros and not (close.published_micros or is_down):
            close.published_micros = price_micros
            self._venues.publish_close(symbol, price_micros)
            for route_id, waiting in self._waiting.in_order():
                if waiting.route.symbol == symbol and context.now_ns < waiting.route.deadline_ns:
                    self._executions.execute_at_close(self._waiting.pop(route_id), price_micros)
        self._closes.put(symbol, close)
