"""The third party that closes error positions. It sees no firm's order, and no fault touches it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import FromAway, Liquidated, Liquidation
from paperpit.market.quotes import best_of, facing
from paperpit.runtime.kernel.tables import Table

if TYPE_CHECKING:
    from paperpit_away.core.away import AwayCore

MARKET_OPENS = "market opens"


class Liquidator:
    def __init__(self, core: AwayCore) -> None:
        self._core = core
        self._open = Table(core, "liquidations", Liquidation)

    def take_on(self, position: Liquidation) -> None:
        self._open.put(str(position.position_id), position)
        self.work({position.symbol})

    def work(self, symbols: set[str] | None = None) -> None:
        """Takes displayed size off the best quotes, oldest position first, in regular hours."""
        core = self._core
        if not self._open.rows:
            return
        if (opens_ns := core.hours.open_from(core.now_ns)) > core.now_ns:
            core.timers.set(MARKET_OPENS, "", opens_ns)
            return
        for key, position in self._open.in_order():
            if symbols is None or position.symbol in symbols:
                while position.qty and self._trade_once(position):
                    self._open.put(key, position)
                if not position.qty:
                    self._open.pop(key)

    def _trade_once(self, position: Liquidation) -> bool:
        venues, symbol, is_buy = self._core.venues, position.symbol, position.qty < 0
        quotes = venues.market(symbol).quotes
        best_micros, _ = facing(best_of(away.quote for away in quotes), is_buy)
        if not best_micros:
            return False
        best = next(away for away in quotes if facing(away.quote, is_buy)[0] == best_micros)
        venue, qty = best.venue, min(abs(position.qty), facing(best.quote, is_buy)[1])
        venues.take_off(symbol, venue, is_buy, qty)
        venues.print_sale(symbol, best_micros)
        position.qty += qty if is_buy else -qty
        execution = venues.execution(symbol, venue, is_buy, qty, best_micros)
        trade = Liquidated(position_id=position.position_id, execution=execution)
        self._core.tell_router(FromAway(liquidated=trade))
        return True
