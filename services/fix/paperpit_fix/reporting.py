"""The exchange's reports as one session's messages. It has no I/O."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from paperpit.market.names import MAX_ID_LENGTH
from paperpit.market.refusals import shown
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_fix import client_data, replies
from paperpit_fix import dictionary as fix
from paperpit_fix.batches import UNSENT, Batches
from paperpit_fix.codec import Field
from paperpit_fix.ledger import Ledger, Order, Request, key_of
from paperpit_fix.logon import Identity
from paperpit_fix.quote_answers import QuoteAnswers

REFUSED_AS = {
    fix.CANCEL: pb.EXEC_TYPE_CANCEL_REFUSED,
    fix.MASS_CANCEL: pb.EXEC_TYPE_CANCEL_REFUSED,
    fix.REPLACE: pb.EXEC_TYPE_REPLACE_REFUSED,
}
_REFUSALS = frozenset(REFUSED_AS.values())
_PENDING = (pb.EXEC_TYPE_PENDING_CANCEL, pb.EXEC_TYPE_PENDING_REPLACE)
_RENAMES = (pb.EXEC_TYPE_REPLACED, pb.EXEC_TYPE_CANCELLED)
_MASS_REQUESTS = (fix.MASS_CANCEL, fix.MASS_QUOTE)
_REQUOTES = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REPLACED)
_NEVER_SENT = "the connection ended before the request reached the exchange"


class Reply(NamedTuple):
    type: str
    fields: list[Field]


def unique_id(cl_ord_id: str) -> str:
    """An id for the exchange, where the ClOrdID itself may be taken."""
    ending = f"~{time.time_ns():x}"
    return cl_ord_id[: MAX_ID_LENGTH - len(ending)] + ending


class Reporting:
    """What a trading session and a drop copy have in common, so that both say the same."""

    def __init__(self, who: Identity, ledger: Ledger) -> None:
        self._who, self._ledger = who, ledger
        # Ends every ExecID, since the exchange's own ids start again at a reset.
        self.exec_id_suffix = ""
        # Is part of an ExecID that is made from a report's sequence, which a loss can set back.
        self.sequence_suffix = ""

    def execution_report(
        self,
        report: pb.ExecutionReport,
        names: tuple[str, str],
        echo: Sequence[Field],
        exec_id: str,
    ) -> Reply:
        body = replies.execution_report(report, self._who.dialect, names, echo, exec_id)
        return Reply(fix.EXECUTION_REPORT, body)

    def status(self, state: pb.Order, order: Order | None = None) -> Reply:
        """An order's status. Without the ledger's record, it goes by its first ClOrdID."""
        data = client_data.decode(state.terms.client_data)
        name = order.names[-1] if order else data.cl_ord_id or state.order_id
        report = pb.ExecutionReport(
            order=state, exec_type=pb.EXEC_TYPE_ORDER_STATUS, reason=state.reason
        )
        return self.execution_report(report, (name, ""), order.echo if order else data.echo, "0")

    def _event(self, report: pb.ExecutionReport, order: Order, request_type: str) -> Reply:
        """`request_type` is empty unless the report answers a request of the order's session."""
        kind, state, name = report.exec_type, report.order, order.names[-1]
        names = (report.request_id, name) if request_type else (name, "")
        if request_type and kind in _RENAMES:
            order.rename(report.request_id)
            is_cut = kind == pb.EXEC_TYPE_CANCELLED and report.reason == pb.REASON_REQUESTED
            if is_cut and request_type == fix.REPLACE and state.cum_qty:
                # The exchange cancels the rest. In FIX, the order is replaced and filled.
                order.is_filled_by_replace = True
                report.exec_type, report.reason = pb.EXEC_TYPE_REPLACED, pb.REASON_UNSPECIFIED
        elif order.is_filled_by_replace:
            order.is_filled_by_replace = state.cum_qty == pb.Order.FromString(order.state).cum_qty
        self._ledger.note(order, state)
        return self.execution_report(report, names, order.echo, self._exec_id(report))

    def _exec_id(self, report: pb.ExecutionReport) -> str:
        if not report.HasField("fill"):
            own = f"E{report.partition}.{report.sequence}{self.sequence_suffix}"
            return own + self.exec_id_suffix
        if report.fill.ref_exec_id:
            report.fill.ref_exec_id += self.exec_id_suffix
        return report.fill.exec_id + self.exec_id_suffix


class TradingReports(Reporting):
    """A trading session hears of its own orders, and gets the answers to its own requests."""

    def __init__(self, who: Identity, ledger: Ledger, batches: Batches) -> None:
        super().__init__(who, ledger)
        self._batches = batches
        self._quotes = QuoteAnswers(who, ledger, batches)
        # By ClOrdID: orders that a crash has left unstored, and that the firm may now send again.
        self.unstored: dict[str, Order] = {}

    def tell(self, report: pb.ExecutionReport) -> Reply | None:
        ledger, state, kind = self._ledger, report.order, report.exec_type
        ledger.set_time(report.time_ns)
        if not state.order_id:
            return self._mass_answer(report) or _acknowledgement(self._quotes.take(report))
        order = ledger.orders.get(key_of(state.symbol, state.order_id))
        data = state.terms.client_data
        if order and order.client_data != data:
            if kind == pb.EXEC_TYPE_NEW and not order.state and self._is_own(data):
                # It was sent before a crash too, and that one has been waiting for an auction.
                order.client_data = data
                self._send_followers_again(order)
            else:
                order = None
        if kind in _REFUSALS:
            return self._refusal(report, order)
        if order and not order.state:
            return self._first(report, order)
        if kind == pb.EXEC_TYPE_REJECTED:
            return None
        if not order:
            if not self._is_own(data):
                return None
            if state.terms.type == pb.ORDER_TYPE_QUOTE:
                return self._of_quote(report)
            order = self.adopt(state)
            if kind == pb.EXEC_TYPE_NEW:
                self.unstored[order.names[0]] = order
        request = ledger.requests.get(report.request_id)
        if request and request.order is order and request.type in REFUSED_AS:
            self._settle(request, is_final=kind not in _PENDING)
            return self._event(report, order, request.type)
        reply = self._event(report, order, "")
        return None if order.is_foreign or kind == pb.EXEC_TYPE_ORDER_STATUS else reply

    def _of_quote(self, report: pb.ExecutionReport) -> Reply | None:
        """A quote's sides are not in the ledger, and what the firm asked for is not reported."""
        if report.exec_type in _REQUOTES or report.reason == pb.REASON_REQUESTED:
            return None
        data = client_data.decode(report.order.terms.client_data)
        names = (data.cl_ord_id, "")
        return self.execution_report(report, names, list(data.echo), self._exec_id(report))

    def _is_own(self, data: bytes) -> bool:
        return client_data.decode(data).session == self._who.name

    def adopt(self, state: pb.Order) -> Order:
        """An order that the session has entered, and whose record it no longer has."""
        ledger = self._ledger
        order = ledger.adopt(state)
        if not ledger.holder_of(order.names[0]):
            ledger.put_request(Request(order.names[0], fix.NEW_ORDER, order, day=ledger.today))
        return order

    def end_batch(self, number: int) -> Iterator[Reply]:
        for request in self._batches.take(number):
            if request.command and (not request.day or request.type == fix.MASS_QUOTE):
                yield from self._give_up(request, "the exchange has given no answer")
            elif request.command and not request.order:
                # Each partition has now answered this mass request.
                self._settle(request)

    def end_recovery(self, *, is_resuming: bool) -> Iterator[Reply]:
        """Deals with what was stored and never carried out, once every earlier report is in.

        A firm that starts its numbers again has given up on what it had sent before.
        """
        for request in self._batches.take(UNSENT):
            if request.is_uncounted and request.command and request.type in _MASS_REQUESTS:
                # Some partitions may have done their share. The others need it to come again.
                self._ledger.release(request)
            elif request.day or not request.command:
                continue
            elif request.is_uncounted:
                # To the firm it was never received, so it gets no answer.
                list(self._give_up(request, _NEVER_SENT))
            elif is_resuming:
                self._batches.add(request)
            else:
                yield from self._give_up(request, _NEVER_SENT)

    def _settle(self, request: Request, *, is_final: bool = True) -> None:
        request.day = request.day or self._ledger.today
        if is_final:
            request.command = b""
        self._ledger.put_request(request)

    def _first(self, report: pb.ExecutionReport, order: Order) -> Reply | None:
        request = self._ledger.requests[order.names[0]]
        if report.order.status != pb.ORDER_STATUS_REJECTED:
            if (contra := self._contra_of(request)) and not contra.order:
                self._settle(contra)
            self._settle(request)
            return self._event(report, order, "")
        is_id_taken = report.reason == pb.REASON_DUPLICATE_ID
        if is_id_taken and request.command and self._send_under_other_ids(request):
            return None
        if (contra := self._contra_of(request)) and not contra.order:
            self._ledger.release(contra)
        return self._reject(report, request, order, self._exec_id(report))

    def _reject(
        self, report: pb.ExecutionReport, request: Request, order: Order, exec_id: str
    ) -> Reply:
        ledger = self._ledger
        ledger.release(request)
        ledger.drop_order(order)
        ledger.salt += 1
        for follower in order.followers:
            follower.order, follower.echo = None, order.client_data
            ledger.put_request(follower)
        return self.execution_report(report, (request.cl_ord_id, ""), order.echo, exec_id)

    def _contra_of(self, request: Request) -> Request | None:
        return self._ledger.requests.get(request.refers_to) if request.type == fix.CROSS else None

    def _send_under_other_ids(self, request: Request) -> bool:
        """Another order of the firm has the id. Tells whether there was anything left to try."""
        command, ledger = Command.FromString(request.command), self._ledger
        terms, contra = command.new_order, self._contra_of(request)
        orders = [one.order for one in (request, contra) if one and one.order]
        if all(order.order_id != order.names[0] for order in orders):
            return False
        for order in orders:
            ledger.drop_order(order)
            data = client_data.decode(order.client_data)._replace(cl_ord_id=order.names[0])
            order.set_id(unique_id(order.names[0]))
            order.client_data = client_data.encode(data)
            ledger.put_order(order)
        terms.order_id, terms.client_data = orders[0].order_id, orders[0].client_data
        if contra and contra.order:
            terms.cross.contra_order_id = contra.order.order_id
            terms.cross.contra_client_data = contra.order.client_data
            ledger.put_request(contra)
        self._send_again(request, command)
        for order in orders:
            self._send_followers_again(order)
        return True

    def _send_followers_again(self, order: Order) -> None:
        """The exchange refuses those that were sent, since they bear other client data."""
        for follower in order.followers:
            command = Command.FromString(follower.command)
            change = command.cancel if follower.type == fix.CANCEL else command.replace
            change.order_id, change.client_data = order.order_id, order.client_data
            self._send_again(follower, command)

    def _send_again(self, request: Request, command: Command) -> None:
        self._batches.withdraw(request)
        request.command = command.SerializeToString()
        self._batches.add(request)

    def _refusal(self, report: pb.ExecutionReport, order: Order | None) -> Reply | None:
        request, state = self._ledger.requests.get(report.request_id), report.order
        if not (request and request.command and REFUSED_AS.get(request.type) == report.exec_type):
            return None
        command = Command.FromString(request.command)
        change = command.cancel if request.type == fix.CANCEL else command.replace
        if change.order_id != state.order_id or change.client_data not in (
            b"",
            state.terms.client_data,
        ):
            return None
        if not request.order or report.reason == pb.REASON_UNKNOWN_ORDER:
            # It followed an order or a replace that was then refused.
            report.ClearField("order")
            report.reason, report.text = pb.REASON_UNKNOWN_ORDER, no_such_order(request.refers_to)
        elif order and state.status:
            self._ledger.note(order, state)
        elif report.reason == pb.REASON_THROTTLED and request.order.state:
            # The exchange has refused it without looking at the order.
            report.order.ParseFromString(request.order.state)
        self._ledger.release(request)
        return self.answer(report, request)

    def answer(
        self, report: pb.ExecutionReport, request: Request, echo: Sequence[Field] = ()
    ) -> Reply:
        """Refuses a cancel or a replace, or answers a mass cancel."""
        report.request_id, dialect, order = request.cl_ord_id, self._who.dialect, request.order
        echo = echo or (order.echo if order else client_data.decode(request.echo).echo)
        if request.type == fix.MASS_CANCEL:
            body = replies.mass_cancel_report(report, dialect, request.refers_to, echo)
            return Reply(fix.MASS_CANCEL_REPORT, body)
        body = replies.cancel_reject(report, dialect, request.refers_to, echo)
        return Reply(fix.CANCEL_REJECT, body)

    def _mass_answer(self, report: pb.ExecutionReport) -> Reply | None:
        for request in self._batches.sent():
            if request.type != fix.MASS_CANCEL or not request.command:
                continue
            if Command.FromString(request.command).mass_cancel.request_id == report.request_id:
                if report.exec_type in _REFUSALS:
                    self._ledger.release(request)
                else:
                    self._settle(request, is_final=False)
                return self.answer(report, request)
        return None

    def _give_up(self, request: Request, text: str) -> Iterator[Reply]:
        if request.type == fix.MASS_QUOTE:
            yield from filter(None, [_acknowledgement(self._quotes.end(request, text))])
            return
        report = pb.ExecutionReport(reason=pb.REASON_SYSTEM_ISSUE, text=text)
        if request.type in REFUSED_AS:
            self._ledger.release(request)
            report.exec_type = REFUSED_AS[request.type]
            report.order.MergeFromString(request.order.state if request.order else b"")
            yield self.answer(report, request)
            return
        terms = Command.FromString(request.command).new_order
        report.exec_type, report.order.qty = pb.EXEC_TYPE_REJECTED, terms.qty
        report.order.side = terms.side
        for one in filter(None, (request, self._contra_of(request))):
            if one.order:
                yield self._reject(report, one, one.order, local_exec_id())
            else:
                self._ledger.release(one)
            report.order.side = pb.SIDE_SELL if terms.side == pb.SIDE_BUY else pb.SIDE_BUY


def _acknowledgement(body: list[Field] | None) -> Reply | None:
    return Reply(fix.QUOTE_ACKNOWLEDGEMENT, body) if body else None


def no_such_order(name: str) -> str:
    return f"this session has no order {shown(name)}"


def local_exec_id() -> str:
    """For a report that the acceptor makes itself."""
    return f"X{time.time_ns():x}"
