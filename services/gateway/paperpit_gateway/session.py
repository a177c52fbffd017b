"""One connection of TradingService.Trade."""

import asyncio
import secrets

import grpc
from google.protobuf.message import DecodeError

from paperpit.internal.v1 import matching_pb2 as internal
from paperpit.internal.v1.matching_pb2 import Delivery, OpaqueTradeRequest, Request
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid
from paperpit.runtime.grpc.rpc import Context, Status, firm_of
from paperpit.runtime.kernel.topology import Position
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1.reports_pb2 import Subscription
from paperpit.v1.trading_pb2 import FaultNotice, TradeResponse
from paperpit_gateway.batches import PartlyAnswered
from paperpit_gateway.dispatcher import Dispatcher
from paperpit_gateway.feed import locate
from paperpit_gateway.limits import CommandLimits
from paperpit_gateway.relay import Notice, Relay
from paperpit_gateway.report_faults import ENDINGS, Connection, FaultedConnection, MarkedConnection

# Past this many unanswered batches the gateway stops reading, and gRPC pushes back on the client.
# It is more than one commit holds, so that the next batches wait ready meanwhile.
_WINDOW = 64
# The batches that come during one post go together in the next, up to about this size.
_POST_BYTES = 32 * 1024
_LOGON_DEADLINE_S = 10
# Stands in for a message that cannot be decoded, so that its rejection keeps its place in line.
_UNDECODABLE = OpaqueTradeRequest(commands=[b"\xff"])
_CAUGHT_UP = TradeResponse(caught_up=True).SerializeToString()


class Session:
    def __init__(
        self, dispatcher: Dispatcher, limits: CommandLimits, context: Context, stall_s: float
    ) -> None:
        self._limits = limits
        self._dispatcher = dispatcher
        self._context = context
        self._stall_s = stall_s
        self._firm = firm_of(context)
        self._caller = self._session_id = self._new_token = ""
        # Each partition answers the logon and every batch.
        self._last_batches: list[int] = []
        self._ending: Status | None = None
        self._reject_when_full = False
        self._unanswered = 0
        self._unposted: list[Request] = []
        self._unposted_bytes = 0
        self._has_unposted = asyncio.Event()
        # Those that came with the answer to the logon.
        self._notices: list[FaultNotice] = []
        self._relay: Relay
        self._connection: Connection
        self._answers: PartlyAnswered
        self._changed = asyncio.Event()

    async def run(self) -> None:
        first = await self._read()
        if first is None:
            return
        logon = first.logon
        self._reject_when_full = logon.reject_when_full
        for what, text in (("session id", logon.session_id), ("resume token", logon.resume_token)):
            if text and not is_id(text):
                raise Invalid(id_rule(what, text))
            self._dispatcher.origin.check_caller(what, text)
        feeds = self._dispatcher.reports
        start, _ = await locate(feeds, Subscription(cursor=logon.cursor))
        relay = self._relay = Relay(feeds, self._context, start, self._stall_s)
        self._answers = PartlyAnswered(len(feeds), start.note)
        relay.note = self._answers.note

        with self._dispatcher.caller(self._hear) as self._caller:
            self._session_id = logon.session_id or self._caller
            kind = MarkedConnection if logon.without_faults else FaultedConnection
            self._connection = kind(relay, self._firm, self._caller)
            try:
                last_batch = await self._log_on(first)
                notice = Notice(_CAUGHT_UP, self._heads()) if logon.announce_caught_up else None
                token = logon.resume_token or self._new_token or self._caller
                welcome = TradeResponse(last_batch=last_batch, resume_token=token)
                if logon.without_faults:
                    welcome.notices.extend(self._notices)
                await relay.send(welcome.SerializeToString())
                await until_first_ends(
                    relay.run(self._pick, notice=notice),
                    self._take_batches(first),
                    self._keep_posting(),
                    self._end_on_stall(),
                )
            finally:
                # gRPC cancels this coroutine as soon as the connection breaks.
                logout = self._request()
                logout.logout = True
                self._dispatcher.log_out(logout)

    def _heads(self) -> list[Position]:
        return [feed.head for feed in self._dispatcher.reports]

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
        self._limits.take_batch(self._firm, len(message.commands), len(encoded))
        return message

    async def _log_on(self, first: OpaqueTradeRequest) -> int:
        request = self._request()
        request.logon.resume_token = first.logon.resume_token
        # Not the caller's name itself, since that is in the history, and so in a saved file.
        self._new_token = f"{secrets.token_hex(6)}/{self._caller.partition('/')[2]}"
        request.offered_token = self._new_token
        request.logon.cancel_on_disconnect = first.logon.cancel_on_disconnect
        await self._dispatcher.post(request)
        try:
            async with asyncio.timeout(_LOGON_DEADLINE_S):
                while len(self._last_batches) < self._dispatcher.partitions:
                    if self._ending:
                        if first.logon.without_faults:
                            await self._tell_of_refusal()
                        raise self._ending
                    await self._next_change()
        except TimeoutError:
            raise Status(
                grpc.StatusCode.UNAVAILABLE, "matching has not answered the logon"
            ) from None
        # A cut can leave one partition behind the others. Who resumes must resend what that one
        # lacks, which the others drop; who starts afresh needs numbers that none of them drops.
        is_resumed = first.logon.resume_token or first.logon.cursor
        return min(self._last_batches) if is_resumed else max(self._last_batches)

    async def _tell_of_refusal(self) -> None:
        if refusals := [notice for notice in self._notices if notice.logon_refused]:
            await self._relay.send(TradeResponse(notices=refusals[:1]).SerializeToString())

    async def _take_batches(self, message: OpaqueTradeRequest | None) -> None:
        try:
            while message is not None:
                if message.commands or message.batch:
                    await self._take_batch(message)
                message = await self._read()
        except Status:
            # A refusal concerns only its own message.
            while self._unposted:
                await self._next_change()
            raise
        while self._unanswered:
            await self._next_change()
        await self._relay.has_sent(self._heads())

    async def _take_batch(self, message: OpaqueTradeRequest) -> None:
        partitions = self._dispatcher.partitions
        while self._unanswered >= _WINDOW * partitions or self._unposted_bytes >= _POST_BYTES:
            await self._next_change()
        request = self._request()
        request.batch = message.batch
        request.commands.extend(message.commands)
        self._unanswered += partitions
        self._unposted.append(request)
        self._unposted_bytes += request.ByteSize()
        self._has_unposted.set()

    async def _keep_posting(self) -> None:
        """A failure ends the connection, so that no later batch can overtake it."""
        while True:
            await self._has_unposted.wait()
            self._has_unposted.clear()
            requests, self._unposted_bytes = tuple(self._unposted), 0
            self._changed.set()
            await self._dispatcher.post(*requests, reject_when_full=self._reject_when_full)
            del self._unposted[: len(requests)]
            self._changed.set()

    async def _end_on_stall(self) -> None:
        raise await asyncio.shield(self._dispatcher.presence.next_stall)

    async def _next_change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    def _hear(self, delivery: Delivery) -> None:
        """Follows the newest deliveries, however far behind the client is in reading them."""
        if delivery.event and delivery.HasField("notice"):
            self._notices.append(delivery.notice)
        if delivery.event == internal.SESSION_EVENT_LOGGED_ON:
            self._last_batches.append(delivery.batch)
            if not delivery.took_offered_token:
                self._new_token = ""
        elif delivery.event:
            self._ending = Status(*ENDINGS[delivery.event])
        elif delivery.complete:
            self._unanswered -= 1
        self._changed.set()

    def _pick(self, item: Item) -> bytes:
        if item.key != self._firm:
            return b""
        delivery = Delivery.FromString(item.body)
        fields = self._connection.fields_of(delivery)
        is_answer = delivery.complete and delivery.batch and delivery.session_id == self._session_id
        if is_answer and self._answers.completes(delivery.batch, self._relay.partition):
            answered = TradeResponse(answered_batches=[delivery.batch]).SerializeToString()
            return fields + answered
        return fields
