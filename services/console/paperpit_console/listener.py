"""Admits a page: its WebSocket, its sign-in, and its own channel to the gateway."""

import asyncio
from contextlib import suppress

from aiohttp import WSCloseCode, WSMsgType, web
from pydantic import BaseModel, ValidationError

from paperpit.access import Access, Grant, Role
from paperpit.market.names import DEFAULT_FIRM
from paperpit.runtime.grpc.inner import InnerTls
from paperpit_console.bridge import Bridge

MAX_PAGES = 100
MAX_FRAME_BYTES = 64 * 1024
# A close code of our own, after HTTP's 401.
SIGN_IN = 4401

_HELLO_DEADLINE_S = 5
_CLOSE_DEADLINE_S = 1
_HEARTBEAT_S = 20
_EVERYTHING = Grant(None, frozenset({Role.OPERATOR}))


class _Hello(BaseModel):
    token: str = ""


class Listener:
    def __init__(self, gateway: str, access: Access, tls: InnerTls) -> None:
        self._tls = tls
        self._gateway = gateway
        self._access = access
        self._sockets: set[web.WebSocketResponse] = set()

    async def admit(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._sockets) >= MAX_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MAX_PAGES} pages are open already")
        socket = web.WebSocketResponse(
            timeout=_CLOSE_DEADLINE_S,
            heartbeat=_HEARTBEAT_S,
            max_msg_size=MAX_FRAME_BYTES,
            compress=False,
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            with suppress(ConnectionError):
                await self._attend(socket)
        finally:
            self._sockets.discard(socket)
        return socket

    async def close(self, _: web.Application) -> None:
        leaving = (one.close(code=WSCloseCode.GOING_AWAY) for one in self._sockets if one.prepared)
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_DEADLINE_S):
                await asyncio.gather(*leaving)

    async def _attend(self, socket: web.WebSocketResponse) -> None:
        try:
            async with asyncio.timeout(_HELLO_DEADLINE_S):
                frame = await socket.receive()
            text = frame.data if frame.type is WSMsgType.TEXT else ""
            token = _Hello.model_validate_json(text).token if self._access.grants else ""
        except (TimeoutError, ValidationError):
            await socket.close(code=WSCloseCode.POLICY_VIOLATION)
            return
        # The grant only tells the page what to offer. The gateway judges each call.
        grant = self._access.grant_of(token) if self._access.grants else _EVERYTHING
        if not grant:
            await socket.close(code=SIGN_IN)
            return
        welcome = {
            "firm": grant.firm or DEFAULT_FIRM,
            "roles": sorted(grant.roles),
            "confined": bool(grant.sandboxes),
            "open": not token,
        }
        await socket.send_json({"welcome": welcome})
        # A channel for each page, so that none is left pinging when the last page closes.
        async with self._tls.channel(self._gateway) as channel:
            await Bridge(socket, channel, token).run()
