"""Option classes that list their own series, each morning, around their underlying's price."""

from itertools import islice

from paperpit.internal.v1.work_pb2 import ChainRollTask, RoundRecord, Task
from paperpit.market import times
from paperpit.market.chains import chain_series
from paperpit.market.instruments import complete_instrument
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.instruments_pb2 import Chain, Instrument, Option
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.state.agenda import ACT, LOOK, Costs
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.status import PhaseChange

_SERIES_PER_UNIT = 1_000


class Chains:
    def __init__(self, context: Context, listings: Listings, scheduler: Scheduler) -> None:
        self._context = context
        self._listings = listings
        self._scheduler = scheduler
        self._table = Table(context, "chains", Chain)

    def keep(self, chain: Chain) -> None:
        """Takes a complete chain, whose series of today the caller lists."""
        self._table.put(chain.underlying, chain)

    def on_phase_change(self, change: PhaseChange) -> None:
        if change.begins_day:
            task = Task(chain_roll=ChainRollTask())
            self._scheduler.start_round(RoundRecord(task=task), self._table.rows)

    def roll(self, underlying: str, task: Task) -> Costs:
        chain, stock = self._table.rows[underlying], self._listings.find(parse_symbol(underlying))
        if stock and stock.last_sale_micros not in (0, chain.price_micros):
            chain.price_micros = stock.last_sale_micros
            self._table.put(underlying, chain)
        series = chain_series(chain, times.day_of(self._context.now_ns), self._context.rules)
        wanted = (one.symbol for one in islice(series, task.chain_roll.series_done, None))
        while some := list(islice(wanted, _SERIES_PER_UNIT)):
            task.chain_roll.series_done += len(some)
            yield LOOK * len(some) + ACT * self._list(chain, some)

    def _list(self, chain: Chain, symbols: list[str]) -> int:
        option, directory = Option(ticks=chain.ticks), self._listings.directory
        new = (symbol for symbol in symbols if not directory.find(parse_symbol(symbol)))
        return self._listings.add(
            [complete_instrument(Instrument(symbol=symbol, option=option)) for symbol in new]
        )
