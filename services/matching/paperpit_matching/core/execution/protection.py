"""Other markets' quotes as matching knows them, and which of them are protected."""

from collections.abc import Iterable, Set

from paperpit.internal.v1.routing_pb2 import SelfHelp
from paperpit.internal.v1.work_pb2 import LaggingSelfHelpRecord
from paperpit.market.quotes import best_of, facing, reaches
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.market_data_pb2 import AwayQuote
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market


def protected_price(order: Order, market: Market) -> int:
    """The price of the best protected quote if the order reaches it, and else 0."""
    away_micros, _ = facing(market.away_best, order.is_buy)
    return away_micros if reaches(order.limit_micros, away_micros, order.is_buy) else 0


class Protection:
    def __init__(self, context: Context, listings: Listings) -> None:
        self._listings = listings
        self._self_help = Table(context, "self_help", SelfHelp)
        # By symbol.
        self._lagging = Table(context, "lagging_self_help", LaggingSelfHelpRecord)
        self.away_quoted: Event[Market, AwayQuote] = Event()

    def restore(self) -> None:
        for market in self._listings.every_market():
            self._find_best(market)

    def protected(self, market: Market) -> list[AwayQuote]:
        """By the venue's name."""
        venues = sorted(market.away_quotes.keys() - self._unprotected_in(market.symbol))
        return [market.away_quotes[venue] for venue in venues]

    def take_quote(self, market: Market, away: AwayQuote) -> None:
        """A resting order that a new quote locks or crosses stays, and may trade."""
        if away.quote.ByteSize():
            # A copy, since the original would keep its whole message in memory.
            market.away_quotes[away.venue] = AwayQuote.FromString(away.SerializeToString())
        else:
            market.away_quotes.pop(away.venue, None)
        self._find_best(market)
        self.away_quoted.announce(market, away)

    def lags_in(self, symbol: str) -> bool:
        return symbol in self._lagging.rows

    def set_self_help(self, self_help: SelfHelp, later_in: Iterable[str]) -> None:
        """The symbols `later_in` go on as they were, until `catch_up` brings them this change."""
        for symbol in later_in:
            waiting = self._lagging.rows.get(symbol, LaggingSelfHelpRecord()).waiting_changes
            self._lag(symbol, self._unprotected_in(symbol), waiting + 1)
        if self_help.active:
            self._self_help.put(self_help.venue, self_help)
        elif self_help.venue in self._self_help.rows:
            self._self_help.pop(self_help.venue)
        for _, market in sorted(self._listings.markets.items()):
            if not self.lags_in(market.symbol):
                self._apply(self_help, market)

    def catch_up(self, symbol: str, self_help: SelfHelp) -> None:
        venues, changed = self._unprotected_in(symbol), {self_help.venue}
        if waiting := self._lagging.pop(symbol).waiting_changes - 1:
            self._lag(symbol, venues | changed if self_help.active else venues - changed, waiting)
        if market := self._listings.markets.get(symbol):
            self._apply(self_help, market)

    def _lag(self, symbol: str, venues: Set[str], waiting_changes: int) -> None:
        record = LaggingSelfHelpRecord(venues=sorted(venues), waiting_changes=waiting_changes)
        self._lagging.put(symbol, record)

    def _unprotected_in(self, symbol: str) -> Set[str]:
        lagging = self._lagging.rows.get(symbol)
        return set(lagging.venues) if lagging else self._self_help.rows.keys()

    def _apply(self, self_help: SelfHelp, market: Market) -> None:
        if self_help.venue in market.away_quotes:
            self._find_best(market)
            self._listings.touch(market)

    def _find_best(self, market: Market) -> None:
        market.away_best = best_of(away.quote for away in self.protected(market))
        unprotected = self._unprotected_in(market.symbol)
        market.unprotected_venues = sorted(market.away_quotes.keys() & unprotected)
