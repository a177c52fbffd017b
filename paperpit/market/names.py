"""The names that users choose, and the words for the contract's enum values."""

import re
from functools import cache
from typing import Any

from paperpit.market.refusals import Invalid, shown

MAX_ID_LENGTH = 64
HOME_MARKET = "PAPERPIT"
DEFAULT_FIRM = "FIRM1"
# Each side of a market maker's quote is an order, whose id is this and a number.
QUOTE_ID_PREFIX = "quote."

# Joins names into one key. No valid name holds it, so two keys never collide.
SEPARATOR = "\x1f"

_NAME = re.compile(r"[!-~]([ -~]{0,30}[!-~])?")
_SANDBOX_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")


def is_id(text: str) -> bool:
    return 0 < len(text) <= MAX_ID_LENGTH and text.isprintable()


def id_rule(what: str, text: str) -> str:
    return (
        f"{what} {shown(text)} has {len(text)} characters; "
        f"it must have 1 to {MAX_ID_LENGTH}, all printable"
    )


def check_name(what: str, text: str) -> str:
    """A firm's or a venue's name. It is ASCII because it travels in a gRPC header."""
    if not _NAME.fullmatch(text):
        raise Invalid(f"{what} {shown(text)} must be 1 to 32 printable ASCII characters")
    return text


def check_sandbox_name(text: str) -> str:
    """It is plain because it stands in Redis keys, in a gRPC header and in a FIX CompID."""
    if not _SANDBOX_NAME.fullmatch(text):
        raise Invalid(
            f"the sandbox name {shown(text)} must be 1 to 40 letters, digits, hyphens and "
            "underscores, and begin with a letter or a digit"
        )
    return text


@cache
def words(enum: object) -> dict[int, str]:
    """A protobuf enum's values as the rules spell them: REASON_TOO_LATE is `too_late`."""
    values: list[tuple[str, int]] = enum.items()  # type: ignore[attr-defined]
    prefix = values[0][0].removesuffix("UNSPECIFIED")
    return {number: name.removeprefix(prefix).lower() for name, number in values[1:]}


def word(enum: object, number: int) -> str:
    return words(enum).get(number, "")


def parse_word(enum: object, text: str | None) -> Any:
    """The value of a protobuf enum that a word names. None is its unspecified value."""
    if text is None:
        return 0
    for number, known in words(enum).items():
        if known == text.strip().lower():
            return number
    raise Invalid(f"{shown(text)} is not one of {', '.join(words(enum).values())}")


def venue_name(text: str) -> str:
    """A venue's name in its one stored spelling."""
    name = text.strip().upper()
    if not is_id(name):
        raise Invalid(id_rule("venue", text))
    if name == HOME_MARKET:
        raise Invalid(f"{HOME_MARKET} is this exchange; an away venue needs another name")
    return name


def order_key(firm: str, underlying: str, order_id: str) -> str:
    return f"{firm}{SEPARATOR}{underlying}{SEPARATOR}{order_id}"


def id_order(key: str) -> tuple[int, str]:
    """Sorts ids that end in a number by that number: R9 comes before R10."""
    return len(key), key
