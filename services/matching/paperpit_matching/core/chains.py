"""Option classes that list their own series, each morning, around their underlying's price."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.market import times
from paperpit.market.chains import chain_series
from paperpit.market.instruments import complete_instrument
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.instruments_pb2 import Chain, Instrument, Option

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


class Chains:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self._table = Table(core, "chains", Chain)

    def add(self, chain: Chain) -> int:
        """Takes a complete chain, and returns how many series it has listed."""
        self._table.put(chain.underlying, chain)
        return self._list(chain)

    def roll(self) -> None:
        for underlying, chain in self._table.in_order():
            stock = self._core.listings.find(parse_symbol(underlying))
            if stock and stock.last_sale_micros not in (0, chain.price_micros):
                chain.price_micros = stock.last_sale_micros
                self._table.put(underlying, chain)
            self._list(chain)

    def _list(self, chain: Chain) -> int:
        core = self._core
        wanted = chain_series(chain, times.day_of(core.now_ns), core.rules)
        return core.listings.add(
            [
                complete_instrument(
                    Instrument(symbol=series.symbol, option=Option(ticks=chain.ticks))
                )
                for series in wanted
                if not core.listings.directory.find(parse_symbol(series.symbol))
            ]
        )
