"""Mass cancels, and the cancels at a disconnect. Each is a round of the firm's symbols."""

from contextlib import suppress

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.auction_pb2 import Sweep as CancelScope
from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.work_pb2 import CancelTask, RoundRecord, Task
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import MassCancel
from paperpit_matching.core.commands.mass_requests import MassRequests
from paperpit_matching.core.execution.handlers import Handlers
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import FINISHED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.agenda import ACT, LOOK, Costs
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.rounds import Rounds


def _covers(scope: CancelScope, order: Order) -> bool:
    return (
        order.firm == scope.firm
        and scope.session_id in ("", order.session_id)
        and scope.side in (pb.SIDE_UNSPECIFIED, order.side)
    )


class MassCancels:
    def __init__(
        self,
        listings: Listings,
        blotter: Blotter,
        backlog: Backlog,
        rounds: Rounds,
        reporter: Reporter,
        scheduler: Scheduler,
        handlers: Handlers,
        latest: MassRequests,
    ) -> None:
        self._listings = listings
        self._blotter = blotter
        self._backlog = backlog
        self._rounds = rounds
        self._reporter = reporter
        self._scheduler = scheduler
        self._handlers = handlers
        self._latest = latest

    def take(self, firm: str, request: MassCancel) -> None:
        scope = self._scope_of(firm, request)
        record = RoundRecord(
            task=Task(cancel=CancelTask(scope=scope)), request_id=request.request_id
        )
        affected = self._latest.answered_before(firm, request)
        if affected is None:
            self._start(record)
        else:
            record.affected_orders = affected
            self.on_round_end(record)

    def end_session(self, firm: str, session_id: str, ending: Delivery) -> None:
        """Cancels a session's orders, and then tells its connection that it has ended."""
        scope = CancelScope(firm=firm, session_id=session_id, reason=pb.REASON_DISCONNECT)
        self._start(RoundRecord(task=Task(cancel=CancelTask(scope=scope)), session_end=ending))

    def cancel_in(self, symbol: str, task: Task) -> Costs:
        """Cancels the chosen orders that their owner could cancel, and counts them."""
        scope = task.cancel.scope
        for order in self._blotter.take_turns(symbol, task.cancel.remaining):
            if not _covers(scope, order):
                yield LOOK
                continue
            with suppress(Rejection):
                if order.place is not FINISHED:
                    self._handlers[order.type].cancel(order, scope.reason)
                self._rounds.count_order(task)
            yield ACT

    def on_round_end(self, record: RoundRecord) -> None:
        scope = record.task.cancel.scope
        if record.HasField("session_end"):
            self._scheduler.begin_another_step()
            self._reporter.deliver(scope.firm, record.session_end)
        elif record.task.HasField("cancel"):
            about = pb.Order(firm=scope.firm, symbol=scope.symbol, side=scope.side)
            self._latest.answer(
                about, pb.EXEC_TYPE_MASS_CANCELLED, record.request_id, record.affected_orders
            )

    def _start(self, record: RoundRecord) -> None:
        scope, backlog, markets = record.task.cancel.scope, self._backlog, self._listings.markets
        if scope.symbol:
            symbols = {scope.symbol}
        else:
            # Orders that are deferred were sent before this, and so it must reach them too.
            symbols = {*self._blotter.symbols_of(scope.firm), *backlog.waiting, *backlog.frozen}
        if scope.underlying:
            symbols = {s for s in symbols if parse_symbol(s).underlying == scope.underlying}
        for symbol in sorted(symbols & backlog.frozen):
            # The answer does not wait for an auction.
            orders = markets[symbol].orders.values()
            record.affected_orders += sum(_covers(scope, order) for order in orders)
            backlog.defer(Deferred(symbol=symbol, sweep=scope))
        self._scheduler.start_round(record, symbols - backlog.frozen)

    def _scope_of(self, firm: str, request: MassCancel) -> CancelScope:
        if request.side:
            admission.check_side(request.side)
        symbol = underlying = ""
        if request.underlying:
            underlying = admission.check_symbol(request.underlying).underlying
        if request.symbol:
            parsed = admission.check_symbol(request.symbol)
            if not (market := self._listings.find(parsed)):
                why = self._listings.directory.why_not_listed(parsed)
                raise Rejection(pb.REASON_UNKNOWN_SYMBOL, why)
            symbol = market.symbol
        return CancelScope(
            firm=firm,
            symbol=symbol,
            underlying=underlying,
            side=request.side,
            reason=pb.REASON_REQUESTED,
        )
