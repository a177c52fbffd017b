"""What happens when an order comes to the book: it trades, and then is routed, rests or ends."""

from paperpit.internal.v1.work_pb2 import ArrivalTask, Task
from paperpit.market.money import dollars
from paperpit.market.quotes import facing
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.book.matcher import can_fill_wholly, sweep
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.protection import Protection, protected_price
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.execution.trading import Trading
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING, RESTING
from paperpit_matching.core.state.agenda import ACT, Agenda
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market


class Arrival:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        agenda: Agenda,
        lifecycle: Lifecycle,
        trading: Trading,
        protection: Protection,
        routing: Routing,
    ) -> None:
        self._context = context
        self._markets = listings.markets
        self._blotter = blotter
        self._lifecycle = lifecycle
        self._trading = trading
        self._protection = protection
        self._routing = routing
        self._agenda = agenda
        # An order whose arrival took more than one slice has come to rest.
        self.rested_late: Event[Order] = Event()

    def arrive(self, order: Order, *, at_once: bool = False) -> None:
        """An order comes to the book, last in time.

        `at_once` means that it comes straight from its entry or its replace. Only then is an ISO
        trusted to have swept the away quotes as they now stand.

        An order that is still ARRIVING afterwards has a long sweep, which goes on as a task.
        """
        market, instructions = self._markets[order.instrument.symbol], order.instructions
        assert order.place is ARRIVING
        assert not market.halted
        self._blotter.put_last(order)
        order.arrived_ns = self._context.now_ns
        away_micros = 0
        if market.away_quotes and not (at_once and instructions.iso):
            away_micros = protected_price(order, market)
        # It may trade here up to the away price: at equal prices our book goes first.
        limit_micros = away_micros or order.limit_micros

        contra = market.book.sides[not order.is_buy]
        if not contra.first(limit_micros):
            self._place_the_rest(order, market, away_micros)
        elif instructions.post_only:
            text = "it is post-only, and would have traded"
            self._lifecycle.cancel(order, pb.REASON_WOULD_TRADE, text)
        elif instructions.tif != pb.TIME_IN_FORCE_FOK or can_fill_wholly(
            order, contra, limit_micros
        ):
            self._sweep(order, market, away_micros)
        else:
            self._place_the_rest(order, market, away_micros)

    def arrive_later(self, order: Order) -> None:
        """An order comes to the book once the sweep in hand has ended."""
        self._agenda.add(order.instrument.symbol, Task(arrival=ArrivalTask(order_key=order.key)))

    def go_on(self, symbol: str, task: Task) -> None:
        order = self._blotter.open[task.arrival.order_key]
        if task.arrival.has_begun:
            self._sweep(order, self._markets[symbol], task.arrival.away_micros)
        else:
            self.arrive(order)
        if order.place is RESTING:
            # Coming to rest has no report, which would have had it recorded.
            self._blotter.note(order)
            self.rested_late.announce(order)

    def _sweep(self, order: Order, market: Market, away_micros: int) -> None:
        agenda, contra = self._agenda, market.book.sides[not order.is_buy]
        limit_micros, most = away_micros or order.limit_micros, max(1, agenda.budget // ACT)
        agenda.budget -= ACT * sweep(order, contra, limit_micros, most, self._trading)
        if not order.leaves_qty:
            return
        if contra.first(limit_micros):
            self._blotter.note(order)
            rest = ArrivalTask(order_key=order.key, has_begun=True, away_micros=away_micros)
            agenda.add(market.symbol, Task(arrival=rest))
            return
        assert order.instructions.tif != pb.TIME_IN_FORCE_FOK, "it was found to fill wholly"
        self._place_the_rest(order, market, away_micros)

    def _place_the_rest(self, order: Order, market: Market, away_micros: int) -> None:
        if away_micros:
            self._route_or_cancel(order, market, away_micros)
        elif order.instructions.can_rest:
            self._lifecycle.rest(order)
        else:
            text = f"the book cannot fill {order.leaves_qty}, and this order may not rest"
            self._lifecycle.cancel(order, pb.REASON_NO_LIQUIDITY, text)

    def _route_or_cancel(self, order: Order, market: Market, away_micros: int) -> None:
        """An away quote at this price has stopped the order."""
        shown_qty = {
            away.venue: side[1]
            for away in self._protection.protected(market)
            if (side := facing(away.quote, order.is_buy))[0] == away_micros
        }
        limit = self._context.rules.max_empty_routes
        usable = {v: qty for v, qty in shown_qty.items() if order.empty_routes.count(v) < limit}
        if usable and order.is_routable:
            self._routing.route(order, usable, away_micros)
        else:
            why = "it may not be routed" if usable else f"{limit} routes there have filled nothing"
            text = f"{', '.join(shown_qty)} shows {dollars(away_micros)}, and {why}"
            self._lifecycle.cancel(order, pb.REASON_AWAY_MARKET_BETTER, text)
