"""A firm's commands: ids, repeats, and one answer to each. A desk does the rest."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from paperpit.market.names import order_key, word
from paperpit.market.refusals import shown
from paperpit.market.symbols import Symbol
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, Replace
from paperpit_matching.core import admission, repeats
from paperpit_matching.core.auction_desks import unknown_auction
from paperpit_matching.core.desks import Amendment
from paperpit_matching.core.encoding import order_message
from paperpit_matching.core.instructions import CROSSES, strip_to_instructions
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

# An overlong id is echoed this far, so that its sender can tell which command is meant.
_ECHO_LENGTH = 256

_REFUSED_AS = {
    "cancel": pb.EXEC_TYPE_CANCEL_REFUSED,
    "mass_cancel": pb.EXEC_TYPE_CANCEL_REFUSED,
    "replace": pb.EXEC_TYPE_REPLACE_REFUSED,
}


class Entry:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core

    def carry_out(self, firm: str, session_id: str, command: Command | None) -> None:
        """None stands for a command that cannot be decoded."""
        if command is None:
            undecodable = Rejection(pb.REASON_BAD_REQUEST, "the command cannot be decoded")
            self.refuse(firm, Command(), undecodable)
            return
        try:
            match command.WhichOneof("kind"):
                case "new_order":
                    self._enter(firm, session_id, command.new_order)
                case "cancel":
                    self._cancel(firm, command.cancel)
                case "replace":
                    self._replace(firm, command.replace)
                case "mass_cancel":
                    self._core.mass.cancel(firm, command.mass_cancel)
                case "mass_quote":
                    self._core.mass.quote(firm, session_id, command.mass_quote)
                case _:
                    raise Rejection(pb.REASON_BAD_REQUEST, "the command is empty")
        except Rejection as rejection:
            self.refuse(firm, command, rejection)
        if self._core.stirred:
            self._core.react()

    def refuse_as_failed(self, firm: str, session_id: str, command: Command | None) -> None:
        """Stands in for `carry_out` in a batch that has made the core raise."""
        failed = Rejection(pb.REASON_SYSTEM_ISSUE, "the exchange failed on this command's batch")
        self.refuse(firm, command or Command(), failed)

    def refuse(self, firm: str, command: Command, rejection: Rejection) -> None:
        """Answers a command that has left no trace."""
        kind = command.WhichOneof("kind") or "new_order"
        given = getattr(command, kind)
        about = pb.Order(
            firm=firm,
            order_id=getattr(given, "order_id", "")[:_ECHO_LENGTH],
            symbol=getattr(given, "symbol", "")[:_ECHO_LENGTH],
        )
        if kind == "new_order":
            about.side, about.qty, about.price_micros = given.side, given.qty, given.price_micros
            about.status, about.reason = pb.ORDER_STATUS_REJECTED, rejection.reason
        elif kind in ("cancel", "replace"):
            with suppress(Rejection):
                about = self._core.blotter.state(self._key(firm, given)) or about
        report = pb.ExecutionReport(
            exec_type=_REFUSED_AS.get(kind, pb.EXEC_TYPE_REJECTED),
            reason=rejection.reason,
            text=rejection.text,
            request_id=getattr(given, "request_id", "")[:_ECHO_LENGTH],
        )
        self._core.reporter.answer(about, report)

    def _enter(self, firm: str, session_id: str, given: pb.NewOrder) -> None:
        order_id, symbol = given.order_id, given.symbol
        qty, price_micros = given.qty, given.price_micros
        core, instructions = self._core, None
        try:
            admission.check_id("order id", order_id)
            instructions = admission.complete_instructions(strip_to_instructions(given), firm)
            parsed = admission.check_symbol(symbol)
            key, symbol = order_key(firm, parsed.underlying, order_id), parsed.text
            if earlier := core.blotter.find(key):
                self._repeat(earlier, instructions.terms(order_id, symbol, qty, price_micros))
                return
            market = self.market_of(parsed)
        except Rejection as rejection:
            # These were stripped from it, and the refusal echoes them.
            given.order_id, given.symbol = order_id, symbol
            given.qty, given.price_micros = qty, price_micros
            self.refuse(firm, Command(new_order=given), rejection)
            if instructions and instructions.type in CROSSES:
                terms = instructions.terms(order_id, symbol, qty, price_micros)
                core.cross_desk.reject_contra(terms, None, rejection)
            return
        order = Order(key, firm, market, instructions, qty, price_micros, core.now_ns)
        order.session_id = session_id
        try:
            admission.check_terms(order, core.rules)
            if core.blotter.open_by_firm[firm] >= core.rules.max_open_orders:
                text = f"{firm} has {core.rules.max_open_orders} open orders, the most allowed"
                raise Rejection(pb.REASON_TOO_MANY_ORDERS, text)
            core.desks[order.type].enter(order)
        except Rejection as rejection:
            self._reject(order, rejection)

    def _reject(self, order: Order, rejection: Rejection) -> None:
        """A rejected order keeps its id, so that a retry cannot turn a no into a yes."""
        order.end(pb.ORDER_STATUS_REJECTED, rejection.reason)
        self._core.reporter.event(order, pb.EXEC_TYPE_REJECTED, rejection.text)
        if order.type in CROSSES:
            self._core.cross_desk.reject_contra(order.terms, order.market, rejection)

    def _repeat(self, earlier: Order, terms: pb.NewOrder) -> None:
        if earlier.terms != terms:
            text = f"order id {shown(terms.order_id)} is taken by an order with other terms"
            raise Rejection(pb.REASON_DUPLICATE_ID, text)
        self._answer_repeat(earlier)

    def market_of(self, symbol: Symbol) -> Market:
        core = self._core
        market = core.listings.find(symbol)
        if not market or market.is_gone(core.now_ns):
            raise Rejection(
                pb.REASON_UNKNOWN_SYMBOL, core.listings.directory.why_not_listed(symbol)
            )
        return market

    def _cancel(self, firm: str, cancel: Cancel) -> None:
        request_id = cancel.request_id
        if order := self._order_to_change(firm, cancel, request_id):
            self._core.desks[order.type].cancel(order, pb.REASON_REQUESTED, request_id)
            if request_id:
                repeats.remember(order, cancel)

    def _replace(self, firm: str, replace: Replace) -> None:
        if order := self._order_to_change(firm, replace, replace.request_id):
            names = ("qty", "price_micros", "stop_price_micros")
            given = [getattr(replace, name) if replace.HasField(name) else None for name in names]  # type: ignore[arg-type]
            change = Amendment(replace.request_id, *given)
            if given == [None] * len(names):
                raise Rejection(pb.REASON_BAD_REQUEST, "a replace needs a quantity or a price")
            if change.stop_micros is not None and not order.stop_micros:
                raise Rejection(pb.REASON_BAD_REQUEST, "this order has no stop price, or no longer")
            if change.qty is not None:
                admission.check_qty(change.qty, self._core.rules, least=0)
            self._core.desks[order.type].replace(order, change)
            if replace.request_id:
                repeats.remember(order, replace)

    def _key(self, firm: str, request: Cancel | Replace) -> str:
        admission.check_id("order id", order_id := request.order_id)
        return order_key(firm, admission.check_symbol(request.symbol).underlying, order_id)

    def _order_to_change(
        self, firm: str, request: Cancel | Replace, request_id: str
    ) -> Order | None:
        """The open order that a request names, or None if the request is a repeat."""
        order = self._core.blotter.find(self._key(firm, request))
        if not order:
            text = f"{firm} has no order {shown(request.order_id)} in {request.symbol.strip()}"
            raise Rejection(pb.REASON_UNKNOWN_ORDER, text)
        if request_id and repeats.is_repeat(request, order.requests):
            self._answer_repeat(order, request_id)
            return None
        if not order.final_status:
            return order
        if order.type == pb.ORDER_TYPE_RESPONSE and order.auction_id:
            running = self._core.auctions.running_in(order.market)
            if not running or running.auction.auction_id != order.auction_id:
                raise unknown_auction(order.auction_id)
        status = word(pb.OrderStatus, order.final_status)
        raise Rejection(pb.REASON_TOO_LATE, f"order {shown(request.order_id)} is already {status}")

    def _answer_repeat(self, order: Order, request_id: str = "") -> None:
        report = pb.ExecutionReport(
            exec_type=pb.EXEC_TYPE_ORDER_STATUS,
            reason=order.reason,
            text="a repeated request; nothing has changed",
            request_id=request_id,
        )
        self._core.reporter.answer(order_message(order), report)
