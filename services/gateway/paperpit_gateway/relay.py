"""Sends one subscriber its part of a feed, from its cursor, with no gap and no repeat."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

import grpc

from paperpit import wire
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.runtime.cursors import Cursor
from paperpit.runtime.rpc import Context, Status
from paperpit.runtime.topology import Position
from paperpit.transport import CURSOR_HEADER
from paperpit.v1.reports_pb2 import Subscription
from paperpit_gateway.feed import Feed

# Every streamed response has its cursor in this field.
_CURSOR_FIELD = 2
_MESSAGE_BYTES = 256 * 1024
# A quiet subscriber's cursor must keep up, or it would fall out of retention having missed nothing.
_CURSOR_EVERY_S = 1.0


class Piece(NamedTuple):
    """Encoded fields of a response."""

    fields: bytes
    ends_message: bool = False


Picker = Callable[[Item], Piece | None]


class Relay:
    def __init__(self, feed: Feed, context: Context, cursor: Cursor, stall_s: float) -> None:
        self.cursor = cursor
        self._feed = feed
        self._context = context
        self._stall_s = stall_s
        self._sent_at = time.monotonic()
        self._sent_through = cursor.after
        self._moved = asyncio.Event()

    async def send(self, fields: bytes, *, with_cursor: bool = True) -> None:
        cursor = self.cursor.encode(self._feed.stream) if with_cursor else ""
        try:
            async with asyncio.timeout(self._stall_s):
                await self._context.write(fields + wire.nested(_CURSOR_FIELD, cursor.encode()))
        except TimeoutError:
            raise Status(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the subscriber read nothing for {self._stall_s:g} s; resume from the last cursor",
                (CURSOR_HEADER, cursor),
            ) from None
        self._sent_at = time.monotonic()

    async def run(self, pick: Picker, until: Position | None = None) -> None:
        with self._feed.subscribed():
            while until is None or self.cursor.after < until:
                waiting = bytearray()
                for position, items, _ in await self._feed.entries_after(self.cursor.after):
                    before = self.cursor.after
                    for index in range(self.cursor.items, len(items)):
                        if piece := pick(items[index]):
                            waiting += piece.fields
                            if piece.ends_message or len(waiting) >= _MESSAGE_BYTES:
                                self.cursor = Cursor(before, index + 1)
                                await self.send(bytes(waiting))
                                waiting.clear()
                    self.cursor = Cursor(position)
                is_done = until is not None and self.cursor.after >= until
                if waiting or is_done or time.monotonic() - self._sent_at > _CURSOR_EVERY_S:
                    await self.send(bytes(waiting))
                self._sent_through = self.cursor.after
                self._moved.set()

    async def has_sent(self, position: Position) -> None:
        """Waits until `run` has sent all up to a position."""
        while self._sent_through < position:
            self._moved.clear()
            await self._moved.wait()


async def subscribe(
    feed: Feed, subscription: Subscription, context: Context, pick: Picker, stall_s: float
) -> None:
    cursor, head = await feed.locate(subscription)
    relay = Relay(feed, context, cursor, stall_s)
    await relay.send(b"")
    await relay.run(pick, head if subscription.stop_at_end else None)
