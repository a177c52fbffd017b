"""The WebSocket bridge: it carries one page's calls to the gateway, in protobuf's JSON form.

The page sends {id, method, sandbox, firm, request}, or {id} alone to cancel a stream. It gets
{id, message} for each response, and then {id, code, text} with the call's gRPC status.
"""

import asyncio
from typing import Any

import grpc
from aiohttp import WSCloseCode, WSMsgType, web
from google.protobuf import json_format, message_factory
from pydantic import BaseModel, ValidationError

from paperpit.market.names import check_name, check_sandbox_name
from paperpit.market.refusals import Invalid
from paperpit.protocol.contract import method_of, path_of
from paperpit.protocol.transport import BEARER, FIRM_HEADER, SANDBOX_HEADER, TOKEN_HEADER

MAX_CALLS = 64

_CALL_DEADLINE_S = 10
_ADVANCE_DEADLINE_S = 60
# The page then subscribes again.
_STREAM_DEADLINE_S = 12 * 3600
_STALL_S = 10

# What the page uses, and no more.
_METHODS = {
    name: method_of(f"{name}Request")
    for name in (
        *("GetStatus", "SetClock", "AdvanceClock"),
        *("GetInstrument", "ListInstruments", "StreamMarketData"),
        *("SubmitOrder", "CancelOrder", "ListOrders", "StreamReports", "ExplainOrder"),
        *("ListPositions", "ListInvoices", "ListAuctions", "ListAuctionResults"),
        *("ListRoutes", "ReleaseOrders", "ListErrorAccounts", "ListErrorPositions"),
        *("AddFault", "ListFaults", "ClearFaults"),
        *("CreateSandbox", "ListSandboxes", "DeleteSandbox"),
    )
}


class _Call(BaseModel):
    id: int
    method: str = ""
    sandbox: str = ""
    firm: str = ""
    request: dict[str, Any] = {}


class Bridge:
    def __init__(
        self, socket: web.WebSocketResponse, channel: grpc.aio.Channel, token: str
    ) -> None:
        self._socket = socket
        self._channel = channel
        self._credentials = [(TOKEN_HEADER, BEARER + token)] if token else []
        self._calls: dict[int, asyncio.Task[None]] = {}

    async def run(self) -> None:
        """Until the page leaves, stops reading, or breaks the protocol."""
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._listen(tasks)
                for call in self._calls.values():
                    call.cancel()
        except* (ConnectionError, TimeoutError, ValidationError):
            await self._socket.close(code=WSCloseCode.POLICY_VIOLATION, drain=False)

    async def _listen(self, tasks: asyncio.TaskGroup) -> None:
        async for frame in self._socket:
            ask = _Call.model_validate_json(frame.data if frame.type is WSMsgType.TEXT else "")
            if earlier := self._calls.pop(ask.id, None):
                earlier.cancel()
            if not ask.method:
                continue
            self._calls = {key: call for key, call in self._calls.items() if not call.done()}
            if len(self._calls) < MAX_CALLS:
                self._calls[ask.id] = tasks.create_task(self._answer(ask))
            else:
                text = f"a page may have {MAX_CALLS} calls open"
                await self._send(id=ask.id, code="RESOURCE_EXHAUSTED", text=text)

    async def _answer(self, ask: _Call) -> None:
        code, text = grpc.StatusCode.OK, ""
        if ask.method not in _METHODS:
            code, text = grpc.StatusCode.UNIMPLEMENTED, "the console does not offer this call"
        else:
            try:
                await self._relay(ask)
            except (Invalid, json_format.ParseError) as error:
                code, text = grpc.StatusCode.INVALID_ARGUMENT, str(error).partition("\n")[0]
            except grpc.aio.AioRpcError as error:
                code, text = error.code(), error.details() or ""
        await self._send(id=ask.id, code=code.name, text=text)

    async def _relay(self, ask: _Call) -> None:
        method = _METHODS[ask.method]
        request = message_factory.GetMessageClass(method.input_type)()
        encoded = json_format.ParseDict(ask.request, request).SerializeToString()
        response_type = message_factory.GetMessageClass(method.output_type)
        path = path_of(method.input_type.name)
        firm = [(FIRM_HEADER, check_name("firm", ask.firm))] if ask.firm else []
        sandbox = [(SANDBOX_HEADER, check_sandbox_name(ask.sandbox))] if ask.sandbox else []
        metadata = (*self._credentials, *sandbox, *firm)

        async def pass_on(response: bytes) -> None:
            message = json_format.MessageToDict(
                response_type.FromString(response), always_print_fields_with_no_presence=True
            )
            await self._send(id=ask.id, message=message)

        call: Any
        if method.server_streaming:
            call = self._channel.unary_stream(path)
            stream = call(encoded, metadata=metadata, timeout=_STREAM_DEADLINE_S)
            try:
                async for response in stream:
                    await pass_on(response)
            finally:
                stream.cancel()
        else:
            call = self._channel.unary_unary(path)
            deadline_s = _ADVANCE_DEADLINE_S if ask.method == "AdvanceClock" else _CALL_DEADLINE_S
            await pass_on(await call(encoded, metadata=metadata, timeout=deadline_s))

    async def _send(self, **fields: object) -> None:
        async with asyncio.timeout(_STALL_S):
            await self._socket.send_json(fields)
