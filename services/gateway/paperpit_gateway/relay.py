"""Sends one subscriber its part of a feed, from its cursor, with no gap and no duplicate."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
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


# Gives the encoded fields that an item adds to a response. It may raise a Status, or Withheld.
Picker = Callable[[Item], bytes]


class Withheld(Exception):
    """The item must wait, and those behind it in its partition. Afterwards it is picked again."""

    def __init__(self, wait: Callable[[Position | None], Awaitable[bool]]) -> None:
        # Tells whether the wait has ended. Given a position, it reads no further than that.
        self.wait = wait


class Farewell(Status):
    """Ends a stream after one more message."""

    def __init__(self, status: Status, fields: bytes) -> None:
        super().__init__(status.code, str(status))
        self.fields = fields


class Notice(NamedTuple):
    """A message that is sent once, when the subscriber has got this far in each partition."""

    fields: bytes
    after: Sequence[Position]


class Relay:
    """Each message comes from one partition. Without a note, it moves the bookmark there alone."""

    def __init__(self, feeds: Feeds, context: Context, start: Bookmark, stall_s: float) -> None:
        self.feeds = feeds
        # A session's note on all that has been picked, and so its bookmark must keep up with that.
        self.note: Callable[[], str] | None = None
        # The partition whose items are being picked.
        self.partition = 0
        # By partition: a place that the subscriber's cursor must not pass.
        self.cursor_limits: dict[int, Cursor] = {}
        # The message being built cannot end here. The items that complete it are in the stream.
        self.is_midway = False
        self._context = context
        self._stall_s = stall_s
        self._told, self._goal = list(start.cursors), start.goal
        self._read = list(start.cursors)
        # The item being picked, and the term of its entry.
        self._index, self._term = 0, ""
        self._told_at = [time.monotonic()] * len(feeds)
        self._sent_through = [cursor.after for cursor in start.cursors]
        self._losses = [feed.losses for feed in feeds]
        self._turn = asyncio.Lock()
        self._moved = asyncio.Event()

    @property
    def place(self) -> Cursor:
        """Just before the item that is being picked."""
        return self._read[self.partition].within_next(self._index, self._term)

    async def send(self, fields: bytes, *, with_cursor: bool = True) -> None:
        if self._goal and not self._short_of_goal():
            self._goal = None
        bookmark = Bookmark(self._told, self.note() if self.note else "", self._goal)
        feed = self.feeds[0]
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
        """With `until` it never waits, and so ends before what is still withheld there."""
        with ExitStack() as subscriptions:
            for feed in self.feeds:
                subscriptions.enter_context(feed.subscribed())
            for partition, goal in self._short_of_goal():
                head = await self.feeds[partition].stored_head()
                await self._follow(partition, pick, goal.last_entry(), head)
            ends: Sequence[Position | None] = until or [None] * len(self.feeds)
            work = [self._follow(partition, pick, end, end) for partition, end in enumerate(ends)]
            if notice and not until:
                work.append(self._give(notice))
            await until_all_end(*work)
            if notice and self._is_through(notice.after):
                await self.send(notice.fields)

    async def has_sent(self, heads: Sequence[Position]) -> None:
        """Waits until `run` has got this far in each partition."""
        while not self._is_through(heads):
            self._moved.clear()
            await self._moved.wait()

    def _is_through(self, heads: Sequence[Position]) -> bool:
        return all(sent >= head for sent, head in zip(self._sent_through, heads, strict=True))

    async def _give(self, notice: Notice) -> None:
        await self.has_sent(notice.after)
        async with self._turn:
            await self.send(notice.fields)

    def _short_of_goal(self) -> list[tuple[int, Cursor]]:
        return [(p, goal) for p, goal in enumerate(self._goal or ()) if self._told[p] < goal]

    async def _follow(
        self, partition: int, pick: Picker, until: Position | None, horizon: Position | None
    ) -> None:
        while until is None or self._read[partition].after < until:
            entries = await self._next_entries(partition)
            async with self._turn:
                self.partition, waiting = partition, bytearray()
                withheld = await self._pick_from(entries, pick, waiting)
                while self.is_midway:
                    entries = await self._next_entries(partition)
                    withheld = await self._pick_from(entries, pick, waiting)
                reached = self._read[partition].after
                is_done = until is not None and reached >= until
                is_due = time.monotonic() - self._told_at[partition] > _CURSOR_EVERY_S
                if waiting or is_done or is_due:
                    await self._tell(waiting)
                elif self.note:
                    self._move_bookmark()
                self._sent_through[partition] = reached
                self._moved.set()
            if withheld and not await withheld.wait(horizon):
                return

    async def _next_entries(self, partition: int) -> list[OpenEntry]:
        feed = self.feeds[partition]
        while True:
            losses = feed.losses
            if entries := await feed.entries_after(self._read[partition], self._losses[partition]):
                return entries
            self._losses[partition] = losses

    async def _pick_from(
        self, entries: list[OpenEntry], pick: Picker, waiting: bytearray
    ) -> Withheld | None:
        for position, term, items, _ in entries:
            before, seen, _ = self._read[self.partition]
            self._term = term
            for index in range(seen, len(items)):
                self._index = index
                try:
                    waiting += pick(items[index])
                except Withheld as withheld:
                    self._read[self.partition] = self.place
                    return withheld
                except Status as ending:
                    self._read[self.partition] = self.place
                    last = ending.fields if isinstance(ending, Farewell) else b""
                    await self._tell(waiting + last)
                    raise
                if len(waiting) >= _MESSAGE_BYTES and not self.is_midway:
                    self._read[self.partition] = Cursor(before, index + 1, term)
                    await self._tell(waiting)
                    waiting.clear()
            self._read[self.partition] = Cursor(position, 0, term)
        return None

    def _move_bookmark(self) -> None:
        partition = self.partition
        self._told[partition] = self.cursor_limits.get(partition, self._read[partition])

    async def _tell(self, fields: bytearray) -> None:
        self._move_bookmark()
        await self.send(bytes(fields))
        self._told_at[self.partition] = time.monotonic()


async def subscribe(
    feeds: Feeds, subscription: Subscription, context: Context, pick: Picker, stall_s: float
) -> None:
    start, heads = await locate(feeds, subscription)
    relay = Relay(feeds, context, start, stall_s)
    await relay.send(b"")
    await relay.run(pick, heads if subscription.stop_at_end else None)
