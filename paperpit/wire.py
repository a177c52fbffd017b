"""Nests encoded protobuf without opening it.

Encoded fields may be joined in any order, so a message that is already bytes can be put inside
another, or given one more field, for the cost of a copy.
"""

from functools import lru_cache


@lru_cache(maxsize=4096)
def _header(field: int, length: int) -> bytes:
    header = bytearray()
    for number in (field << 3 | 2, length):
        while number > 0x7F:
            header.append(number & 0x7F | 0x80)
            number >>= 7
        header.append(number)
    return bytes(header)


def nested(field: int, encoded: bytes) -> bytes:
    """`encoded` as the value of a message, string or bytes field."""
    return _header(field, len(encoded)) + encoded
