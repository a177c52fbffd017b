"""A subscriber's place in a stream, as the opaque text that the contract calls a cursor."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from paperpit.market.refusals import Invalid, shown
from paperpit.runtime.kernel.topology import Position, Stream

_CURSOR = re.compile(
    r"([a-z_]+)1\.([0-9]{1,18})\.([0-9]{1,18})\.([0-9]{1,9})(?:\.([0-9a-f]{1,16}))?"
)


class Cursor(NamedTuple):
    """All entries up to `after` have been seen, and `items` of the next one."""

    after: Position
    items: int = 0
    # The term that wrote the last entry. Empty before the first, and for release 1.
    term: str = ""

    def last_entry(self) -> Position:
        """The last entry of which anything has been seen."""
        return Position(self.after.generation, self.after.number + bool(self.items))

    def within_next(self, items: int, term: str) -> "Cursor":
        """The place after so many items of the next entry, which this term wrote."""
        return Cursor(self.after, items, term) if items else self

    def encode(self, stream: Stream) -> str:
        place = f"{stream.name}1.{self.after.generation}.{self.after.number}.{self.items}"
        return f"{place}.{self.term}" if self.term else place

    @classmethod
    def decode(cls, stream: Stream, text: str) -> "Cursor":
        parts = _CURSOR.fullmatch(text)
        if not parts or parts[1] != stream.name:
            raise Invalid(f"{shown(text)} is not a cursor of this stream")
        return cls(Position(int(parts[2]), int(parts[3])), int(parts[4]), parts[5] or "")


class Bookmark(NamedTuple):
    """A place in one stream of every partition, written `cursors[!note][>goal]`."""

    cursors: list[Cursor]
    # What a trading session must remember, of the batches that only some partitions have answered.
    note: str = ""
    # A later place. What leads up to it is sent first, so that a client which has taken a part of
    # that message gets the same items in the same order.
    goal: list[Cursor] | None = None

    def encode(self, stream: Stream) -> str:
        def join(cursors: Sequence[Cursor]) -> str:
            return "~".join(cursor.encode(stream) for cursor in cursors)

        note, goal = self.note and f"!{self.note}", f">{join(self.goal)}" if self.goal else ""
        return join(self.cursors) + note + goal

    @classmethod
    def decode(cls, stream: Stream, partitions: int, text: str) -> "Bookmark":
        def split(joined: str) -> list[Cursor]:
            parts = joined.partition("!")[0].split("~")
            if len(parts) != partitions:
                raise Invalid(f"{shown(text)} is not a cursor of this stream")
            return [Cursor.decode(stream, part) for part in parts]

        place, _, goal = text.partition(">")
        return cls(split(place), place.partition("!")[2], split(goal) if goal else None)
