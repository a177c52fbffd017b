"""Passes a call, unopened, to the process that now leads the service which owns it."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Any, TypeVar

import grpc
import redis.asyncio
from google.protobuf.message import Message

from paperpit.market.names import check_name
from paperpit.protocol.contract import SERVICES, method_of
from paperpit.protocol.transport import FIRM_HEADER
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.guard import NAMESPACE_HEADER, SECRET_HEADER
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.redis.lease import find_leader
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.namespaces import namespace_of
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.status import add_set_aside, exchange_status
from paperpit.v1.market_data_pb2 import GetBooksResponse
from paperpit.v1.operator_pb2 import GetStatusResponse
from paperpit_gateway.channels import Channels
from paperpit_gateway.monitor import Monitor
from paperpit_gateway.origin import Origin
from paperpit_gateway.quota import Quota
from paperpit_gateway.resetting import reset_patiently
from paperpit_gateway.scatter import Scatter
from paperpit_gateway.setups import with_own_setup

M = TypeVar("M", bound=Message)

# The calls that a full sandbox refuses. The others read, take away or overwrite.
_ADDING = frozenset(
    {
        *("AddInstruments", "AddChain", "SetFirm", "SetAwayQuotes", "AddFault"),
        *("SetFeeSchedule", "ImportClearingFile", "SetConnectivity", "StartTrial"),
    }
)


class Proxy:
    def __init__(
        self,
        client: redis.asyncio.Redis,
        layout: Topology,
        channels: Channels,
        monitor: Monitor,
        quota: Quota,
    ) -> None:
        self._monitor = monitor
        self._quota = quota
        self._layout = layout
        self._client = client
        self._channels = channels
        self._namespace = namespace_of(client)

    def handlers(self, service: str) -> dict[str, Any]:
        handlers = {
            method.name: rpc.unary(partial(self.call, service, method.name))
            for method in SERVICES[service].methods
            if not method.server_streaming
        }
        if "GetStatus" in handlers:
            handlers["GetStatus"] = rpc.unary(self._get_status_with_warnings)
            handlers["Reset"] = rpc.unary(self._reset)
        return handlers

    async def _reset(self, request: bytes, context: rpc.Context) -> bytes:
        if self._namespace:
            request = await with_own_setup(self._client, request)
        call = partial(self.call, "OperatorService", "Reset", request, context)
        return await reset_patiently(self._client, call, rpc.deadline_s(context))

    async def _get_status_with_warnings(self, request: bytes, context: rpc.Context) -> bytes:
        status = rpc.encode(await self._get_status(request, context))
        more = GetStatusResponse(warnings=await self._monitor.warnings())
        await self._quota.add_to(more)
        return status + more.SerializeToString()

    async def _get_status(self, request: bytes, context: rpc.Context) -> Message | bytes:
        """This one call is answered even when its owner is down, since that is what it tells."""
        try:
            return await self.call("OperatorService", "GetStatus", request, context)
        except rpc.Status as trouble:
            if trouble.code != grpc.StatusCode.UNAVAILABLE:
                raise
            cause = str(trouble).split()
        seen = await survey(self._client, self._layout)
        seen.down.extend(name for name in self._layout.matching if name in cause)
        status = exchange_status(seen, await read_losses(self._client))
        await add_set_aside(status, self._client, seen)
        return status

    async def ask(self, request: Message, response_type: type[M], context: rpc.Context) -> M:
        """A call that the gateway makes itself, for the caller of `context`."""
        method = method_of(type(request).__name__)
        encoded = request.SerializeToString()
        service = method.containing_service.name
        return response_type.FromString(await self.call(service, method.name, encoded, context))

    async def pages(
        self, request: Any, response_type: type[M], context: rpc.Context
    ) -> AsyncIterator[M]:
        while True:
            page: Any = await self.ask(request, response_type, context)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    async def call(self, service: str, method: str, request: bytes, context: rpc.Context) -> bytes:
        if self._quota.was_exceeded and method in _ADDING:
            await self._quota.check()
        response = await self._call_owners(service, method, request, context)
        if self._namespace and method == "GetBooks":
            books = GetBooksResponse.FromString(response)
            books.cursor = Origin(self._client).mark_cursor(books.cursor)
            return books.SerializeToString()
        return response

    async def _call_owners(
        self, service: str, method: str, request: bytes, context: rpc.Context
    ) -> bytes:
        owner = topology.API_OWNERS[service]
        if owner != topology.MATCHING or self._layout.partitions == 1:
            return await self._call(owner, service, method, request, context)

        async def ask(partition: int, encoded: bytes) -> bytes:
            return await self._call(topology.matching(partition), service, method, encoded, context)

        scatter = Scatter(
            self._client, self._layout, SERVICES[service].methods_by_name[method], ask
        )
        return await scatter.call(request)

    async def _call(
        self, owner: str, service: str, method: str, request: bytes, context: rpc.Context
    ) -> bytes:
        leader = await find_leader(self._client, owner)
        if leader is None:
            raise rpc.Status(grpc.StatusCode.UNAVAILABLE, f"{owner} is down")
        channel: Any = self._channels.to(owner, leader)
        headers = [(SECRET_HEADER, leader.secret)]
        if self._namespace:
            headers.append((NAMESPACE_HEADER, self._namespace))
        if (firm := rpc.named_firm(context)) is not None:
            headers.append((FIRM_HEADER, check_name("firm", firm)))
        try:
            response: bytes = await channel.unary_unary(f"/{SERVICES[service].full_name}/{method}")(
                request, metadata=tuple(headers), timeout=rpc.deadline_s(context)
            )
        except grpc.aio.AioRpcError as error:
            text = error.details() or ""
            # A successor on the same port, which has yet to take the lease, has another secret.
            if error.code() == grpc.StatusCode.PERMISSION_DENIED:
                raise rpc.Status(grpc.StatusCode.UNAVAILABLE, f"{owner} is restarting") from None
            if error.code() == grpc.StatusCode.UNAVAILABLE and owner not in text:
                text = f"{owner} does not answer"
            raise rpc.Status(error.code(), text) from None
        return response
