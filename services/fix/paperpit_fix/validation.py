"""What makes the session reject a message that was framed well."""

import re
from enum import IntEnum

from paperpit_fix.codec import Message, parse_timestamp
from paperpit_fix.dictionary import (
    ADMINISTRATIVE,
    GROUPS,
    HEADER,
    LAST_STANDARD_TAG,
    REQUESTS,
    STANDARD_TYPES,
    TAGS,
    TRAILER,
    Layout,
    Tag,
)


class Why(IntEnum):
    """SessionRejectReason. FIX 4.2 has no number for those past 11."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    TAG_WITHOUT_A_VALUE = 4
    VALUE_OUT_OF_RANGE = 5
    INCORRECT_DATA_FORMAT = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY_PROBLEM = 10
    INVALID_MESSAGE_TYPE = 11
    TAG_APPEARS_MORE_THAN_ONCE = 13
    TAG_OUT_OF_ORDER = 14
    INCORRECT_GROUP_COUNT = 16


class Flaw(Exception):
    def __init__(self, why: Why, tag: int | None = None, detail: str = "") -> None:
        name = "" if tag is None else f"{TAGS[tag].name} ({tag})" if tag in TAGS else str(tag)
        words = why.name.lower().replace("_", " ")
        super().__init__(": ".join(filter(None, (words, name, detail))))
        self.why, self.tag = why, tag


_NUMBER = r"-?([0-9]{1,18}(\.[0-9]{0,18})?|\.[0-9]{1,18})"
_FORMATS = {
    **dict.fromkeys(("INT", "LENGTH"), r"[0-9]{1,18}"),
    **dict.fromkeys(("PRICE", "QTY", "FLOAT"), _NUMBER),
    "CHAR": r".",
    "BOOLEAN": r"[YN]",
    "LOCALMKTDATE": r"[0-9]{8}",
}
_HOP_TAGS = GROUPS[Tag.NoHops].required + GROUPS[Tag.NoHops].optional
_HEADER_TAGS = frozenset(HEADER.required + HEADER.optional + _HOP_TAGS)
# The parser has taken these off.
_FRAMING = (Tag.BeginString, Tag.BodyLength)


def entries(message: Message, count: Tag) -> list[Message]:
    """The entries of a repeating group."""
    first, members = GROUPS[count].required[0], GROUPS[count].required + GROUPS[count].optional
    found: list[Message] = []
    for tag, value in message.fields:
        if tag == first:
            found.append(Message(message.version, []))
        if found and tag in members:
            found[-1].fields.append((tag, value))
    return found


def _check_value(tag: Tag, value: str) -> None:
    if tag.kind == "UTCTIMESTAMP":
        is_formed = parse_timestamp(value) is not None
    else:
        is_formed = tag.kind not in _FORMATS or bool(re.fullmatch(_FORMATS[tag.kind], value))
    if not is_formed:
        raise Flaw(Why.INCORRECT_DATA_FORMAT, tag)
    if tag.values and value not in tuple(tag.values):
        raise Flaw(Why.VALUE_OUT_OF_RANGE, tag, f"it takes {', '.join(tag.values)}")


def _check_present(message: Message, layout: Layout) -> None:
    for tag in layout.required:
        if tag not in _FRAMING and not message.get(tag):
            raise Flaw(Why.REQUIRED_TAG_MISSING, tag)


def _check_fields(message: Message, layout: Layout) -> None:
    own = {*layout.required, *layout.optional, *TRAILER.optional}
    grouped = {tag for n in own & GROUPS.keys() for tag in GROUPS[n].required + GROUPS[n].optional}
    grouped.update(_HOP_TAGS)
    seen: set[int] = set(_FRAMING)
    is_in_body = False
    for tag, value in message.fields:
        if tag not in TAGS and not 0 < tag <= LAST_STANDARD_TAG[message.version]:
            raise Flaw(Why.INVALID_TAG_NUMBER, tag)
        if not value:
            raise Flaw(Why.TAG_WITHOUT_A_VALUE, tag)
        if tag in _HEADER_TAGS and is_in_body:
            raise Flaw(Why.TAG_OUT_OF_ORDER, tag)
        if tag in _HEADER_TAGS or tag in own or tag in grouped:
            is_in_body |= tag not in _HEADER_TAGS
            if tag in seen and tag not in grouped:
                raise Flaw(Why.TAG_APPEARS_MORE_THAN_ONCE, tag)
            seen.add(tag)
            _check_value(TAGS[tag], value)
        elif message.type in ADMINISTRATIVE:
            raise Flaw(Why.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)


def check(message: Message) -> None:
    """Of a standard message that the exchange does not take, only the header is looked at."""
    layout = ADMINISTRATIVE.get(message.type) or REQUESTS.get(message.type)
    if not layout and message.type not in STANDARD_TYPES[message.version]:
        raise Flaw(Why.INVALID_MESSAGE_TYPE)
    if layout:
        _check_fields(message, layout)
    _check_present(message, HEADER)
    if not layout:
        return
    _check_present(message, layout)
    for count in sorted(GROUPS.keys() & {*layout.required, *layout.optional}):
        found = entries(message, count)
        if len(found) != (message.number(count) or 0):
            raise Flaw(Why.INCORRECT_GROUP_COUNT, count)
        for entry in found:
            _check_present(entry, GROUPS[count])
