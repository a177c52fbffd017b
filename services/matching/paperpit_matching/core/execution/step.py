"""How a step ends: pegs and stops react until all is still, and then the results go out."""

from paperpit.runtime.kernel.core import Context
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.reporting.publisher import Publisher
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.triggers import Triggers


class Step:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        reporter: Reporter,
        publisher: Publisher,
    ) -> None:
        self._context = context
        self.dirty = listings.dirty
        self._blotter = blotter
        self._reporter = reporter
        self._publisher = publisher
        # A market with pegs or stops has changed, and is not halted.
        self.market_moved: Event[Market, Triggers] = Event()
        # The step's own work is done, and what it has left over can be put right.
        self.ending: Event[[]] = Event()

    def react(self) -> None:
        while self.dirty:
            market = next(iter(self.dirty))
            del self.dirty[market]
            if (triggers := market.triggers) and not market.halted:
                self.market_moved.announce(market, triggers)
                if triggers.is_empty():
                    market.triggers = None

    def finish(self) -> None:
        self.ending.announce()
        self.react()
        self._reporter.flush()
        self._publisher.flush()
        self._blotter.flush()

    def begin_another(self) -> None:
        """Within one message. Its own number keeps its reports and market data together."""
        self.finish()
        self._context.step += 1
