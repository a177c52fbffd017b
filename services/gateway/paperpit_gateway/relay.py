"""Sends one subscriber its part of a feed, from its cursor, with no gap and no duplicate."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import grpc

from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.protocol import wire
from paperpit.protocol.transport import CURSOR_HEADER
from paperpit.runtime.grpc.rpc import Context, Status
from paperpit.runtime.kernel.cursors import Bookmark, Cursor
from paperpit.runtime.kernel.topology import Position
from paperpit.runtime.tasks import until_all_end
from paperpit.v1.reports_pb2 import Subscription
from paperpit_gateway.feed import Feeds, OpenEntry, locate

# Every streamed response has its cursor in this field.
_CURSOR_FIELD = 2
_MESSAGE_BYTES = 256 * 1024
# A quiet subscriber's cursor must keep up, or it would fall out of retention having missed nothing.
_CURSOR_EVERY_S = 1.0


# Gives the encoded fields that an item adds to a response. It may end the stream by raising.
Picker = Callable[[Item], bytes]


class Notice(NamedTuple):
    """A message that is sent once, when the subscriber has got this far in each partition."""

    fields: bytes
    after: Sequence[Position]


class Relay:
    """Each message comes from one partition. Without a note, it moves the bookmark there alone."""

    def __init__(self, feeds: Feeds, context: Context, start: Bookmark, stall_s: float) -> None:
        # A session's note on all that has been picked, and so its bookmark must keep up with that.
        self.note: Callable[[], str] | None = None
        # The partition whose items are being picked.
        self.partition = 0
        self._feeds = feeds
        self._context = context
        self._stall_s = stall_s
        self._told, self._goal = list(start.cursors), start.goal
        self._read = list(start.cursors)
        self._told_at = [time.monotonic()] * len(feeds)
        self._sent_through = [cursor.after for cursor in start.cursors]
        self._losses = [feed.losses for feed in feeds]
        self._turn = asyncio.Lock()
        self._moved = asyncio.Event()

    async def send(self, fields: bytes, *, with_cursor: bool = True) -> None:
        if self._goal and not self._short_of_goal():
            self._goal = None
        bookmark = Bookmark(self._told, self.note() if self.note else "", self._goal)
        feed = self._feeds[0]
        cursor = feed.origin.mark_cursor(bookmark.encode(feed.stream)) if with_cursor else ""
        try:
            async with asyncio.timeout(self._stall_s):
                await self._context.write(fields + wire.nested(_CURSOR_FIELD, cursor.encode()))
        except TimeoutError:
            raise Status(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the subscriber read nothing for {self._stall_s:g} s; resume from the last cursor",
                (CURSOR_HEADER, cursor),
            ) from None

    async def run(
        self, pick: Picker, until: Sequence[Position] | None = None, notice: Notice | None = None
    ) -> None:
        with ExitStack() as subscriptions:
            for feed in self._feeds:
                subscriptions.enter_context(feed.subscribed())
            for partition, goal in self._short_of_goal():
                await self._follow(partition, pick, goal.last_entry())
            ends: Sequence[Position | None] = until or [None] * len(self._feeds)
            work = [self._follow(partition, pick, end) for partition, end in enumerate(ends)]
            await until_all_end(*work, *([self._give(notice)] if notice else ()))

    async def has_sent(self, heads: Sequence[Position]) -> None:
        """Waits until `run` has got this far in each partition."""
        for partition, head in enumerate(heads):
            while self._sent_through[partition] < head:
                self._moved.clear()
                await self._moved.wait()

    async def _give(self, notice: Notice) -> None:
        await self.has_sent(notice.after)
        async with self._turn:
            await self.send(notice.fields)

    def _short_of_goal(self) -> list[tuple[int, Cursor]]:
        return [(p, goal) for p, goal in enumerate(self._goal or ()) if self._told[p] < goal]

    async def _follow(self, partition: int, pick: Picker, until: Position | None) -> None:
        while until is None or self._read[partition].after < until:
            feed = self._feeds[partition]
            losses = feed.losses
            entries = await feed.entries_after(self._read[partition], self._losses[partition])
            if not entries:
                self._losses[partition] = losses
                continue
            async with self._turn:
                self.partition = partition
                waiting = await self._pick_from(entries, pick)
                is_done = until is not None and entries[-1].position >= until
                is_due = time.monotonic() - self._told_at[partition] > _CURSOR_EVERY_S
                if waiting or is_done or is_due:
                    await self._tell(waiting)
                elif self.note:
                    self._told[partition] = self._read[partition]
                self._sent_through[partition] = entries[-1].position
                self._moved.set()

    async def _pick_from(self, entries: list[OpenEntry], pick: Picker) -> bytearray:
        waiting = bytearray()
        for position, term, items, _ in entries:
            before, seen, _ = self._read[self.partition]
            for index in range(seen, len(items)):
                try:
                    waiting += pick(items[index])
                except Status:
                    if index:
                        self._read[self.partition] = Cursor(before, index, term)
                    await self._tell(waiting)
                    raise
                if len(waiting) >= _MESSAGE_BYTES:
                    self._read[self.partition] = Cursor(before, index + 1, term)
                    await self._tell(waiting)
                    waiting.clear()
            self._read[self.partition] = Cursor(position, 0, term)
        return waiting

    async def _tell(self, fields: bytearray) -> None:
        self._told[self.partition] = self._read[self.partition]
        await self.send(bytes(fields))
        self._told_at[self.partition] = time.monotonic()


async def subscribe(
    feeds: Feeds,
    subscription: Subscription,
    context: Context,
    pick: Picker,
    stall_s: float,
    caught_up: bytes = b"",
) -> None:
    """`caught_up` is a message to send after all that was there at the call."""
    start, heads = await locate(feeds, subscription)
    relay = Relay(feeds, context, start, stall_s)
    await relay.send(b"")
    notice = Notice(caught_up, heads) if caught_up else None
    await relay.run(pick, heads if subscription.stop_at_end else None, notice)
