"""What makes the session reject a message that was framed well."""

import re
from collections.abc import Callable, Iterator
from enum import IntEnum

from paperpit_fix.codec import Field, Message, parse_timestamp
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
    GROUP_FIELDS_OUT_OF_ORDER = 15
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
# The parser has taken these off.
_FRAMING = (int(Tag.BeginString), int(Tag.BodyLength))
# A required tag may be left out if the other one names the same thing.
_INSTEAD_OF = {Tag.Symbol: Tag.SecurityID, Tag.OrigClOrdID: Tag.OrderID}

_Test = Callable[[str], object]


def _is_timestamp(value: str) -> bool:
    return parse_timestamp(value) is not None


def _format_test(tag: Tag) -> _Test:
    if tag.kind == "UTCTIMESTAMP":
        return _is_timestamp
    return re.compile(_FORMATS[tag.kind]).fullmatch if tag.kind in _FORMATS else bool


def _value_test(tag: Tag) -> _Test:
    return frozenset(tag.values).__contains__ if tag.values else _format_test(tag)


def _tags_of(layout: Layout) -> Iterator[Tag]:
    """With those of its groups, however deep."""
    for tag in layout.required + layout.optional:
        yield tag
        if tag in GROUPS:
            yield from _tags_of(GROUPS[tag])


_HEADER_TAGS = frozenset(map(int, _tags_of(HEADER)))
MEMBERS = {int(count): frozenset(map(int, _tags_of(group))) for count, group in GROUPS.items()}


class _Rules:
    """A layout as tables, so that a field costs one look-up and one test."""

    def __init__(self, layout: Layout) -> None:
        own = layout.required + layout.optional
        self.tests = {int(tag): _value_test(tag) for tag in _tags_of(layout)}
        self.required = [int(tag) for tag in layout.required if tag not in _FRAMING]
        self.groups = {int(tag): _Rules(GROUPS[tag]) for tag in own if tag in GROUPS}
        self.repeatable = frozenset[int]().union(*(MEMBERS[count] for count in self.groups))
        self.of_groups = self.repeatable.union(self.groups)


def _whole(body: Layout) -> Layout:
    optional = HEADER.optional + body.optional + TRAILER.optional
    return Layout(body.name, HEADER.required + body.required, optional)


_HEADER = _Rules(HEADER)
_RULES = {kind: _Rules(_whole(layout)) for kind, layout in (ADMINISTRATIVE | REQUESTS).items()}


def entries(message: Message, count: Tag) -> list[Message]:
    """The entries of a repeating group. A tag that is not known here does not end the group."""
    first, members = GROUPS[count].required[0], MEMBERS[count]
    found: list[list[Field]] = []
    for field in message.fields:
        if field[0] == first:
            found.append([])
        if found and field[0] in members:
            found[-1].append(field)
    return [Message(message.version, fields) for fields in found]


def _bad_value(tag: Tag, value: str) -> Flaw:
    if not _format_test(tag)(value):
        return Flaw(Why.INCORRECT_DATA_FORMAT, tag)
    return Flaw(Why.VALUE_OUT_OF_RANGE, tag, f"it takes {', '.join(tag.values)}")


def _check_stranger(message: Message, tag: int, value: str) -> None:
    """An application message may have any tag, and an administrative one only its own."""
    is_strict = message.type in ADMINISTRATIVE
    if tag <= 0 or (is_strict and tag not in TAGS and tag > LAST_STANDARD_TAG[message.version]):
        raise Flaw(Why.INVALID_TAG_NUMBER, tag)
    if not value:
        raise Flaw(Why.TAG_WITHOUT_A_VALUE, tag)
    if is_strict:
        raise Flaw(Why.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)


def _check_fields(message: Message, rules: _Rules) -> set[int]:
    """Returns the known tags that are there."""
    seen, tests, is_in_body = set(_FRAMING), rules.tests, False
    for tag, value in message.fields:
        if not (test := tests.get(tag)):
            _check_stranger(message, tag, value)
            continue
        if not value:
            raise Flaw(Why.TAG_WITHOUT_A_VALUE, tag)
        if tag not in _HEADER_TAGS:
            is_in_body = True
        elif is_in_body:
            raise Flaw(Why.TAG_OUT_OF_ORDER, tag)
        if tag in seen and tag not in rules.repeatable:
            raise Flaw(Why.TAG_APPEARS_MORE_THAN_ONCE, tag)
        seen.add(tag)
        if not test(value):
            raise _bad_value(TAGS[tag], value)
    return seen


def _check_present(seen: set[int], rules: _Rules) -> None:
    for tag in rules.required:
        if tag not in seen and _INSTEAD_OF.get(TAGS[tag]) not in seen:
            raise Flaw(Why.REQUIRED_TAG_MISSING, tag)


def _check_groups(message: Message, seen: set[int], rules: _Rules) -> None:
    for count, group in rules.groups.items():
        if count not in seen and seen.isdisjoint(MEMBERS[count]):
            continue
        found = entries(message, TAGS[count])
        if len(found) != (message.number(count) or 0):
            raise Flaw(Why.INCORRECT_GROUP_COUNT, count)
        first = next((tag for tag, _ in message.fields if tag in MEMBERS[count]), None)
        if first not in (None, group.required[0]):
            raise Flaw(Why.GROUP_FIELDS_OUT_OF_ORDER, first)
        for entry in found:
            in_entry = _check_fields(entry, group)
            _check_present(in_entry, group)
            _check_groups(entry, in_entry, group)


def check(message: Message) -> None:
    """Of a standard message that the exchange does not take, only the header is looked at."""
    if not (rules := _RULES.get(message.type)):
        if message.type not in STANDARD_TYPES[message.version]:
            raise Flaw(Why.INVALID_MESSAGE_TYPE)
        _check_present({tag for tag, value in message.fields if value}, _HEADER)
        return
    seen = _check_fields(message, rules)
    _check_present(seen, rules)
    if not seen.isdisjoint(rules.of_groups):
        _check_groups(message, seen, rules)
