"""What the router passes on: other markets' data, news of routes, and the simulated traffic."""

from itertools import compress

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.matching_pb2 import Request
from paperpit.internal.v1.routing_pb2 import AwayMarketData, FromRouter
from paperpit.internal.v1.session_faults_pb2 import SessionFaultNews
from paperpit.market.symbols import parse_symbol
from paperpit_matching.core.commands.requests import Requests
from paperpit_matching.core.execution.protection import Protection
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.firms import Firms
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.sales import Sales


class RouterMessages:
    def __init__(
        self,
        listings: Listings,
        firms: Firms,
        sales: Sales,
        backlog: Backlog,
        scheduler: Scheduler,
        protection: Protection,
        routing: Routing,
        requests: Requests,
    ) -> None:
        self._listings = listings
        self._firms = firms
        self._sales = sales
        self._backlog = backlog
        self._scheduler = scheduler
        self._protection = protection
        self._routing = routing
        self._requests = requests
        # A listing market has published its official closing price.
        self.official_close: Event[Market, int] = Event()
        self.away_sale: Event[Market, int] = Event()
        self.fault_news: Event[SessionFaultNews] = Event()

    def take(self, message: FromRouter) -> None:
        if (self._backlog.frozen or self._scheduler.has_work()) and self._defer(message):
            return
        match message.WhichOneof("kind"):
            case "market_data":
                self._take_market_data(message.market_data)
            case "update":
                self._routing.on_update(message.update)
            case "self_help":
                self._set_self_help(message)
            case "session_fault":
                self.fault_news.announce(message.session_fault)
            case "simulated" if message.simulated.HasField("register"):
                self._firms.register(message.simulated.register)
            case "simulated":
                request = Request(firm=message.simulated.firm, commands=[message.simulated.command])
                self._requests.take(request.SerializeToString())

    def take_deferred(self, symbol: str, message: FromRouter) -> None:
        if message.HasField("self_help"):
            self._protection.catch_up(symbol, message.self_help)
        else:
            self.take(message)

    def _set_self_help(self, message: FromRouter) -> None:
        """It is news to every symbol, and a busy one hears it when its turn comes."""
        has_work_in, lags_in = self._scheduler.has_work_in, self._protection.lags_in
        busy = sorted(s for s in self._listings.markets if has_work_in(s) or lags_in(s))
        self._protection.set_self_help(message.self_help, later_in=busy)
        for symbol in busy:
            self._backlog.defer(Deferred(symbol=symbol, from_router=message.SerializeToString()))

    def _take_market_data(self, data: AwayMarketData) -> None:
        for away in data.quotes:
            if market := self._listings.find(parse_symbol(away.symbol)):
                self._protection.take_quote(market, away)
        for sale in data.sales:
            if market := self._listings.find(parse_symbol(sale.symbol)):
                self._sales.add_away_sale(market, sale.price_micros)
                self.away_sale.announce(market, sale.price_micros)
        for close in data.official_closes:
            self.official_close.announce(self._listings.get(close.symbol), close.price_micros)

    def _defer(self, message: FromRouter) -> bool:
        """Takes out of a message what must wait for its symbol, and tells whether that was all."""
        must_wait, defer = self._scheduler.must_wait, self._backlog.defer
        if message.HasField("update"):
            order = self._routing.held_for(message.update.route_id)
            if order and must_wait(symbol := order.instrument.symbol):
                defer(Deferred(symbol=symbol, from_router=message.SerializeToString()))
                return True
        for name in ("quotes", "sales", "official_closes"):
            items = getattr(message.market_data, name)
            waits = [must_wait(item.symbol) for item in items]
            for item in compress(items, waits):
                part = FromRouter(market_data=AwayMarketData(**{name: [item]}))
                defer(Deferred(symbol=item.symbol, from_router=part.SerializeToString()))
            for index in reversed(list(compress(range(len(waits)), waits))):
                del items[index]
        return False
