"""Puts encoded protobuf together without opening it.

Encoded fields may be joined in any order, so a message that is already bytes can be put inside
another, or given one more field, for the cost of a copy. Building a message costs a microsecond
or more, which is why the paths that every order takes are made of these.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from itertools import repeat

from google.protobuf.message import Message

from paperpit.internal.v1.runtime_pb2 import Repeated

_REMEMBERED = 8_192


# A varint starts with a number's lowest seven bits, and goes on as the varint of the rest.
_SEVEN_BITS = 128
_GOES_ON = [bytes([low | _SEVEN_BITS]) for low in range(_SEVEN_BITS)]
_ENDS = [bytes([low]) for low in range(_SEVEN_BITS)]


def _varint(number: int) -> bytes:
    rest, low = divmod(number, _SEVEN_BITS)
    return _GOES_ON[low] + _varint(rest) if rest else _ENDS[low]


@cache
def header(field: int) -> Callable[[int], bytes]:
    """From a length, what comes before that many bytes of a message, string or bytes field."""
    return lru_cache(_REMEMBERED)(lambda length: _varint(field << 3 | 2) + _varint(length))


def nested(field: int, encoded: bytes) -> bytes:
    """`encoded` as the value of a message, string or bytes field."""
    return header(field)(len(encoded)) + encoded


def repeated(messages: Iterable[bytes]) -> bytes:
    """A message whose field 1 repeats these."""
    return Repeated(items=messages).SerializeToString()


def encoder(message_type: type[Message], *names: str) -> Callable[..., bytes]:
    """Encodes these fields, given in this order. It remembers, so it suits values that recur."""

    @lru_cache(_REMEMBERED)
    def encode(*values: object) -> bytes:
        return message_type(**dict(zip(names, values, strict=True))).SerializeToString()

    return encode


def numbered(messages: Sequence[bytes], shared: bytes, field: int, first: int) -> list[bytes]:
    """Gives each message the shared fields, and in one more field a number that counts up."""
    shared += _varint(field << 3)
    done: list[bytes] = []
    while len(done) < len(messages):
        # Within a run, only the numbers' first bytes differ.
        rest, low = divmod(first + len(done), _SEVEN_BITS)
        starts, end = (_GOES_ON[low:], _varint(rest)) if rest else (_ENDS[low:], b"")
        run = messages[len(done) : len(done) + len(starts)]
        done += map(b"".join, zip(run, repeat(shared), starts, repeat(end)))
    return done
