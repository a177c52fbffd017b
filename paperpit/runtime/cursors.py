"""A subscriber's place in a stream, as the opaque text that the contract calls a cursor."""

import re
from typing import NamedTuple

from paperpit.market.refusals import Invalid, shown
from paperpit.runtime.topology import Position, Stream

_CURSOR = re.compile(r"([a-z_]+)1\.([0-9]{1,18})\.([0-9]{1,18})\.([0-9]{1,9})")


class Cursor(NamedTuple):
    """All entries up to `after` have been seen, and `items` of the next one."""

    after: Position
    items: int = 0

    def encode(self, stream: Stream) -> str:
        return f"{stream.name}1.{self.after.generation}.{self.after.number}.{self.items}"

    @classmethod
    def decode(cls, stream: Stream, text: str) -> "Cursor":
        parts = _CURSOR.fullmatch(text)
        if not parts or parts[1] != stream.name:
            raise Invalid(f"{shown(text)} is not a cursor of this stream")
        return cls(Position(int(parts[2]), int(parts[3])), int(parts[4]))
