"""Commands that act on many orders: mass cancels and mass quotes."""

import hashlib
from collections.abc import Callable
from contextlib import suppress

from paperpit.internal.v1.auction_pb2 import Deferred, DeferredQuote
from paperpit.internal.v1.auction_pb2 import Sweep as CancelScope
from paperpit.internal.v1.matching_pb2 import MassRequestsRecord
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command, MassCancel, MassQuote, QuoteEntry
from paperpit_matching.core.commands import duplicates
from paperpit_matching.core.execution.handlers import Handlers
from paperpit_matching.core.mechanisms.quote import Quotes
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.order import by_priority
from paperpit_matching.core.model.places import FINISHED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.refusals import refuse
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.frozen import Frozen
from paperpit_matching.core.state.listings import Listings

MAX_ENTRIES = 1_000


class MassCommands:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        frozen: Frozen,
        reporter: Reporter,
        handlers: Handlers,
        quotes: Quotes,
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._frozen = frozen
        self._reporter = reporter
        self._handlers = handlers
        self._quotes = quotes
        self._latest = Table(context, "mass_requests", MassRequestsRecord)

    def cancel(self, firm: str, request: MassCancel) -> None:
        scope = self._scope_of(firm, request)
        about = pb.Order(firm=firm, symbol=scope.symbol, side=scope.side)
        self._once(about, request, pb.EXEC_TYPE_MASS_CANCELLED, lambda: self.cancel_all(scope))

    def quote(self, firm: str, session_id: str, request: MassQuote) -> None:
        if len(request.entries) > MAX_ENTRIES:
            text = f"a mass quote has at most {MAX_ENTRIES} entries, and not {len(request.entries)}"
            raise Rejection(pb.REASON_BAD_REQUEST, text)
        own = [entry for entry in request.entries if self._context.owns(entry.symbol)]
        self._once(
            pb.Order(firm=firm),
            request,
            pb.EXEC_TYPE_MASS_QUOTED,
            lambda: sum(self.take_quote(firm, session_id, entry) for entry in own),
        )

    def take_quote(self, firm: str, session_id: str, entry: QuoteEntry) -> bool:
        """Tells whether the entry was taken. A bad one is rejected, and changes nothing."""
        try:
            market = self._listings.tradable(admission.check_symbol(entry.symbol))
            if market.symbol in self._frozen.symbols:
                quote = DeferredQuote(firm=firm, session_id=session_id, entry=entry)
                self._frozen.defer(Deferred(symbol=market.symbol, quote=quote))
            else:
                self._quotes.take(firm, session_id, market.instrument, entry.quote)
        except Rejection as rejection:
            command = Command(new_order=pb.NewOrder(symbol=entry.symbol))
            refuse(self._reporter, firm, command, rejection)
            return False
        return True

    def _once(
        self,
        about: pb.Order,
        request: MassCancel | MassQuote,
        exec_type: pb.ExecType.ValueType,
        carry_out: Callable[[], int],
    ) -> None:
        """Carries a request out unless it is a duplicate, and answers it."""
        request_id = request.request_id
        if request_id:
            admission.check_id("request id", request_id)
            digest = hashlib.sha256(request.SerializeToString(deterministic=True)).digest()
            record = self._latest.rows.get(about.firm) or MassRequestsRecord()
            known = next((one for one in record.requests if one.request_id == request_id), None)
            if known is None:
                affected = carry_out()
                del record.requests[: -duplicates.REMEMBERED + 1]
                known = record.requests.add(
                    request_id=request_id, digest=digest, affected_orders=affected
                )
                self._latest.put_copy(about.firm, record)
            elif known.digest != digest:
                raise duplicates.taken(request_id)
            affected = known.affected_orders
        else:
            affected = carry_out()
        report = pb.ExecutionReport(
            exec_type=exec_type, request_id=request_id, affected_orders=affected
        )
        self._reporter.answer(about, report)

    def _scope_of(self, firm: str, request: MassCancel) -> CancelScope:
        if request.side:
            admission.check_side(request.side)
        symbol = underlying = ""
        if request.underlying:
            underlying = admission.check_symbol(request.underlying).underlying
        if request.symbol:
            parsed = admission.check_symbol(request.symbol)
            if not self._listings.find(parsed):
                raise Rejection(
                    pb.REASON_UNKNOWN_SYMBOL, self._listings.directory.why_not_listed(parsed)
                )
            symbol = parsed.text
        return CancelScope(
            firm=firm,
            symbol=symbol,
            underlying=underlying,
            side=request.side,
            reason=pb.REASON_REQUESTED,
        )

    def cancel_all(self, scope: CancelScope) -> int:
        """Cancels the chosen orders that their owner could cancel, and counts them."""
        firm, frozen, reached = scope.firm, self._frozen.symbols, 0
        chosen = (
            order
            for order in self._blotter.open.values()
            if order.firm == firm
            and scope.session_id in ("", order.session_id)
            and scope.symbol in ("", order.instrument.symbol)
            and scope.underlying in ("", order.instrument.underlying)
            and scope.side in (pb.SIDE_UNSPECIFIED, order.side)
        )
        for order in sorted(chosen, key=by_priority):
            with suppress(Rejection):
                if order.place is not FINISHED and order.instrument.symbol not in frozen:
                    self._handlers[order.type].cancel(order, scope.reason)
                reached += 1
        for symbol in sorted(frozen):
            if scope.symbol in ("", symbol):
                deferred = Deferred(symbol=symbol, sweep=scope)
                deferred.sweep.symbol = symbol
                self._frozen.defer(deferred)
        return reached
