"""One reader of a stream, shared by all its subscribers.

A subscriber has a cursor and no queue. It takes recent entries from memory and older ones from
Redis, so a slow one holds nothing and delays no one.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import grpc
import redis.asyncio
import structlog

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel.cursors import Bookmark, Cursor
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import BLOCK_MS
from paperpit.v1.reports_pb2 import Subscription

_RECENT_BYTES = 8 * 2**20
_RECENT_ENTRIES = 2_048
_ENTRIES_PER_READ = 32
_RETRY_S = 0.1
# Of the event loop: one to resolve a caller's wait, and one to run the caller. It only saves time.
_TURNS_TO_ANSWER = 2

log = structlog.get_logger()


class OpenEntry(NamedTuple):
    position: Position
    items: Sequence[Item]
    size: int


def _open(entry: RawEntry) -> OpenEntry:
    return OpenEntry(entry.position, Entry.FromString(entry.encoded).items, len(entry.encoded))


def was_reset() -> Status:
    return Status(grpc.StatusCode.ABORTED, "the exchange has been reset; subscribe again")


def _lost_writes() -> Status:
    text = "the cursor lies past the end of the stream, so Redis has lost writes; check its fsync"
    return Status(grpc.StatusCode.DATA_LOSS, text)


class Feed:
    def __init__(
        self,
        client: redis.asyncio.Redis,
        stream: Stream,
        on_item: Callable[[Item], None] | None = None,
    ) -> None:
        """Without `on_item`, the stream is read only while someone subscribes."""
        self.stream = stream
        self.head = Position()
        self.is_following = False
        self._client = client
        self._on_item = on_item
        self._recent: deque[OpenEntry] = deque()
        self._recent_bytes = 0
        self._subscribers = 0
        self._wanted = asyncio.Event()
        self._grown = asyncio.Event()
        self._closed = False
        self._losses = 0
        # Resolved, and replaced, whenever the exchange is reset.
        self.next_reset: asyncio.Future[None] = asyncio.Future()

    async def run(self) -> None:
        while True:
            if not (self._on_item or self._subscribers):
                self.is_following = False
                self._skip_to(Position())
                self._wanted.clear()
                await self._wanted.wait()
            try:
                if not self.is_following:
                    await self._find_the_end()
                found = await streams.read(
                    self._client, {self.stream: self.head}, _ENTRIES_PER_READ, BLOCK_MS
                )
            except redis.RedisError:
                self.is_following = False
                await asyncio.sleep(_RETRY_S)
                continue
            for entry in found.get(self.stream, ()):
                self._take(_open(entry))
            # Those who waited send their answers before the next read takes its time.
            for _ in range(_TURNS_TO_ANSWER):
                await asyncio.sleep(0)

    async def _find_the_end(self) -> None:
        """Starts at the stream's end; or after an outage, checks that Redis still has our place."""
        stored = await self.stored_head()
        if stored.generation != self.head.generation:
            self._skip_to(stored)
        elif stored < self.head:
            log.error("Redis has lost committed writes", stream=str(self.stream))
            self._losses += 1
            self._skip_to(stored)
        self.is_following = True

    def close(self) -> None:
        self._closed = True
        self._wake()

    async def stored_head(self) -> Position:
        return await streams.head(self._client, self.stream)

    @contextmanager
    def subscribed(self) -> Iterator[None]:
        self._subscribers += 1
        self._wanted.set()
        try:
            yield
        finally:
            self._subscribers -= 1

    async def entries_after(self, position: Position) -> list[OpenEntry]:
        """The next few entries, as soon as there is one."""
        losses = self._losses
        while self.head <= position and not self._closed and losses == self._losses:
            await self._grown.wait()
        if losses != self._losses:
            raise _lost_writes()
        if self._closed:
            raise Status(grpc.StatusCode.UNAVAILABLE, "the gateway is stopping")
        if self.head.generation != position.generation:
            raise was_reset()
        missing = self.head.number - position.number
        if missing <= len(self._recent):
            return list(islice(reversed(self._recent), missing))[: -_ENTRIES_PER_READ - 1 : -1]

        found = await streams.read(self._client, {self.stream: position}, _ENTRIES_PER_READ)
        entries = found.get(self.stream, [])
        if not entries or entries[0].position.generation != position.generation:
            raise was_reset()
        if not entries[0].position.follows(position):
            raise Status(
                grpc.StatusCode.OUT_OF_RANGE,
                "the cursor is older than what the exchange retains (retention_mb), "
                "so messages would be missing",
            )
        return [_open(entry) for entry in entries]

    def _skip_to(self, position: Position) -> None:
        if position.generation != self.head.generation:
            self.next_reset.set_result(None)
            self.next_reset = asyncio.Future()
        self.head = position
        self._recent.clear()
        self._recent_bytes = 0
        self._wake()

    def _take(self, entry: OpenEntry) -> None:
        if entry.position.generation != self.head.generation or not entry.position.follows(
            self.head
        ):
            self._skip_to(entry.position)
        self.head = entry.position
        self._recent.append(entry)
        self._recent_bytes += entry.size
        while self._recent_bytes > _RECENT_BYTES or len(self._recent) > _RECENT_ENTRIES:
            self._recent_bytes -= self._recent.popleft().size
        if self._on_item:
            for item in entry.items:
                self._on_item(item)
        self._wake()

    def _wake(self) -> None:
        self._grown.set()
        self._grown = asyncio.Event()


# One stream of every partition.
Feeds = Sequence[Feed]


async def locate(feeds: Feeds, subscription: Subscription) -> tuple[Bookmark, list[Position]]:
    """Where a subscription starts, and where its streams now end."""
    heads = [await feed.stored_head() for feed in feeds]
    for feed, head in zip(feeds, heads, strict=True):
        if not head.generation or head.generation != heads[0].generation:
            raise Status(grpc.StatusCode.UNAVAILABLE, f"{feed.stream.owner} has not started yet")
    if not subscription.cursor:
        starts = [Position(h.generation, 0) if subscription.from_start else h for h in heads]
        return Bookmark([Cursor(start) for start in starts]), heads
    bookmark = Bookmark.decode(feeds[0].stream, len(feeds), subscription.cursor)
    for cursors in filter(None, (bookmark.cursors, bookmark.goal)):
        for cursor, head in zip(cursors, heads, strict=True):
            if cursor.after.generation != head.generation:
                raise was_reset()
            if cursor > Cursor(head):
                raise _lost_writes()
    return bookmark, heads
