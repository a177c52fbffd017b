"""Option classes that list their own series, each morning, around their underlying's price."""

from paperpit.market import times
from paperpit.market.chains import chain_series
from paperpit.market.instruments import complete_instrument
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.instruments_pb2 import Chain, Instrument, Option
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.status import PhaseChange


class Chains:
    def __init__(self, context: Context, listings: Listings) -> None:
        self._context = context
        self._listings = listings
        self._table = Table(context, "chains", Chain)

    def keep(self, chain: Chain) -> None:
        """Takes a complete chain, whose series of today the caller lists."""
        self._table.put(chain.underlying, chain)

    def on_phase_change(self, change: PhaseChange) -> None:
        if change.begins_day:
            self.roll()

    def roll(self) -> None:
        for underlying, chain in self._table.in_order():
            stock = self._listings.find(parse_symbol(underlying))
            if stock and stock.last_sale_micros not in (0, chain.price_micros):
                chain.price_micros = stock.last_sale_micros
                self._table.put(underlying, chain)
            self._list(chain)

    def _list(self, chain: Chain) -> int:
        wanted = chain_series(chain, times.day_of(self._context.now_ns), self._context.rules)
        return self._listings.add(
            [
                complete_instrument(
                    Instrument(symbol=series.symbol, option=Option(ticks=chain.ticks))
                )
                for series in wanted
                if not self._listings.directory.find(parse_symbol(series.symbol))
            ]
        )
