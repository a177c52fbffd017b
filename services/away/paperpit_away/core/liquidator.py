"""The third party that closes error positions. It sees no firm's order, and no fault touches it."""

from paperpit.internal.v1.routing_pb2 import FromAway, Liquidated, Liquidation
from paperpit.market.quotes import best_of, facing
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit_away.core.venues import Venues

MARKET_OPENS = "market opens"


class Liquidator:
    def __init__(self, context: Context, venues: Venues) -> None:
        self._context = context
        self._venues = venues
        self._open = Table(context, "liquidations", Liquidation)

    def take_on(self, position: Liquidation) -> None:
        self._open.put(str(position.position_id), position)
        self.work({position.symbol})

    def work(self, symbols: set[str] | None = None) -> None:
        """Takes displayed size off the best quotes, oldest position first, in regular hours."""
        context = self._context
        if not self._open.rows:
            return
        if (opens_ns := context.hours.open_from(context.now_ns)) > context.now_ns:
            context.timers.set(MARKET_OPENS, "", opens_ns)
            return
        for key, position in self._open.in_order():
            if symbols is None or position.symbol in symbols:
                while position.qty and self._trade_once(position):
                    self._open.put(key, position)
                if not position.qty:
                    self._open.pop(key)

    def _trade_once(self, position: Liquidation) -> bool:
        venues, symbol, is_buy = self._venues, position.symbol, position.qty < 0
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
        self._venues.tell_router(FromAway(liquidated=trade))
        return True
