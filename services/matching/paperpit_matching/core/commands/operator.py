"""What the operator can do to orders, trades and markets."""

from paperpit.internal.v1.routing_pb2 import ToRouter
from paperpit.internal.v1.work_pb2 import InterventionTask, RoundRecord, Task
from paperpit.market.names import venue_name
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import OrderFilter
from paperpit.v1.routing_pb2 import DETERMINATION_KIND_CANCEL, Determination
from paperpit_matching.core.commands.busts import Busts
from paperpit_matching.core.commands.notes import with_note
from paperpit_matching.core.execution.handlers import Handlers
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.mechanisms.close import Close
from paperpit_matching.core.model.instructions import CROSSES
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import FINISHED
from paperpit_matching.core.state.agenda import ACT, LOOK, Costs
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.rounds import Round, Rounds
from paperpit_matching.core.state.status import TradingStatus

_CROSSED = (*CROSSES, pb.ORDER_TYPE_CONTRA)


def _is_chosen(wanted: OrderFilter, order: Order) -> bool:
    return (
        wanted.firm in ("", order.firm)
        and (not wanted.order_id or wanted.order_id == order.order_id)
        and (not wanted.venue or any(route.venue == wanted.venue for route in order.routes))
    )


class Operator:
    def __init__(
        self,
        listings: Listings,
        blotter: Blotter,
        status: TradingStatus,
        backlog: Backlog,
        rounds: Rounds,
        scheduler: Scheduler,
        routing: Routing,
        handlers: Handlers,
        close: Close,
        busts: Busts,
    ) -> None:
        self._listings = listings
        self._blotter = blotter
        self._status = status
        self._backlog = backlog
        self._rounds = rounds
        self._scheduler = scheduler
        self._routing = routing
        self._handlers = handlers
        self._close = close
        self.bust, self.correct = busts.bust, busts.correct

    def set_halted(self, symbol: str, halted: bool) -> None:
        self._status.set_halted(self._idle_market(symbol), halted)

    def designate(self, symbol: str, listing: str) -> None:
        self._close.designate(self._idle_market(symbol), listing)

    def cancel_orders(self, wanted: OrderFilter, note: str) -> Round:
        """A cancel acts at once, and releases the order's routes."""
        return self._start(wanted, with_note("cancelled by the operator", note), is_release=False)

    def release_orders(self, wanted: OrderFilter, note: str) -> Round:
        return self._start(wanted, with_note("released by the operator", note), is_release=True)

    def intervene_in(self, symbol: str, task: Task) -> Costs:
        given, act = (
            task.intervention,
            self._release if task.intervention.is_release else self._cancel,
        )
        wanted = given.filter
        for order in self._blotter.take_turns(symbol, given.remaining):
            if not _is_chosen(wanted, order):
                yield LOOK
            elif order.type in _CROSSED:
                # Last, since its end would cancel the responses for another reason.
                given.crossed.append(order.key)
            else:
                act(order, task)
                yield 2 * ACT
        for order in [self._blotter.open[key] for key in given.crossed]:
            act(order, task)

    def _idle_market(self, spelling: str) -> Market:
        market = self._listings.get(spelling)
        self._scheduler.check_idle(market.symbol)
        return market

    def _start(self, wanted: OrderFilter, text: str, *, is_release: bool) -> Round:
        if not wanted.ListFields():
            raise Invalid("name a venue, a symbol, a firm or an order, or say that all are meant")
        task = Task(intervention=InterventionTask(filter=wanted, text=text, is_release=is_release))
        task.intervention.filter.venue = wanted.venue and venue_name(wanted.venue)
        if wanted.symbol:
            symbols = {self._listings.get(wanted.symbol).symbol}
        else:
            in_use = (
                self._blotter.symbols_of(wanted.firm)
                if wanted.firm
                else self._blotter.symbols_in_use()
            )
            symbols = {*in_use, *self._backlog.waiting}
        record = RoundRecord(task=task)
        for symbol in sorted(symbols & self._backlog.frozen) if is_release else ():
            # A release would bring orders to a book that an auction is closing on.
            symbols.remove(symbol)
            held = (
                order for order in self._listings.markets[symbol].orders.values() if order.routes
            )
            record.affected_orders += sum(_is_chosen(task.intervention.filter, o) for o in held)
            self._scheduler.defer_task(symbol, task)
        return self._scheduler.start_round(record, symbols)

    def _cancel(self, order: Order, task: Task) -> None:
        text = task.intervention.text
        if order.place is not FINISHED:
            self._handlers[order.type].cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, text)
        determination = Determination(
            kind=DETERMINATION_KIND_CANCEL,
            text=text,
            firm=order.firm,
            order_id=order.order_id,
            symbol=order.instrument.symbol,
        )
        self._routing.tell_router(ToRouter(determination=determination))
        self._rounds.count_order(task)

    def _release(self, order: Order, task: Task) -> None:
        venue = task.intervention.filter.venue
        if routes := [route for route in order.routes if venue in ("", route.venue)]:
            self._routing.release(order, routes, task.intervention.text)
            self._routing.end_hold_if_over(order)
            self._rounds.count_order(task)
