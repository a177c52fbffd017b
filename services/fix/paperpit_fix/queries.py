"""The requests that change nothing, and are answered with any number of messages."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping

from paperpit.client import AsyncClient
from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data, mass_status
from paperpit_fix import dictionary as fix
from paperpit_fix.application import OTHER, business_reject, unsupported
from paperpit_fix.codec import Field, Message
from paperpit_fix.drop_copy import DropCopyReports
from paperpit_fix.ledger import Order, key_of
from paperpit_fix.logon import Identity
from paperpit_fix.market_data import MarketData
from paperpit_fix.order_flow import OrderFlow
from paperpit_fix.paging import room_of
from paperpit_fix.security_list import security_list

QUERIES = frozenset((fix.MARKET_DATA_REQUEST, fix.SECURITY_LIST_REQUEST, fix.MASS_STATUS))
_FIELDS_AT_ONCE = 10_000


class Queries:
    def __init__(
        self,
        logon: Message,
        who: Identity,
        client: AsyncClient,
        flow: OrderFlow,
        send: Callable[[str, list[Field]], None],
        flush: Callable[[], Awaitable[None]],
    ) -> None:
        self._who, self._client, self._flow = who, client, flow
        self._send, self._flush = send, flush
        self._room = room_of(logon)
        self.market_data = MarketData(client, who.dialect, self._room, send, flush)

    async def take(self, message: Message) -> None:
        dialect = self._who.dialect
        # The answer shows what the session's earlier requests have done.
        await self._flow.catch_up()
        if dialect.is_standard and message.type not in fix.STANDARD_TYPES[dialect.version]:
            self._send(*unsupported(message))
        elif message.type == fix.MARKET_DATA_REQUEST:
            await self.market_data.take(message)
        elif message.type == fix.SECURITY_LIST_REQUEST:
            fragments = await security_list(message, self._client, dialect, self._room)
            await self._send_all(fix.SECURITY_LIST, fragments)
        else:
            await self._mass_status(message)

    async def _mass_status(self, message: Message) -> None:
        try:
            is_selected = mass_status.selection_of(message)
        except Invalid as refusal:
            self._send(*business_reject(message, OTHER, str(refusal)))
            return
        listed = (order.message for order in await self._client.orders())
        found = [order for order in listed if self._is_own(order) and is_selected(order)]
        known, reporting = self._flow.ledger.orders, self._flow.reporting
        if isinstance(reporting, DropCopyReports):
            known = known | await reporting.orders_of(found)
        await self._send_all(fix.EXECUTION_REPORT, self._statuses(message, found, known))

    def _is_own(self, order: pb.Order) -> bool:
        owner = client_data.decode(order.terms.client_data).session
        known = self._flow.ledger.orders.get(key_of(order.symbol, order.order_id))
        is_from_release_1 = bool(known and known.old_client_data)
        return self._who.is_drop_copy or owner == self._who.name or is_from_release_1

    def _statuses(
        self, message: Message, found: list[pb.Order], known: Mapping[str, Order]
    ) -> Iterator[list[Field]]:
        if not found:
            yield mass_status.none_found(message, self._who.dialect)
        for place, state in enumerate(found, 1):
            order = known.get(key_of(state.symbol, state.order_id))
            if order and order.client_data != state.terms.client_data:
                order = None
            elif order and order.state and not self._who.is_drop_copy:
                # A status must agree with the reports that went before it.
                state.ParseFromString(order.state)
            counts = mass_status.counted(message, len(found), place == len(found))
            yield [*self._flow.reporting.status(state, order).fields, *counts]

    async def _send_all(self, msg_type: str, bodies: Iterable[list[Field]]) -> None:
        unflushed = 0
        for body in bodies:
            self._send(msg_type, body)
            if (unflushed := unflushed + len(body)) > _FIELDS_AT_ONCE:
                unflushed = 0
                await self._flush()
