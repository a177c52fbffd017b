"""The third party that closes error positions. It sees no firm's order, and no fault touches it."""

from paperpit.internal.v1.routing_pb2 import FromAway, Liquidated, Liquidation
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.market.names import id_order
from paperpit.market.quotes import best_of, facing
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.jobs import InOrder, JobKind, Jobs
from paperpit.runtime.kernel.tables import Table
from paperpit_away.core.venues import Venues

MARKET_OPENS = "market opens"


class Liquidator:
    def __init__(self, context: Context, jobs: Jobs, venues: Venues) -> None:
        self._context = context
        self._venues = venues
        self._open = Table(context, "liquidations", Liquidation)
        self._jobs = jobs
        jobs.define(
            MARKET_OPENS, JobKind(InOrder(lambda _: self._open.rows), self._work_at_open, 100)
        )

    def take_on(self, position: Liquidation) -> None:
        self._open.put(str(position.position_id), position)
        self.work({position.symbol})

    def on_open(self, _: str) -> None:
        self._jobs.begin(MARKET_OPENS)

    def work(self, symbols: set[str]) -> None:
        """Takes displayed size off the best quotes, oldest position first, in regular hours."""
        if self._open.rows and self._is_open():
            keys = (key for key, one in self._open.rows.items() if one.symbol in symbols)
            self._liquidate(sorted(keys, key=id_order))

    def _work_at_open(self, _: Job, keys: list[str], is_last: bool) -> None:
        if keys and self._is_open():
            self._liquidate([key for key in keys if key in self._open.rows])

    def _is_open(self) -> bool:
        """If the market is not, it sets the timer for when it is."""
        context = self._context
        if (opens_ns := context.hours.open_from(context.now_ns)) > context.now_ns:
            context.timers.set(MARKET_OPENS, "", opens_ns)
        return opens_ns <= context.now_ns

    def _liquidate(self, keys: list[str]) -> None:
        for key in keys:
            position = self._open.rows[key]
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
