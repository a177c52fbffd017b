"""A FIX session's trading session at the gateway. It outlives a reset of the exchange."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from paperpit.client import AsyncClient, AsyncSession, ExchangeReset
from paperpit.v1.trading_pb2 import Command


class Uplink:
    def __init__(self, client: AsyncClient, session_id: str, cancel_on_disconnect: bool) -> None:
        self._client = client
        self._session_id = session_id
        self._cancel_on_disconnect = cancel_on_disconnect
        self._session: AsyncSession
        self._renewed = asyncio.Event()

    async def open(self) -> None:
        # FIX messages are taken in order, so an order that waited would hold up every later cancel.
        self._session = await self._client.session(
            self._session_id, cancel_on_disconnect=self._cancel_on_disconnect, reject_when_full=True
        )
        self._renewed.set()
        self._renewed = asyncio.Event()

    async def keep_reading(self) -> None:
        """Reports come from a subscription, whose cursor is stored; these are only kept moving."""
        try:
            while True:
                with suppress(ExchangeReset, EOFError):
                    while True:
                        await self._session.receive()
                await self.open()
        finally:
            self._session.close()

    async def carry_out(self, commands: Sequence[Command]) -> None:
        """Returns once the exchange has them. A session that was reset has carried none out."""
        while True:
            session, renewed = self._session, self._renewed
            with suppress(ExchangeReset, EOFError):
                await session.send(commands)
                await session.drain()
                return
            await renewed.wait()
