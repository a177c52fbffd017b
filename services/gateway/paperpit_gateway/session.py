"""One connection of TradingService.Trade."""

import asyncio

import grpc
from google.protobuf.message import DecodeError

from paperpit.internal.v1 import matching_pb2 as internal
from paperpit.internal.v1.matching_pb2 import Delivery, OpaqueTradeRequest, Request
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid
from paperpit.runtime.rpc import Context, Status, firm_of
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1.reports_pb2 import Subscription
from paperpit.v1.trading_pb2 import TradeResponse
from paperpit_gateway.limits import check_batch
from paperpit_gateway.relay import Piece, Relay
from paperpit_gateway.switchboard import Switchboard

# Past this many unanswered batches the gateway stops reading, and gRPC pushes back on the client.
_WINDOW = 16
_LOGON_DEADLINE_S = 10
# Stands in for a message that cannot be decoded, so that its rejection keeps its place in line.
_UNDECODABLE = OpaqueTradeRequest(commands=[b"\xff"])

_ENDINGS = {
    internal.SESSION_EVENT_TAKEN_OVER: (
        grpc.StatusCode.ALREADY_EXISTS,
        "another connection has logged on under this session's id",
    ),
    internal.SESSION_EVENT_LOGGED_OUT: (
        grpc.StatusCode.UNAVAILABLE,
        "matching lost touch with this gateway and ended the session",
    ),
}


class Session:
    def __init__(self, switchboard: Switchboard, context: Context, stall_s: float) -> None:
        self._switchboard = switchboard
        self._context = context
        self._stall_s = stall_s
        self._firm = firm_of(context)
        self._caller = self._session_id = ""
        self._last_batch: int | None = None
        self._unanswered = 0
        self._heard = asyncio.Event()

    async def run(self) -> None:
        first = await self._read()
        if first is None:
            return
        logon = first.logon
        if logon.session_id and not is_id(logon.session_id):
            raise Invalid(id_rule("session id", logon.session_id))
        feed = self._switchboard.reports
        cursor, _ = await feed.locate(Subscription(cursor=logon.cursor))
        relay = Relay(feed, self._context, cursor, self._stall_s)

        with self._switchboard.caller(self._hear) as self._caller:
            self._session_id = logon.session_id or self._caller
            try:
                last_batch = await self._log_on(first)
                await relay.send(TradeResponse(last_batch=last_batch).SerializeToString())
                await until_first_ends(relay.run(self._pick), self._take_batches(first, relay))
            finally:
                # gRPC cancels this coroutine as soon as the connection breaks.
                logout = self._request()
                logout.logout = True
                self._switchboard.log_out(logout)

    def _request(self) -> Request:
        return Request(firm=self._firm, caller=self._caller, session_id=self._session_id)

    async def _read(self) -> OpaqueTradeRequest | None:
        encoded = await self._context.read()
        if not isinstance(encoded, bytes):
            return None
        try:
            message = OpaqueTradeRequest.FromString(encoded)
        except DecodeError:
            message = _UNDECODABLE
        check_batch(len(message.commands), len(encoded))
        return message

    async def _log_on(self, first: OpaqueTradeRequest) -> int:
        request = self._request()
        request.logon.SetInParent()
        request.logon.cancel_on_disconnect = first.logon.cancel_on_disconnect
        await self._switchboard.post(request)
        try:
            async with asyncio.timeout(_LOGON_DEADLINE_S):
                while self._last_batch is None:
                    await self._next_news()
                return self._last_batch
        except TimeoutError:
            raise Status(
                grpc.StatusCode.UNAVAILABLE, "matching has not answered the logon"
            ) from None

    async def _take_batches(self, message: OpaqueTradeRequest | None, relay: Relay) -> None:
        while message is not None:
            if message.commands or message.batch:
                while self._unanswered >= _WINDOW:
                    await self._next_news()
                request = self._request()
                request.batch = message.batch
                request.commands.extend(message.commands)
                self._unanswered += 1
                # A failure ends the connection, so that no later batch can overtake this one.
                await self._switchboard.post(request)
            message = await self._read()
        while self._unanswered:
            await self._next_news()
        await relay.has_sent(self._switchboard.reports.head)

    async def _next_news(self) -> None:
        self._heard.clear()
        await self._heard.wait()

    def _hear(self, delivery: Delivery) -> None:
        """Follows the newest deliveries, however far behind the client is in reading them."""
        if delivery.event == internal.SESSION_EVENT_LOGGED_ON:
            self._last_batch = delivery.batch
        elif delivery.complete and not delivery.event:
            self._unanswered -= 1
        self._heard.set()

    def _pick(self, item: Item) -> Piece | None:
        if item.key != self._firm:
            return None
        delivery = Delivery.FromString(item.body)
        if delivery.caller == self._caller and delivery.event in _ENDINGS:
            raise Status(*_ENDINGS[delivery.event])
        if delivery.complete and delivery.batch and delivery.session_id == self._session_id:
            answered = TradeResponse(answered_batch=delivery.batch).SerializeToString()
            return Piece(delivery.reports + answered, ends_message=True)
        return Piece(delivery.reports)
