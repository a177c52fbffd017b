"""A firm's commands: ids, repeats, and one answer to each. A desk does the rest."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from google.protobuf.message import DecodeError

from paperpit.internal.v1.auction_pb2 import Sweep
from paperpit.internal.v1.matching_pb2 import MassCancelsRecord
from paperpit.market.names import word
from paperpit.market.refusals import shown
from paperpit.market.terms import fill_in_cross, fill_in_defaults
from paperpit.runtime.tables import Table
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, MassCancel, Replace
from paperpit_matching.core import admission, repeats
from paperpit_matching.core.auction_desks import unknown_auction
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.order import Order, Rejection, order_key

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
        self._mass_cancels = Table(core, "mass_cancels", MassCancelsRecord)

    def carry_out(self, firm: str, session_id: str, encoded: bytes) -> None:
        try:
            command = Command.FromString(encoded)
        except DecodeError:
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
                    self._mass_cancel(firm, command.mass_cancel)
                case _:
                    raise Rejection(pb.REASON_BAD_REQUEST, "the command is empty")
        except Rejection as rejection:
            self.refuse(firm, command, rejection)

    def refuse_as_failed(self, firm: str, session_id: str, encoded: bytes) -> None:
        """Stands in for `carry_out` in a batch that has made the core raise."""
        command = Command()
        with suppress(DecodeError):
            command = Command.FromString(encoded)
        failed = Rejection(pb.REASON_SYSTEM_ISSUE, "the exchange failed on this command's batch")
        self.refuse(firm, command, failed)

    def refuse(self, firm: str, command: Command, rejection: Rejection) -> None:
        """Answers a command that has left no trace."""
        kind = command.WhichOneof("kind") or "new_order"
        given = getattr(command, kind)
        about = pb.Order(
            firm=firm,
            order_id=getattr(given, "order_id", "")[:_ECHO_LENGTH],
            symbol=given.symbol[:_ECHO_LENGTH],
        )
        if kind == "new_order":
            about.side, about.qty, about.price_micros = given.side, given.qty, given.price_micros
            about.status, about.reason = pb.ORDER_STATUS_REJECTED, rejection.reason
        elif kind != "mass_cancel":
            with suppress(Rejection):
                about = self._core.blotter.state(self._key(firm, given)) or about
        report = pb.ExecutionReport(
            exec_type=_REFUSED_AS.get(kind, pb.EXEC_TYPE_REJECTED),
            reason=rejection.reason,
            text=rejection.text,
            request_id=getattr(given, "request_id", "")[:_ECHO_LENGTH],
        )
        self._core.reporter.answer(about, report)

    def _enter(self, firm: str, session_id: str, terms: pb.NewOrder) -> None:
        core, order = self._core, None
        admission.check_names(terms)
        is_cross = terms.type in admission.CROSSES
        if is_cross:
            fill_in_cross(terms.cross, firm)
        try:
            if order := self._new_order(firm, terms):
                order.session_id = session_id
                admission.check_terms(terms, core.rules)
                core.desks[order.type].enter(order, terms)
        except Rejection as rejection:
            if order:
                # A rejected order keeps its id, so that a retry cannot turn a no into a yes.
                order.end(pb.ORDER_STATUS_REJECTED, rejection.reason)
                core.reporter.event(order, pb.EXEC_TYPE_REJECTED, rejection.text)
            else:
                self.refuse(firm, Command(new_order=terms), rejection)
            if is_cross:
                core.cross_desk.reject_contra(terms, order.market if order else None, rejection)

    def _new_order(self, firm: str, terms: pb.NewOrder) -> Order | None:
        """None if the terms repeat an earlier order's."""
        core, symbol = self._core, admission.check_symbol(terms.symbol)
        fill_in_defaults(terms, symbol)
        key = order_key(firm, symbol.underlying, terms.order_id)
        if earlier := core.blotter.state(key):
            if earlier.terms != terms:
                text = f"order id {shown(terms.order_id)} is taken by an order with other terms"
                raise Rejection(pb.REASON_DUPLICATE_ID, text)
            self._answer_repeat(earlier)
            return None
        market = core.listings.find(symbol)
        if not market or market.is_gone(core.now_ns):
            raise Rejection(
                pb.REASON_UNKNOWN_SYMBOL, core.listings.directory.why_not_listed(symbol)
            )
        return Order(key, firm, market, terms, core.now_ns)

    def _cancel(self, firm: str, cancel: Cancel) -> None:
        if order := self._order_to_change(firm, cancel):
            self._core.desks[order.type].cancel(order, pb.REASON_REQUESTED, cancel.request_id)
            repeats.remember(order, cancel)

    def _replace(self, firm: str, replace: Replace) -> None:
        if order := self._order_to_change(firm, replace):
            qty = replace.qty if replace.HasField("qty") else None
            price_micros = replace.price_micros if replace.HasField("price_micros") else None
            if qty is None and price_micros is None:
                raise Rejection(pb.REASON_BAD_REQUEST, "a replace needs a quantity or a price")
            if qty is not None:
                admission.check_qty(qty, self._core.rules, least=0)
            self._core.desks[order.type].replace(order, qty, price_micros, replace.request_id)
            repeats.remember(order, replace)

    def _key(self, firm: str, request: Cancel | Replace) -> str:
        admission.check_id("order id", request.order_id)
        return order_key(firm, admission.check_symbol(request.symbol).underlying, request.order_id)

    def _order_to_change(self, firm: str, request: Cancel | Replace) -> Order | None:
        """The open order that a request names, or None if the request is a repeat."""
        key, request_id = self._key(firm, request), request.request_id
        order = self._core.blotter.open.get(key)
        if order and not request_id:
            return order
        record = self._core.blotter.find(key)
        if not record:
            text = f"{firm} has no order {shown(request.order_id)} in {request.symbol.strip()}"
            raise Rejection(pb.REASON_UNKNOWN_ORDER, text)
        if request_id and repeats.is_repeat(request, map(repeats.recalled, record.requests)):
            self._answer_repeat(record.order, request_id)
            return None
        if order:
            return order
        if record.order.terms.type == pb.ORDER_TYPE_RESPONSE and record.order.auction_id:
            running = self._core.auctions.running.rows.get(record.order.symbol)
            if not running or running.auction.auction_id != record.order.auction_id:
                raise unknown_auction(record.order.auction_id)
        status = word(pb.OrderStatus, record.order.status)
        raise Rejection(pb.REASON_TOO_LATE, f"order {shown(request.order_id)} is already {status}")

    def _answer_repeat(self, order: pb.Order, request_id: str = "") -> None:
        report = pb.ExecutionReport(
            exec_type=pb.EXEC_TYPE_ORDER_STATUS,
            reason=order.reason,
            text="a repeated request; nothing has changed",
            request_id=request_id,
        )
        self._core.reporter.answer(order, report)

    def _mass_cancel(self, firm: str, request: MassCancel) -> None:
        earlier = self._mass_cancels.rows.get(firm) or MassCancelsRecord()
        if request.request_id and repeats.is_repeat(request, earlier.requests):
            ids = [known.request_id for known in earlier.requests]
            reached = earlier.affected_orders[ids.index(request.request_id)]
        else:
            reached = self.sweep(self._as_sweep(firm, request))
            if request.request_id:
                remembered = MassCancelsRecord(
                    requests=[*earlier.requests, repeats.essence(request)][-repeats.REMEMBERED :],
                    affected_orders=[*earlier.affected_orders, reached][-repeats.REMEMBERED :],
                )
                self._mass_cancels.put(firm, remembered)
        report = pb.ExecutionReport(
            exec_type=pb.EXEC_TYPE_MASS_CANCELLED,
            request_id=request.request_id,
            affected_orders=reached,
        )
        about = pb.Order(firm=firm, symbol=request.symbol, side=request.side)
        self._core.reporter.answer(about, report)

    def _as_sweep(self, firm: str, request: MassCancel) -> Sweep:
        if request.side:
            admission.check_side(request.side)
        symbol = underlying = ""
        if request.underlying:
            underlying = admission.check_symbol(request.underlying).underlying
        if request.symbol:
            parsed = admission.check_symbol(request.symbol)
            if not self._core.listings.find(parsed):
                raise Rejection(
                    pb.REASON_UNKNOWN_SYMBOL, self._core.listings.directory.why_not_listed(parsed)
                )
            symbol = parsed.text
        return Sweep(
            firm=firm,
            symbol=symbol,
            underlying=underlying,
            side=request.side,
            reason=pb.REASON_REQUESTED,
        )

    def sweep(self, sweep: Sweep) -> int:
        """Cancels the chosen orders that their owner could cancel, and counts them."""
        core, firm, reached = self._core, sweep.firm, 0
        chosen = (
            order
            for order in core.blotter.open.values()
            if order.firm == firm
            and sweep.session_id in ("", order.session_id)
            and sweep.symbol in ("", order.market.symbol)
            and sweep.underlying in ("", order.market.underlying)
            and sweep.side in (pb.SIDE_UNSPECIFIED, order.side)
        )
        for order in sorted(chosen, key=by_priority):
            with suppress(Rejection):
                if not order.final_status and order.market.symbol not in core.queue.held:
                    core.desks[order.type].cancel(order, sweep.reason)
                reached += 1
        core.queue.defer_sweep(sweep)
        return reached
