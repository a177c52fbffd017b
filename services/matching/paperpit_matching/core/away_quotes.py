"""Other markets' quotes and sales as matching knows them, and which quotes are protected."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import AwayMarketData, SelfHelp
from paperpit.market.quotes import best_of
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.market_data_pb2 import AwayQuote
from paperpit_matching.core.market import Market

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


class AwayQuotes:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self._self_help = Table(core, "self_help", SelfHelp)

    def protected(self, market: Market) -> list[AwayQuote]:
        """By the venue's name."""
        venues = sorted(market.away_quotes.keys() - self._self_help.rows.keys())
        return [market.away_quotes[venue] for venue in venues]

    def review(self, market: Market) -> None:
        market.away_best = best_of(away.quote for away in self.protected(market))

    def take(self, data: AwayMarketData) -> None:
        """A resting order that a new quote locks or crosses stays, and may trade."""
        core = self._core
        for away in data.quotes:
            if market := core.listings.find(parse_symbol(away.symbol)):
                if away.quote.ByteSize():
                    # A copy, since the original would keep its whole message in memory.
                    market.away_quotes[away.venue] = AwayQuote.FromString(away.SerializeToString())
                else:
                    market.away_quotes.pop(away.venue, None)
                self.review(market)
                core.publisher.touch(market).away_quotes.append(away)
        for sale in data.sales:
            if market := core.listings.find(parse_symbol(sale.symbol)):
                core.publisher.last_sale(market, sale.price_micros)
        for close in data.official_closes:
            core.close_desk.on_official_price(core.listings.get(close.symbol), close.price_micros)

    def set_self_help(self, self_help: SelfHelp) -> None:
        if self_help.active:
            self._self_help.put(self_help.venue, self_help)
        elif self_help.venue in self._self_help.rows:
            self._self_help.pop(self_help.venue)
        for _, market in sorted(self._core.listings.markets.items()):
            if self_help.venue in market.away_quotes:
                self.review(market)
                self._core.publisher.touch(market)
