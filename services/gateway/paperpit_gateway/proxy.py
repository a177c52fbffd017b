"""Passes a call, unopened, to the process that now leads the service which owns it."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial
from typing import Any, TypeVar

import grpc
import redis.asyncio
from google.protobuf.message import Message

from paperpit.contract import SERVICES, method_of
from paperpit.runtime import rpc, topology
from paperpit.runtime.lease import leader_address
from paperpit.runtime.settle import survey
from paperpit.runtime.status import status_of
from paperpit.transport import DIRECT_CHANNEL_OPTIONS, FIRM_HEADER

M = TypeVar("M", bound=Message)


class Proxy:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._client = client
        self._channels: dict[str, tuple[str, grpc.aio.Channel]] = {}
        self._closing: set[asyncio.Future[None]] = set()

    def handlers(self, service: str) -> dict[str, Any]:
        handlers = {
            method.name: rpc.unary(partial(self.call, service, method.name))
            for method in SERVICES[service].methods
            if not method.server_streaming
        }
        if "GetStatus" in handlers:
            handlers["GetStatus"] = rpc.unary(self._get_status)
        return handlers

    async def _get_status(self, request: bytes, context: rpc.Context) -> Message | bytes:
        """This one call is answered even when its owner is down, since that is what it tells."""
        try:
            return await self.call("OperatorService", "GetStatus", request, context)
        except rpc.Status as trouble:
            if trouble.code != grpc.StatusCode.UNAVAILABLE:
                raise
        seen = await survey(self._client)
        seen.down.append(topology.API_OWNERS["OperatorService"])
        return status_of(seen)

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
        owner = topology.API_OWNERS[service]
        channel: Any = await self._channel(owner)
        headers = [(k, v) for k, v in context.invocation_metadata() or () if k == FIRM_HEADER]
        try:
            response: bytes = await channel.unary_unary(f"/{SERVICES[service].full_name}/{method}")(
                request, metadata=tuple(headers), timeout=rpc.deadline_s(context)
            )
        except grpc.aio.AioRpcError as error:
            text = error.details() or ""
            if error.code() == grpc.StatusCode.UNAVAILABLE and owner not in text:
                text = f"{owner} does not answer"
            raise rpc.Status(error.code(), text) from None
        return response

    async def _channel(self, owner: str) -> grpc.aio.Channel:
        address = await leader_address(self._client, owner)
        if address is None:
            raise rpc.Status(grpc.StatusCode.UNAVAILABLE, f"{owner} is down")
        old = self._channels.get(owner)
        if old and old[0] == address:
            return old[1]
        channel = grpc.aio.insecure_channel(address, DIRECT_CHANNEL_OPTIONS)
        self._channels[owner] = address, channel
        if old:
            # Its calls are left to fail by themselves; closing it at once would cancel them.
            self._closing.add(task := asyncio.ensure_future(old[1].close(rpc.DEFAULT_DEADLINE_S)))
            task.add_done_callback(self._closing.discard)
        return channel
