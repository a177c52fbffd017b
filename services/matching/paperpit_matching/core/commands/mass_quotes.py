"""A mass quote: each of its entries is taken, deferred or rejected by itself."""

from paperpit.internal.v1.auction_pb2 import Deferred, DeferredQuote
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command, MassQuote, QuoteEntry
from paperpit_matching.core.commands.mass_requests import MassRequests
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.mechanisms.quote import Quotes
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.refusals import refuse
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.open_requests import OpenRequests

MAX_ENTRIES = 1_000


class MassQuotes:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        requests: OpenRequests,
        backlog: Backlog,
        reporter: Reporter,
        scheduler: Scheduler,
        quotes: Quotes,
        latest: MassRequests,
    ) -> None:
        self._context = context
        self._listings = listings
        self._requests = requests
        self._backlog = backlog
        self._reporter = reporter
        self._scheduler = scheduler
        self._quotes = quotes
        self._latest = latest

    def take(self, firm: str, session_id: str, request: MassQuote) -> None:
        if (count := len(request.entries)) > MAX_ENTRIES:
            text = f"a mass quote has at most {MAX_ENTRIES} entries, and not {count}"
            raise Rejection(pb.REASON_BAD_REQUEST, text)
        taken = self._latest.answered_before(firm, request)
        if taken is None:
            own = [entry for entry in request.entries if self._context.owns(entry.symbol)]
            taken = sum(self.take_entry(firm, session_id, entry) for entry in own)
        self._latest.answer(
            pb.Order(firm=firm), pb.EXEC_TYPE_MASS_QUOTED, request.request_id, taken
        )

    def take_entry(self, firm: str, session_id: str, entry: QuoteEntry) -> bool:
        """Tells whether the entry was taken. A bad one is rejected, and changes nothing."""
        try:
            market = self._listings.tradable(admission.check_symbol(entry.symbol))
            if self._scheduler.must_wait(market.symbol):
                quote = DeferredQuote(firm=firm, session_id=session_id, entry=entry)
                # One auction must not hold up the answer to a quote in many series.
                request = 0 if market.symbol in self._backlog.frozen else self._requests.current
                self._backlog.defer(Deferred(symbol=market.symbol, quote=quote, request=request))
            else:
                self._quotes.take(firm, session_id, market.instrument, entry)
        except Rejection as rejection:
            about = pb.NewOrder(
                symbol=entry.symbol, account=entry.account, client_data=entry.client_data
            )
            refuse(self._reporter, firm, Command(new_order=about), rejection)
            return False
        return True
