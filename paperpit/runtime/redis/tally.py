"""Measures a stream by reading it, for a Redis that forbids MEMORY."""

from collections import deque

import redis.asyncio

from paperpit.runtime.kernel.topology import Position, Stream
from paperpit.runtime.redis import streams

# About what Redis needs for an entry beyond its value.
_ENTRY_OVERHEAD_BYTES = 24
_MARKS_PER_RETENTION = 32


class Tally:
    """It reads each entry once, and does not depend on who else trims the stream."""

    def __init__(self, stream: Stream, retention_bytes: int) -> None:
        self._stream = stream
        self._retention_bytes = retention_bytes
        self._last, self._bytes = Position(), 0
        # Some of the entries, each with the bytes that came before it.
        self._marks: deque[tuple[Position, int]] = deque()

    async def find_cut(self, client: redis.asyncio.Redis, head: Position) -> Position | None:
        """The oldest entry to keep, or None if all fit."""
        if head.generation != self._last.generation or head < self._last:
            self._last, self._bytes = Position(head.generation, 0), 0
            self._marks.clear()
        async for position, encoded in streams.scan(client, self._stream, self._last):
            if position > head:
                break
            self._count(position, len(encoded) + _ENTRY_OVERHEAD_BYTES)
        return self._marks[0][0] if self._bytes > self._retention_bytes else None

    def _count(self, position: Position, size: int) -> None:
        marks, spacing = self._marks, self._retention_bytes // _MARKS_PER_RETENTION
        if not marks or self._bytes - marks[-1][1] >= spacing:
            marks.append((position, self._bytes))
        self._last, self._bytes = position, self._bytes + size
        while len(marks) > 1 and self._bytes - marks[1][1] >= self._retention_bytes:
            marks.popleft()
