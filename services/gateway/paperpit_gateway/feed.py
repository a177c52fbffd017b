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

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel.cursors import Bookmark, Cursor
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import BLOCK_MS
from paperpit.runtime.redis.losses import record_claimed_loss, record_loss
from paperpit.runtime.redis.namespaces import namespace_of
from paperpit.v1.reports_pb2 import Subscription
from paperpit_gateway.continuity import WritesLost, confirm, was_reset, was_trimmed
from paperpit_gateway.origin import Origin

_RECENT_BYTES = 8 * 2**20
_RECENT_BYTES_IN_SANDBOX = 2 * 2**20
_RECENT_ENTRIES = 2_048
_ENTRIES_PER_READ = 32
_RETRY_S = 0.1
# Of the event loop: one to resolve a caller's wait, and one to run the caller. It only saves time.
_TURNS_TO_ANSWER = 2


class OpenEntry(NamedTuple):
    position: Position
    term: str
    items: Sequence[Item]
    size: int


def _open(raw: RawEntry) -> OpenEntry:
    entry = Entry.FromString(raw.encoded)
    return OpenEntry(raw.position, entry.term, entry.items, len(raw.encoded))


class Feed:
    def __init__(
        self,
        client: redis.asyncio.Redis,
        stream: Stream,
        on_item: Callable[[Item], None] | None = None,
    ) -> None:
        """Without `on_item`, the stream is read only while someone subscribes."""
        self.stream = stream
        self.origin = Origin(client)
        self.head = Position()
        self.is_following = False
        self._client = client
        self._on_item = on_item
        self._recent: deque[OpenEntry] = deque()
        self._recent_bytes = 0
        self._room_bytes = _RECENT_BYTES_IN_SANDBOX if namespace_of(client) else _RECENT_BYTES
        self._subscribers = 0
        self._wanted = asyncio.Event()
        self._grown = asyncio.Event()
        self._closed = False
        # The term that wrote the entry at `head`.
        self._term = ""
        # How often the feed has had to go back, because Redis had lost writes.
        self.losses = 0
        # Resolved, and replaced, whenever the exchange is reset or the feed goes back.
        self.next_break: asyncio.Future[None] = asyncio.Future()

    async def run(self) -> None:
        while True:
            if not (self._on_item or self._subscribers):
                self.is_following = False
                self._skip_to(Cursor(Position()))
                self._wanted.clear()
                await self._wanted.wait()
            try:
                await self._read_on()
            except redis.RedisError:
                self.is_following = False
                await asyncio.sleep(_RETRY_S)
                continue
            # Those who waited send their answers before the next read takes its time.
            for _ in range(_TURNS_TO_ANSWER):
                await asyncio.sleep(0)

    async def _read_on(self) -> None:
        if not self.is_following:
            await self._keep_place()
            self.is_following = True
            self._wake()
        found = await streams.read(
            self._client, {self.stream: self.head}, _ENTRIES_PER_READ, BLOCK_MS
        )
        read = found.get(self.stream, [])
        if read and read[0].position.generation > self.head.generation:
            await self.notice_restore()
        entries = [_open(entry) for entry in read]
        # Only an entry of the same term proves that Redis has not gone back unnoticed.
        if (entries and entries[0].term == self._term) or await self._keep_place():
            for entry in entries:
                if entry.position > self.head:
                    self._take(entry)

    async def _keep_place(self) -> bool:
        """Whether Redis still has our place. If not, the feed goes on from the stream's end."""
        try:
            await confirm(self._client, self.stream, Cursor(self.head, term=self._term))
        except WritesLost:
            evidence = f"a gateway had read entries of {self.stream} that Redis no longer has"
            await record_loss(self._client, self._term, evidence)
            end = await self.cursor_after(await self.stored_head())
            self.losses += 1
            self._break()
            self._skip_to(end)
            return False
        except Status as ending:
            # A feed that is following meets a reset, as it does a trim, in the entries it reads.
            if ending.code == grpc.StatusCode.ABORTED and not self.is_following:
                self._skip_to(await self.cursor_after(await self.stored_head()))
        return True

    async def until_following(self) -> None:
        while not self.is_following:
            await self._grown.wait()

    async def notice_restore(self) -> None:
        """Passes over a restored history, which would keep new entries waiting."""
        start = await self.cursor_after(await self.restored_head())
        if self.is_following and start.after.generation > self.head.generation:
            self._skip_to(start)

    async def restored_head(self) -> Position:
        return await streams.restored_head(self._client, self.stream)

    def close(self) -> None:
        self._closed = True
        self._wake()

    async def stored_head(self) -> Position:
        return await streams.head(self._client, self.stream)

    async def cursor_after(self, position: Position) -> Cursor:
        return await streams.cursor_after(self._client, self.stream, position)

    async def confirm(self, cursor: Cursor) -> Cursor:
        """Gives a subscriber's cursor with its term, or raises the status that ends the stream."""
        try:
            return await confirm(self._client, self.stream, cursor)
        except WritesLost:
            evidence = f"a client had read entries of {self.stream} that Redis no longer has"
            await record_claimed_loss(self._client, cursor.term, evidence)
            raise

    @contextmanager
    def subscribed(self) -> Iterator[None]:
        self._subscribers += 1
        self._wanted.set()
        try:
            yield
        finally:
            self._subscribers -= 1

    async def entries_after(self, cursor: Cursor, losses: int) -> list[OpenEntry]:
        """The next few entries, as soon as there is one; or none, once `losses` is out of date."""
        entries = await self._next_entries(cursor.after, losses)
        if not entries or entries[0].term != cursor.term:
            await self.confirm(cursor)
        return entries

    async def find(
        self, start: Cursor, is_it: Callable[[Cursor, Item], bool], horizon: Position | None = None
    ) -> Cursor | None:
        """The place just before the first such item. With a horizon, it waits for none beyond."""
        cursor = start
        while horizon is None or cursor.after < horizon:
            for position, term, items, _ in await self.entries_after(cursor, self.losses):
                for index in range(cursor.items, len(items)):
                    if is_it(place := cursor.within_next(index, term), items[index]):
                        return place
                cursor = Cursor(position, 0, term)
        return None

    async def _next_entries(self, position: Position, losses: int) -> list[OpenEntry]:
        while not (self.is_following and self.head > position) and not self._closed:
            if self.losses != losses:
                return []
            await self._grown.wait()
        if self._closed:
            raise Status(grpc.StatusCode.UNAVAILABLE, "the gateway is stopping")
        if self.head.generation != position.generation:
            raise was_reset()
        missing = self.head.number - position.number
        if missing <= len(self._recent):
            return list(islice(reversed(self._recent), missing))[: -_ENTRIES_PER_READ - 1 : -1]

        found = await streams.read(self._client, {self.stream: position}, _ENTRIES_PER_READ)
        entries = found.get(self.stream, [])
        if not entries:
            # Redis has gone back or been reset, and the feed is about to learn of it.
            await asyncio.sleep(_RETRY_S)
        elif entries[0].position.generation != position.generation:
            raise was_reset()
        elif not entries[0].position.follows(position):
            raise was_trimmed()
        return [_open(entry) for entry in entries]

    def _break(self) -> None:
        self.next_break.set_result(None)
        self.next_break = asyncio.Future()

    def _skip_to(self, cursor: Cursor) -> None:
        if cursor.after.generation != self.head.generation:
            self._break()
        self.head, self._term = cursor.after, cursor.term
        self._recent.clear()
        self._recent_bytes = 0
        self._wake()

    def _take(self, entry: OpenEntry) -> None:
        if entry.position.generation != self.head.generation or not entry.position.follows(
            self.head
        ):
            self._skip_to(Cursor(entry.position))
        self.head, self._term = entry.position, entry.term
        self._recent.append(entry)
        self._recent_bytes += entry.size
        while self._recent_bytes > self._room_bytes or len(self._recent) > _RECENT_ENTRIES:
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
        if subscription.from_start and subscription.skip_restored:
            starts = [await feed.restored_head() for feed in feeds]
        places = zip(feeds, starts, strict=True)
        return Bookmark([await feed.cursor_after(start) for feed, start in places]), heads

    async def confirmed(cursors: list[Cursor]) -> list[Cursor]:
        return [await feed.confirm(one) for feed, one in zip(feeds, cursors, strict=True)]

    text = feeds[0].origin.unmark_cursor(subscription.cursor)
    cursors, note, goal = Bookmark.decode(feeds[0].stream, len(feeds), text)
    return Bookmark(await confirmed(cursors), note, goal and await confirmed(goal)), heads
