"""FIX's application layer: a session's requests become commands, or are refused here.

A request is passed on at once if the ledger leaves no doubt about it. Otherwise it first waits for
the answers that it depends on, so that many sent together give what one at a time would.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid, shown
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_fix import client_data, mass_quote, requests, values
from paperpit_fix import dictionary as fix
from paperpit_fix.batches import Batches
from paperpit_fix.client_data import ClientData
from paperpit_fix.codec import Field, Message
from paperpit_fix.dictionary import Tag
from paperpit_fix.echoes import header_of
from paperpit_fix.ledger import Ledger, Order, Request, key_of
from paperpit_fix.logon import Identity
from paperpit_fix.quote_answers import held_as
from paperpit_fix.reporting import (
    REFUSED_AS,
    Reply,
    Reporting,
    TradingReports,
    local_exec_id,
    no_such_order,
    unique_id,
)
from paperpit_fix.validation import entries

OTHER, _UNSUPPORTED_MESSAGE_TYPE = "0", "3"
# What an engine writes for an id that it does not know.
_NO_ID = ("", "NONE")


class Exchange(Protocol):
    async def catch_up(self) -> None:
        """Returns once the ledger has the exchange's day, and every report that it has made."""

    async def next_news(self) -> None:
        """Returns once more reports have come."""

    async def look_up(self, symbol: str, order_id: str) -> pb.Order | None: ...


class _Duplicate(Exception):
    def __init__(self, holder: Request) -> None:
        super().__init__(f"ClOrdID {shown(holder.cl_ord_id)} is already in use")
        self.order = holder.order


class _UnknownOrder(Exception):
    pass


def business_reject(message: Message, reason: str, text: str) -> Reply:
    fields: list[Field] = [
        *header_of(message.fields),
        (Tag.RefSeqNum, message.get(Tag.MsgSeqNum)),
        (Tag.RefMsgType, message.type),
        (Tag.BusinessRejectRefID, message.get(Tag.ClOrdID) or message.get(Tag.MassStatusReqID)),
        (Tag.BusinessRejectReason, reason),
        (Tag.Text, text),
    ]
    return Reply(fix.BUSINESS_REJECT, fields)


def unsupported(message: Message) -> Reply:
    return business_reject(message, _UNSUPPORTED_MESSAGE_TYPE, "unsupported message type")


def _without_order(message: Message, report: pb.ExecutionReport, reporting: Reporting) -> Reply:
    """Rejects a new order, or answers a status request that names no order."""
    report.exec_type, exec_id = pb.EXEC_TYPE_REJECTED, local_exec_id()
    if message.type == fix.STATUS:
        report.exec_type, exec_id = pb.EXEC_TYPE_ORDER_STATUS, "0"
        report.reason = pb.REASON_UNKNOWN_ORDER
    if not report.order.status and (side := values.SIDES.get(message.get(Tag.Side))):
        report.order.side, report.order.terms.short_sale = side
    if not report.order.status:
        report.order.qty = message.number(Tag.OrderQty) or 0
    echo = requests.echo_of(message)
    if message.type == fix.CROSS:
        echo += requests.echo_of(entries(message, Tag.NoSides)[0])
    return reporting.execution_report(report, (message.get(Tag.ClOrdID), ""), echo, exec_id)


class DropCopyApplication:
    """A drop copy may only ask for the status of any of the firm's orders."""

    def __init__(self, ledger: Ledger, reporting: Reporting, exchange: Exchange) -> None:
        self._ledger, self._reporting, self._exchange = ledger, reporting, exchange

    async def take(self, message: Message) -> Reply | None:
        if message.type not in fix.REQUESTS:
            return unsupported(message)
        if message.type != fix.STATUS:
            return business_reject(message, OTHER, "a drop-copy session cannot trade")
        order_id = message.get(Tag.OrderID)
        order_id = message.get(Tag.ClOrdID) if order_id in _NO_ID else order_id
        try:
            if state := await self._exchange.look_up(requests.symbol_of(message), order_id):
                order = self._ledger.orders.get(key_of(state.symbol, order_id))
                return self._reporting.status(state, order)
            text = f"the firm has no order {shown(order_id)}"
        except Invalid as refusal:
            text = str(refusal)
        return _without_order(message, pb.ExecutionReport(text=text), self._reporting)


class Application:
    def __init__(
        self,
        who: Identity,
        ledger: Ledger,
        batches: Batches,
        reporting: TradingReports,
        exchange: Exchange,
    ) -> None:
        self._firm, self._session, self._dialect = who.firm, who.name, who.dialect
        # Standard FIX 4.2 has no message with which to answer one.
        self._has_mass_cancel = who.dialect != (fix.FIX_42, True)
        self._ledger, self._batches = ledger, batches
        self._reporting, self._exchange = reporting, exchange

    async def take(self, message: Message) -> Reply | None:
        """Nothing is awaited once a request is in the ledger, so it is stored with its number."""
        if (kind := message.type) == fix.MASS_QUOTE:
            return await self._quote(message)
        unstored = self._reporting.unstored
        if unstored and message.get(Tag.PossDupFlag) != "Y":
            unstored.clear()
        elif kind == fix.NEW_ORDER and (order := unstored.pop(message.get(Tag.ClOrdID), None)):
            # Its ClOrdID may be free by now, if the firm has stayed away overnight.
            return self._status_of(order)
        try:
            if kind in (fix.NEW_ORDER, fix.CROSS):
                await self._enter(message)
            elif kind in (fix.CANCEL, fix.REPLACE):
                await self._change(message)
            elif kind == fix.MASS_CANCEL and self._has_mass_cancel:
                await self._mass_cancel(message)
            elif kind == fix.STATUS:
                return await self._status(message)
            else:
                return unsupported(message)
        except _Duplicate as duplicate:
            if duplicate.order and "Y" in map(message.get, (Tag.PossResend, Tag.PossDupFlag)):
                return self._status_of(duplicate.order)
            return await self._refuse(message, pb.REASON_DUPLICATE_ID, duplicate, duplicate.order)
        except _UnknownOrder as refusal:
            return await self._refuse(message, pb.REASON_UNKNOWN_ORDER, refusal)
        except Invalid as refusal:
            return await self._refuse(message, pb.REASON_BAD_REQUEST, refusal)
        return None

    async def _check_free(self, cl_ord_id: str) -> None:
        if not is_id(cl_ord_id):
            raise Invalid(id_rule("ClOrdID", cl_ord_id))
        if self._ledger.holder_of(cl_ord_id):
            await self._check_not_held(cl_ord_id)

    async def _check_not_held(self, cl_ord_id: str) -> None:
        if not self._ledger.holder_of(cl_ord_id):
            return
        # The day may have ended, or the request that holds the id may yet be refused.
        await self._exchange.catch_up()
        while holder := self._ledger.holder_of(cl_ord_id):
            if holder.day:
                raise _Duplicate(holder)
            await self._exchange.next_news()

    async def _enter(self, message: Message) -> None:
        is_cross = message.type == fix.CROSS
        sides = entries(message, Tag.NoSides) if is_cross else [message]
        names = [side.get(Tag.ClOrdID) for side in sides]
        for name in names:
            await self._check_free(name)
        terms = requests.cross(message) if is_cross else requests.new_order(message)
        echoes = [requests.echo_of(message)]
        if is_cross:
            if names[0] == names[1]:
                raise Invalid("each side of a cross needs a ClOrdID of its own")
            echoes = [echoes[0] + requests.echo_of(side) for side in sides]
        order = self._new_order(terms.symbol, names[0], echoes[0])
        terms.order_id, terms.client_data = order.order_id, order.client_data
        request = Request(names[0], message.type, order)
        if is_cross:
            request.refers_to, contra = names[1], None
            if terms.cross.contra_firm in ("", self._firm):
                contra = self._new_order(terms.symbol, names[1], echoes[1])
                terms.cross.contra_order_id = contra.order_id
                terms.cross.contra_client_data = contra.client_data
                self._ledger.put_order(contra)
            self._ledger.put_request(Request(names[1], fix.NEW_ORDER, contra))
        self._ledger.put_order(order)
        self._send(message, request, Command(new_order=terms))

    def _new_order(self, symbol: str, cl_ord_id: str, echo: Sequence[Field]) -> Order:
        # The exchange holds a finished order's id for a day longer than FIX does.
        is_taken = key_of(symbol, cl_ord_id) in self._ledger.orders
        data = ClientData(self._session, self._ledger.salt, cl_ord_id * is_taken, tuple(echo))
        order_id = unique_id(cl_ord_id) if is_taken else cl_ord_id
        return Order(symbol, order_id, client_data.encode(data), (cl_ord_id,))

    async def _change(self, message: Message) -> None:
        cl_ord_id, refers_to = message.get(Tag.ClOrdID), message.get(Tag.OrigClOrdID)
        await self._check_free(cl_ord_id)
        behind = self._behind(message, refers_to)
        order, after = behind or (await self._find(message, refers_to), "")
        try:
            command = self._change_of(message, order, after)
        except Invalid:
            # What is wrong may be that the order will be rejected, or is gone.
            order = await self._find(message, refers_to, is_answered=True)
            command = self._change_of(message, order, "")
        request = Request(cl_ord_id, message.type, order, refers_to or order.names[-1])
        order.last_sent = cl_ord_id
        if not order.state:
            order.followers += (request,)
        self._send(message, request, command)

    def _behind(self, message: Message, name: str) -> tuple[Order, str] | None:
        """For the next link of a chain: its order, and the request that must be accepted first."""
        link = self._ledger.requests.get(name)
        if not link or link.day or not (order := link.order) or order.last_sent != name:
            return None
        if (order_id := message.get(Tag.OrderID)) in _NO_ID:
            return order, name
        return (order, "") if order.state and order_id == order.order_id else None

    def _change_of(self, message: Message, order: Order, after: str) -> Command:
        state = self._state_of(order)
        if message.type == fix.CANCEL:
            cancel = requests.cancel(message, order.order_id, state)
            cancel.client_data, cancel.after_request_id = order.client_data, after
            return Command(cancel=cancel)
        replace = requests.replace(message, order.order_id, state, order.echo)
        replace.client_data, replace.after_request_id = order.client_data, after
        return Command(replace=replace)

    def _state_of(self, order: Order) -> pb.Order:
        """An order that is not yet answered is taken to be as it was sent."""
        if order.state:
            return pb.Order.FromString(order.state)
        terms = Command.FromString(self._ledger.requests[order.names[0]].command).new_order
        return pb.Order(
            order_id=order.order_id,
            symbol=order.symbol,
            side=terms.side,
            terms=terms,
            qty=terms.qty,
            price_micros=terms.price_micros,
            stop_price_micros=terms.stop_price_micros,
        )

    async def _find(self, message: Message, name: str, *, is_answered: bool = False) -> Order:
        """The order that a request names, by a ClOrdID or else by OrderID."""
        ledger, order_id = self._ledger, message.get(Tag.OrderID)
        if is_answered:
            await self._exchange.catch_up()
        # A cancel or a replace gives its order a ClOrdID only once it is accepted.
        while (
            (request := ledger.requests.get(name))
            and not request.day
            and (is_answered or request.type in REFUSED_AS or order_id not in _NO_ID)
        ):
            await self._exchange.next_news()
        if request and (order := request.order):
            if order_id in _NO_ID or order_id == order.order_id:
                return order
            raise _UnknownOrder(f"{shown(name)} and OrderID {shown(order_id)} are not one order")
        await self._exchange.catch_up()
        wanted, symbol = name if order_id in _NO_ID else order_id, requests.symbol_of(message)
        if state := await self._exchange.look_up(symbol, wanted):
            owner = client_data.decode(state.terms.client_data).session
            order = ledger.orders.get(key_of(symbol, wanted))
            if order and order.client_data == state.terms.client_data:
                if order.is_foreign or order_id not in _NO_ID:
                    return order
            elif not order and state.status != pb.ORDER_STATUS_REJECTED:
                if owner == self._session:
                    return self._reporting.adopt(state)
                if not owner:
                    return ledger.adopt(state, is_foreign=True)
        raise _UnknownOrder(no_such_order(wanted))

    async def _mass_cancel(self, message: Message) -> None:
        cl_ord_id = message.get(Tag.ClOrdID)
        await self._check_free(cl_ord_id)
        command = Command(mass_cancel=requests.mass_cancel(message))
        echo = client_data.encode(ClientData(echo=tuple(requests.echo_of(message))))
        # The exchange knows a mass request by its id among all of the firm's, on any day.
        command.mass_cancel.request_id = unique_id(cl_ord_id)
        # It must not overtake an order that has to be sent again under another id.
        await self._exchange.catch_up()
        scope = message.get(Tag.MassCancelRequestType)
        self._send(message, Request(cl_ord_id, message.type, None, scope, echo=echo), command)

    async def _quote(self, message: Message) -> Reply | None:
        quote_id, echo = message.get(Tag.QuoteID), mass_quote.echo_of(message)
        try:
            await self._check_not_held(held_as(quote_id))
            command = Command(mass_quote=mass_quote.read(message, self._session))
            request = Request(held_as(quote_id), message.type, None, unique_id(quote_id))
            request.echo = client_data.encode(ClientData(echo=echo))
        except _Duplicate:
            reason, text = pb.REASON_DUPLICATE_ID, f"QuoteID {shown(quote_id)} is already in use"
        except Invalid as refusal:
            reason, text = pb.REASON_BAD_REQUEST, str(refusal)
        else:
            command.mass_quote.request_id = request.refers_to
            self._send(message, request, command)
            return None
        await self._exchange.catch_up()
        rejections = [pb.ExecutionReport(reason=reason, text=text)]
        body = mass_quote.acknowledgement(echo, rejections, self._dialect, is_accepted=False)
        return Reply(fix.QUOTE_ACKNOWLEDGEMENT, body) if body else None

    def _send(self, message: Message, request: Request, command: Command) -> None:
        request.command = command.SerializeToString()
        self._batches.add(request, message.number(Tag.MsgSeqNum) or 0)

    async def _status(self, message: Message) -> Reply:
        name = message.get(Tag.ClOrdID)
        try:
            return self._status_of(await self._find(message, name, is_answered=True))
        except _UnknownOrder:
            # A rejected order holds no ClOrdID, and the exchange still knows why it was rejected.
            state = await self._exchange.look_up(requests.symbol_of(message), name)
            if not state or state.status != pb.ORDER_STATUS_REJECTED:
                raise
            if client_data.decode(state.terms.client_data).session not in ("", self._session):
                raise
            return self._reporting.status(state)

    def _status_of(self, order: Order) -> Reply:
        return self._reporting.status(pb.Order.FromString(order.state), order)

    async def _refuse(
        self,
        message: Message,
        reason: pb.Reason.ValueType,
        cause: Exception,
        holder: Order | None = None,
    ) -> Reply:
        """Answers, as the exchange would and in its turn, a request that never reaches it."""
        await self._exchange.catch_up()
        report, kind = pb.ExecutionReport(reason=reason, text=str(cause)), message.type
        if kind not in REFUSED_AS:
            report.order.MergeFromString(holder.state if holder else b"")
            return _without_order(message, report, self._reporting)
        request = Request(message.get(Tag.ClOrdID), kind, None, message.get(Tag.OrigClOrdID))
        report.exec_type, echo = REFUSED_AS[kind], requests.echo_of(message)
        if kind == fix.MASS_CANCEL:
            request.refers_to = message.get(Tag.MassCancelRequestType)
        elif reason != pb.REASON_UNKNOWN_ORDER:
            with suppress(_UnknownOrder, Invalid):
                order = await self._find(message, request.refers_to, is_answered=True)
                report.order.MergeFromString(order.state)
                request.refers_to = request.refers_to or order.names[-1]
        return self._reporting.answer(report, request, echo)
