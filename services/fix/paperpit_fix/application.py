"""FIX's application layer: a session's requests become commands, and its reports messages."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from paperpit.client import AsyncClient, Refused
from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_fix import dictionary as fix
from paperpit_fix import replies, requests, values
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.notes import Notes, Request
from paperpit_fix.validation import entries

_OTHER, _UNSUPPORTED_MESSAGE_TYPE = "0", "3"
_REFUSED_AS = {
    fix.CANCEL: pb.EXEC_TYPE_CANCEL_REFUSED,
    fix.MASS_CANCEL: pb.EXEC_TYPE_CANCEL_REFUSED,
    fix.REPLACE: pb.EXEC_TYPE_REPLACE_REFUSED,
}
_RENAMES = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REPLACED, pb.EXEC_TYPE_CANCELLED)


class Reply(NamedTuple):
    type: str
    fields: list[Field]


def _business_reject(message: Message, reason: str, text: str) -> Reply:
    fields: list[Field] = [
        (Tag.RefSeqNum, message.get(Tag.MsgSeqNum)),
        (Tag.RefMsgType, message.type),
        (Tag.BusinessRejectRefID, message.get(Tag.ClOrdID)),
        (Tag.BusinessRejectReason, reason),
        (Tag.Text, text),
    ]
    return Reply(fix.BUSINESS_REJECT, fields)


class Application:
    def __init__(
        self, client: AsyncClient, notes: Notes, dialect: Dialect, is_drop_copy: bool
    ) -> None:
        self._client = client
        self._notes = notes
        self._dialect = dialect
        self._is_drop_copy = is_drop_copy
        # Ends every ExecID, since the exchange's own ids start again at a reset.
        self.exec_id_suffix = ""
        # Is part of an ExecID that is made from a report's sequence, which a loss can set back.
        self.sequence_suffix = ""
        # Requests and reports change the same notes.
        self._turn = asyncio.Lock()

    async def take(self, message: Message) -> Command | Reply:
        if message.type not in fix.REQUESTS:
            return _business_reject(message, _UNSUPPORTED_MESSAGE_TYPE, "unsupported message type")
        if self._is_drop_copy and message.type != fix.STATUS:
            return _business_reject(message, _OTHER, "a drop-copy session cannot trade")
        try:
            if message.type == fix.STATUS:
                return await self._status(message)
            async with self._turn:
                return await self._command(message)
        except (Invalid, Refused) as refusal:
            return self._refuse(message, str(refusal))

    async def tell(self, report: pb.ExecutionReport, is_open: Callable[[], bool]) -> Reply | None:
        """None for a report that another session has caused, or once this one is not open."""
        order, notes, kind = report.order, self._notes, report.exec_type
        async with self._turn:
            request = await notes.request(report.request_id)
            if request and request.order_id != order.order_id:
                request = None
            if kind in _REFUSED_AS.values() or not order.order_id:
                return request and self._answer(report, request)
            is_first = kind in (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REJECTED)
            answers_order = is_first or (
                kind == pb.EXEC_TYPE_ORDER_STATUS and not report.request_id
            )
            kept = await notes.echo(order)
            waiting = await notes.unanswered(order) if answers_order or not kept else []
            name = order.order_id if is_first else await notes.name_of(order)
        # Nothing is awaited from here on, so that the notes are committed with the message.
        if not is_open():
            return None
        # Without a kept echo, one that is still waiting means that its NEW was trimmed away.
        echo = (None if is_first else kept) or next(iter(waiting), None)
        if answers_order and waiting:
            notes.set_unanswered(order, waiting[1:])
        has_changed = echo != kept or (echo and (is_first or not order.leaves_qty))
        if has_changed and kind != pb.EXEC_TYPE_REJECTED:
            notes.keep_echo(order, echo)
        if not (echo or request or self._is_drop_copy):
            return None
        is_answer = report.request_id and (request or self._is_drop_copy)
        names = (report.request_id, name) if is_answer else (name, "")
        if kind in _RENAMES:
            notes.rename(order, names[0])
        if report.fill.ref_exec_id:
            report.fill.ref_exec_id += self.exec_id_suffix
        exec_id = (
            report.fill.exec_id or f"E{report.partition}.{report.sequence}{self.sequence_suffix}"
        ) + self.exec_id_suffix
        body = replies.execution_report(report, self._dialect, names, echo or [], exec_id)
        return Reply(fix.EXECUTION_REPORT, body)

    async def _command(self, message: Message) -> Command:
        notes, cl_ord_id = self._notes, message.get(Tag.ClOrdID)
        for tag, value in message.fields:
            if tag in (Tag.ClOrdID, Tag.OrigClOrdID) and not is_id(value):
                raise Invalid(id_rule(Tag(tag).name, value))
        add_order = partial(notes.add_order, is_resent=message.get(Tag.PossDupFlag) == "Y")
        if message.type == fix.NEW_ORDER:
            command = Command(new_order=requests.new_order(message))
            await add_order(command.new_order.symbol, cl_ord_id, requests.echo_of(message))
        elif message.type == fix.CROSS:
            command = Command(new_order=requests.cross(message))
            instrument = [field for field in requests.echo_of(message) if field[0] != Tag.Account]
            for side in entries(message, Tag.NoSides):
                await add_order(
                    command.new_order.symbol,
                    side.get(Tag.ClOrdID),
                    instrument + requests.echo_of(side),
                )
        elif message.type == fix.MASS_CANCEL:
            command = Command(mass_cancel=requests.mass_cancel(message))
            request = Request("", message.get(Tag.MassCancelRequestType))
            notes.add_request(cl_ord_id, request, names_order=False)
        else:
            refers_to = message.get(Tag.OrigClOrdID)
            order_id = await notes.order_id_of(refers_to)
            if is_replace := message.type == fix.REPLACE:
                command = Command(replace=requests.replace(message, order_id))
            else:
                command = Command(cancel=requests.cancel(message, order_id))
            notes.add_request(cl_ord_id, Request(order_id, refers_to), names_order=is_replace)
        return command

    async def _status(self, message: Message) -> Reply:
        order_id = await self._notes.order_id_of(message.get(Tag.ClOrdID))
        order = (await self._client.order(requests.symbol_of(message), order_id)).message
        report = pb.ExecutionReport(order=order, exec_type=pb.EXEC_TYPE_ORDER_STATUS)
        report.reason = report.order.reason
        names, echo = (await self._notes.name_of(order), ""), requests.echo_of(message)
        return Reply(
            fix.EXECUTION_REPORT, replies.execution_report(report, self._dialect, names, echo, "0")
        )

    def _answer(self, report: pb.ExecutionReport, request: Request) -> Reply:
        if request.order_id:
            return Reply(
                fix.CANCEL_REJECT, replies.cancel_reject(report, self._dialect, request.refers_to)
            )
        return Reply(
            fix.MASS_CANCEL_REPORT,
            replies.mass_cancel_report(report, self._dialect, request.refers_to),
        )

    def _refuse(self, message: Message, text: str) -> Reply:
        """Answers, as the exchange would, a request that never reached it."""
        cl_ord_id = message.get(Tag.ClOrdID)
        report = pb.ExecutionReport(reason=pb.REASON_BAD_REQUEST, text=text, request_id=cl_ord_id)
        if message.type in _REFUSED_AS:
            report.exec_type, order_id = _REFUSED_AS[message.type], message.get(Tag.OrigClOrdID)
            if message.type == fix.MASS_CANCEL:
                return self._answer(report, Request("", message.get(Tag.MassCancelRequestType)))
            # An OrderCancelReject would have to tell the order's status, which is not known here.
            return _business_reject(message, _OTHER, f"{order_id} is unchanged: {text}")
        report.exec_type, exec_id = pb.EXEC_TYPE_REJECTED, f"X{time.time_ns():x}"
        if message.type == fix.STATUS:
            report.exec_type, exec_id = pb.EXEC_TYPE_ORDER_STATUS, "0"
            report.reason = pb.REASON_UNKNOWN_ORDER
        if side := values.SIDES.get(message.get(Tag.Side)):
            report.order.side, report.order.terms.short_sale = side
        echo = requests.echo_of(message)
        body = replies.execution_report(report, self._dialect, (cl_ord_id, ""), echo, exec_id)
        return Reply(fix.EXECUTION_REPORT, body)
