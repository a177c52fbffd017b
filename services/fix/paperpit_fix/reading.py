"""The values of a request's fields. One that cannot be taken exactly is Invalid."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from paperpit.market.money import to_micros
from paperpit.market.refusals import Invalid, shown
from paperpit_fix.dictionary import Tag

T = TypeVar("T")

# A message's values by their tags.
Given = Mapping[int, str]


def named(tag: Tag) -> str:
    return f"{tag.name} ({int(tag)})"


def needed(given: Given, tag: Tag) -> str:
    if value := given.get(tag):
        return value
    raise Invalid(f"this request needs {named(tag)}")


def coded(given: Given, tag: Tag, codes: Mapping[str, T]) -> T:
    if (code := needed(given, tag)) in codes:
        return codes[code]
    raise Invalid(f"{named(tag)} {shown(code)} is not supported; use {', '.join(codes)}")


def whole(given: Given, tag: Tag) -> int:
    """The session has checked that it is a number."""
    digits, _, fraction = (text := needed(given, tag)).partition(".")
    if fraction.strip("0"):
        raise Invalid(f"{tag.name} {text} is not a whole number")
    return int(digits) if digits.strip("-") else 0


def micros(given: Given, tag: Tag) -> int:
    return _to_micros(needed(given, tag))


@lru_cache(4_096)
def _to_micros(text: str) -> int:
    """FIX may leave out the digits on either side of the point."""
    digits, _, fraction = text.partition(".")
    return to_micros(f"{digits if digits.strip('-') else digits + '0'}.{fraction or 0}")
