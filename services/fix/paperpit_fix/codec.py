"""FIX's tag=value framing: bytes to messages, wherever TCP splits them, and back."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

MAX_BODY_BYTES = 64 * 1024

Field = tuple[int, str]

_START = b"8=FIX"
_HEAD = re.compile(rb"8=(FIX[^\x01]{0,12})\x019=([0-9]{1,9})\x01")
_LONGEST_HEAD = 32
_TRAILER = re.compile(rb"10=([0-9]{3})\x01")
_TRAILER_BYTES = 7
_TAG = re.compile(rb"(-?[0-9]{1,9})=")
# The length field that comes before each field of raw data, which may hold any byte.
_LENGTH_OF = {89: 93, 91: 90, 96: 95, 213: 212, 349: 348, 351: 350, 355: 354}
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Message:
    version: str
    # From MsgType on, without the checksum.
    fields: list[Field]

    @property
    def type(self) -> str:
        return self.fields[0][1]

    def get(self, tag: int) -> str:
        """The first value of a tag; empty if it is absent."""
        return next((value for one, value in self.fields if one == tag), "")

    def number(self, tag: int) -> int | None:
        value = self.get(tag)
        return int(value) if value.isascii() and value.isdecimal() and len(value) < 19 else None


@dataclass(frozen=True, slots=True)
class Garbled:
    why: str


def _fields(body: bytes) -> list[Field] | Garbled:
    fields: list[Field] = []
    at = 0
    while at < len(body):
        if not (named := _TAG.match(body, at)):
            return Garbled("a field has no tag number")
        tag, at = int(named[1]), named.end()
        end = body.find(b"\x01", at)
        if fields and fields[-1][0] == _LENGTH_OF.get(tag):
            length = Message("", fields[-1:]).number(fields[-1][0])
            end = -1 if length is None else at + length
        if end < 0 or body[end : end + 1] != b"\x01":
            return Garbled(f"tag {tag} does not end where it should")
        fields.append((tag, body[at:end].decode("latin-1")))
        at = end + 1
    return fields if fields and fields[0][0] == 35 else Garbled("MsgType is not the third field")


class Parser:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Message | Garbled]:
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(_START)) >= 0:
            del buffer[:start]
            found, size = self._first()
            if found is None:
                return
            del buffer[:size]
            yield found
        del buffer[: 1 - len(_START)]

    def _first(self) -> tuple[Message | Garbled | None, int]:
        """What the buffer starts with, and how much to drop. None until more has come."""
        buffer = self._buffer
        if not (head := _HEAD.match(bytes(buffer[:_LONGEST_HEAD]))):
            is_short = len(buffer) < _LONGEST_HEAD and buffer[:_LONGEST_HEAD].count(1) < 2
            return None if is_short else Garbled("BodyLength is not the second field"), 1
        if int(head[2]) > MAX_BODY_BYTES:
            return Garbled(f"the message is longer than {MAX_BODY_BYTES} bytes"), 1
        end = head.end() + int(head[2])
        size = end + _TRAILER_BYTES
        if len(buffer) < size:
            return None, 0
        if not (trailer := _TRAILER.fullmatch(bytes(buffer[end:size]))):
            return Garbled("BodyLength is wrong"), 1
        if int(trailer[1]) != sum(buffer[:end]) % 256:
            return Garbled("CheckSum is wrong"), size
        fields = _fields(bytes(buffer[head.end() : end]))
        if isinstance(fields, Garbled):
            return fields, size
        return Message(head[1].decode("latin-1"), fields), size


def encode(version: str, fields: Iterable[Field]) -> bytes:
    """Empty fields are left out. No value can end its field early, whoever wrote it."""
    text = "".join(f"{tag}={value.translate(_CONTROLS)}\x01" for tag, value in fields if value)
    body = text.encode("latin-1", "replace")
    framed = b"8=%s\x019=%d\x01%s" % (version.encode(), len(body), body)
    return framed + b"10=%03d\x01" % (sum(framed) % 256)


def timestamp(time_ns: int) -> str:
    return f"{_EPOCH + timedelta(microseconds=time_ns // 1_000):%Y%m%d-%H:%M:%S.%f}"[:-3]


def parse_timestamp(text: str) -> int | None:
    parts = re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))?", text, re.ASCII
    )
    if not parts:
        return None
    year, month, day, hour, minute, second = map(int, parts.groups()[:6])
    try:
        # A leap second is allowed.
        moment = datetime(year, month, day, hour, minute, second - (second == 60), tzinfo=UTC)
    except ValueError:
        return None
    return (moment - _EPOCH) // timedelta(seconds=1) * 10**9 + int((parts[7] or "").ljust(9, "0"))
