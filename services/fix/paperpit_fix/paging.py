"""Splits a repeating group over as many messages as a client's MaxMessageSize asks for."""

from collections.abc import Iterable, Iterator

from paperpit_fix.codec import MAX_BODY_BYTES, Field, Message, join
from paperpit_fix.dictionary import Tag

# Enough for a header with the longest CompIDs, a request's id and the trailer.
_AROUND_GROUP_BYTES = 320

Entry = list[Field]


def room_of(logon: Message) -> int | None:
    """The bytes that one message's entries may take, if the client has set a limit."""
    limit = logon.number(Tag.MaxMessageSize)
    return max(1, limit - _AROUND_GROUP_BYTES) if limit else None


def pages(entries: Iterable[Entry], room: int | None) -> Iterator[list[Entry]]:
    page: list[Entry] = []
    taken, room = 0, room or MAX_BODY_BYTES - _AROUND_GROUP_BYTES
    for entry in entries:
        taken += (size := len(join(entry)))
        if page and taken > room:
            yield page
            page, taken = [], size
        page.append(entry)
    if page:
        yield page


def group(count: Tag, entries: list[Entry]) -> list[Field]:
    return [(count, str(len(entries))), *(field for entry in entries for field in entry)]
