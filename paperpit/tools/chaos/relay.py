"""A loopback relay between the clients and the gateway, whose connections can be cut."""

import asyncio
from contextlib import suppress
from typing import Self

from paperpit.protocol.transport import LOOPBACK, host_of, join_address

_CHUNK_BYTES = 64 * 1024
_CONNECT_DEADLINE_S = 2


async def _pass_on(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(OSError):
            while chunk := await reader.read(_CHUNK_BYTES):
                writer.write(chunk)
                await writer.drain()
    finally:
        writer.transport.abort()


class Relay:
    def __init__(self, gateway: str) -> None:
        self._gateway = host_of(gateway), gateway.rpartition(":")[2]
        self._writers: set[asyncio.StreamWriter] = set()
        self._server: asyncio.Server
        self.target = ""

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, LOOPBACK, 0)
        self.target = join_address(LOOPBACK, self._server.sockets[0].getsockname()[1])
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.cut()
        await self._server.wait_closed()

    def cut(self) -> int:
        """Drops every connection with whatever is in it, and tells how many there were."""
        for writer in self._writers:
            writer.transport.abort()
        return len(self._writers)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        try:
            with suppress(OSError, asyncio.CancelledError):
                async with asyncio.timeout(_CONNECT_DEADLINE_S):
                    from_gateway, to_gateway = await asyncio.open_connection(*self._gateway)
                await asyncio.gather(_pass_on(reader, to_gateway), _pass_on(from_gateway, writer))
        finally:
            self._writers.discard(writer)
            writer.transport.abort()
