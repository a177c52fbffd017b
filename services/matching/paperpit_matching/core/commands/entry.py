"""Orders, cancels and replaces: their ids and duplicates. A handler does the rest."""

from contextlib import suppress
from copy import copy

from paperpit.market.names import order_key
from paperpit.market.refusals import shown
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, Replace
from paperpit_matching.core.commands import duplicates
from paperpit_matching.core.execution.handlers import Amendment, Handlers
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import strip_to_instructions
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import FINISHED
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.encoding import order_message
from paperpit_matching.core.reporting.refusals import refuse
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings


class Entry:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        reporter: Reporter,
        handlers: Handlers,
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._reporter = reporter
        self._handlers = handlers

    def enter(self, firm: str, session_id: str, given: pb.NewOrder) -> None:
        order_id, symbol = given.order_id, given.symbol
        qty, price_micros = given.qty, given.price_micros
        instructions = None
        try:
            admission.check_id("order id", order_id)
            instructions = admission.complete_instructions(strip_to_instructions(given), firm)
            parsed = admission.check_symbol(symbol)
            key, symbol = order_key(firm, parsed.underlying, order_id), parsed.text
            if earlier := self._blotter.find(key):
                self._enter_again(earlier, instructions.terms(order_id, symbol, qty, price_micros))
                return
            instrument = self._listings.tradable(parsed).instrument
        except Rejection as rejection:
            # These were stripped from it, and the refusal echoes them.
            given.order_id, given.symbol = order_id, symbol
            given.qty, given.price_micros = qty, price_micros
            refuse(self._reporter, firm, Command(new_order=given), rejection)
            if instructions and (handler := self._handlers.get(instructions.type)):
                terms = instructions.terms(order_id, symbol, qty, price_micros)
                handler.after_rejection(firm, terms, None, rejection)
            return
        order = Order(key, firm, instrument, instructions, qty, price_micros, self._context.now_ns)
        order.session_id = session_id
        try:
            admission.check_terms(order, self._context.rules)
            self._blotter.check_room(firm)
            self._handlers[order.type].enter(order)
        except Rejection as rejection:
            self._reject(order, rejection)

    def is_duplicate(self, firm: str, command: Command) -> bool:
        """Whether an order's id is taken, or a cancel or replace has been carried out already."""
        with suppress(Rejection):
            if command.HasField("new_order"):
                underlying = admission.check_symbol(command.new_order.symbol).underlying
                key = order_key(firm, underlying, command.new_order.order_id)
                return bool(self._blotter.find(key))
            request = command.cancel if command.HasField("cancel") else command.replace
            if request.request_id:
                order = self._blotter.find(admission.key_named_by(firm, request))
                return bool(order and duplicates.is_duplicate(request, order.requests))
        return False

    def is_admissible(self, firm: str, command: Command) -> bool:
        """Whether an order's terms are good, or a cancel or replace names an open order."""
        with suppress(Rejection):
            if command.HasField("new_order"):
                self._check_terms(firm, command.new_order)
                return True
            request = command.cancel if command.HasField("cancel") else command.replace
            order = self._blotter.open.get(admission.key_named_by(firm, request))
            if order and order.place is not FINISHED:
                return request.client_data in (b"", order.instructions.client_data)
        return False

    def _check_terms(self, firm: str, given: pb.NewOrder) -> None:
        admission.check_id("order id", given.order_id)
        instructions = admission.complete_instructions(strip_to_instructions(copy(given)), firm)
        parsed = admission.check_symbol(given.symbol)
        key = order_key(firm, parsed.underlying, given.order_id)
        instrument, now_ns = self._listings.tradable(parsed).instrument, self._context.now_ns
        order = Order(key, firm, instrument, instructions, given.qty, given.price_micros, now_ns)
        admission.check_terms(order, self._context.rules)
        if order.type == pb.ORDER_TYPE_LIMIT:
            admission.check_price(order.price_micros, instrument.ticks, self._context.rules)

    def refuse_unrecorded(self, firm: str, given: pb.NewOrder, rejection: Rejection) -> None:
        """Rejects an order, and a cross's own contra order, and leaves their ids free."""
        refuse(self._reporter, firm, Command(new_order=given), rejection)
        order_id, symbol = given.order_id, given.symbol
        qty, price_micros = given.qty, given.price_micros
        with suppress(Rejection):
            instructions = admission.complete_instructions(strip_to_instructions(given), firm)
            terms = instructions.terms(order_id, symbol, qty, price_micros)
            if handler := self._handlers.get(instructions.type):
                handler.after_rejection(firm, terms, None, rejection)

    def _reject(self, order: Order, rejection: Rejection) -> None:
        """A rejected order keeps its id, so that a retry cannot turn a no into a yes."""
        order.end(pb.ORDER_STATUS_REJECTED, rejection.reason)
        self._reporter.event(order, pb.EXEC_TYPE_REJECTED, rejection.text)
        if handler := self._handlers.get(order.type):
            handler.after_rejection(order.firm, order.terms, order.instrument, rejection)

    def _enter_again(self, earlier: Order, terms: pb.NewOrder) -> None:
        if earlier.terms != terms:
            text = f"order id {shown(terms.order_id)} is taken by an order with other terms"
            raise Rejection(pb.REASON_DUPLICATE_ID, text)
        self._answer_duplicate(earlier)

    def cancel(self, firm: str, cancel: Cancel) -> None:
        request_id = cancel.request_id
        if order := self._order_to_change(firm, cancel, request_id):
            self._handlers[order.type].cancel(order, pb.REASON_REQUESTED, request_id)
            if request_id:
                duplicates.remember(order, cancel)

    def replace(self, firm: str, replace: Replace) -> None:
        if order := self._order_to_change(firm, replace, replace.request_id):
            names = ("qty", "price_micros", "stop_price_micros")
            given = [getattr(replace, name) if replace.HasField(name) else None for name in names]  # type: ignore[arg-type]
            change = Amendment(replace.request_id, *given)
            if given == [None] * len(names):
                raise Rejection(pb.REASON_BAD_REQUEST, "a replace needs a quantity or a price")
            if change.stop_micros is not None and not order.stop_micros:
                raise Rejection(pb.REASON_BAD_REQUEST, "this order has no stop price, or no longer")
            if change.qty is not None:
                admission.check_qty(change.qty, self._context.rules, least=0)
            self._handlers[order.type].replace(order, change)
            if replace.request_id:
                duplicates.remember(order, replace)

    def _order_to_change(
        self, firm: str, request: Cancel | Replace, request_id: str
    ) -> Order | None:
        """The open order that a request names, or None if the request is a duplicate."""
        # An open order's id and symbol are known to be good, and nearly every request names one.
        order = self._blotter.open.get(order_key(firm, request.symbol, request.order_id))
        order = order or self._blotter.find(admission.key_named_by(firm, request))
        if not order or request.client_data not in (b"", order.instructions.client_data):
            text = f"{firm} has no order {shown(request.order_id)} in {request.symbol.strip()}"
            raise Rejection(pb.REASON_UNKNOWN_ORDER, text)
        if request_id and duplicates.is_duplicate(request, order.requests):
            self._answer_duplicate(order, request_id)
            return None
        if request.after_request_id:
            duplicates.check_accepted(request.after_request_id, order.requests)
        if order.place is FINISHED:
            raise self._too_late(order)
        return order

    def _too_late(self, order: Order) -> Rejection:
        # An order that was rejected may have a type that does not exist.
        handler = self._handlers.get(order.type) or self._handlers[pb.ORDER_TYPE_LIMIT]
        return handler.too_late(order)

    def _answer_duplicate(self, order: Order, request_id: str = "") -> None:
        report = pb.ExecutionReport(
            exec_type=pb.EXEC_TYPE_ORDER_STATUS,
            reason=order.reason,
            text="a repeated request; nothing has changed",
            request_id=request_id,
        )
        self._reporter.answer(order_message(order), report)
