"""FIX's tag=value framing: bytes to messages, wherever TCP splits them, and back."""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache

MAX_BODY_BYTES = 64 * 1024

Field = tuple[int, str]

_START = b"8=FIX"
_HEAD = re.compile(rb"8=(FIX[^\x01]{0,12})\x019=([0-9]{1,9})\x01")
_LONGEST_HEAD = 32
_TRAILER = re.compile(rb"10=[0-9]{3}\x01")
_TRAILERS = [b"10=%03d\x01" % checksum for checksum in range(256)]
_TRAILER_BYTES = 7
_TAG = re.compile(r"(-?[0-9]{1,9})=")
# The length field that comes before each field of raw data, which may hold any byte.
_LENGTH_OF = {89: 93} | {
    data: data - 1
    for data in (91, 96, 213, 349, 351, 353, 355, 357, 359, 361, 363, 365, 446, 619, 622)
}
# Converting tags is most of the work, so the usual ones are looked up.
_USUAL_TAGS = {str(tag): tag for tag in range(10_000) if tag not in _LENGTH_OF}
_PREFIXES = {tag: f"{tag}=" for tag in range(10_000)}
_NOT_DELIMITERS = bytes(set(range(256)) - set(b"=\x01"))
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_TIMESTAMP = re.compile(r"([0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2})(?:\.([0-9]{1,9}))?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(slots=True)
class Message:
    version: str
    # From MsgType on, without the checksum. They must not change once one has been looked up.
    fields: list[Field]
    _values: dict[int, str] | None = field(default=None, compare=False, repr=False)

    @property
    def type(self) -> str:
        return self.fields[0][1]

    @property
    def values(self) -> dict[int, str]:
        """The first value of each tag."""
        if self._values is None:
            self._values = dict(reversed(self.fields))
        return self._values

    def get(self, tag: int) -> str:
        """The first value of a tag; empty if it is absent."""
        return (self._values or self.values).get(tag, "")

    def number(self, tag: int) -> int | None:
        return _number((self._values or self.values).get(tag, ""))


@dataclass(frozen=True, slots=True)
class Garbled:
    why: str


def _number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 19 else None


def _checksum(data: bytes) -> int:
    # Adler-32's low half is the sum of the bytes, as long as that stays below 65,521.
    is_small = len(data) <= 256 or (len(data) <= 512 and data.isascii())
    return (zlib.adler32(data, 0) if is_small else sum(data)) & 0xFF


def _usual_fields(body: bytes) -> list[Field] | None:
    """Splits a body in one go. None if it has raw data, a rare tag, or an = in a value."""
    delimiters = body.translate(None, _NOT_DELIMITERS)
    if delimiters != b"=\x01" * (len(delimiters) // 2):
        return None
    words = body.decode("latin-1").replace("=", "\x01").split("\x01")
    if words.pop():
        return None
    try:
        return list(zip(map(_USUAL_TAGS.__getitem__, words[::2]), words[1::2], strict=True))
    except KeyError:
        return None


def _any_fields(body: bytes) -> list[Field] | Garbled:
    text, at = body.decode("latin-1"), 0
    fields: list[Field] = []
    while at < len(text):
        if not (named := _TAG.match(text, at)):
            return Garbled("a field has no tag number")
        tag, at = int(named[1]), named.end()
        end = text.find("\x01", at)
        if fields and fields[-1][0] == _LENGTH_OF.get(tag):
            length = _number(fields[-1][1])
            end = -1 if length is None else at + length
        if end < 0 or text[end : end + 1] != "\x01":
            return Garbled(f"tag {tag} does not end where it should")
        fields.append((tag, text[at:end]))
        at = end + 1
    return fields


def _message_at(data: bytes, start: int) -> tuple[Message | Garbled | None, int]:
    """What begins at `start`, and where to go on. None until more has come."""
    if not (head := _HEAD.match(data, start)):
        begun = data[start : start + _LONGEST_HEAD]
        if len(begun) < _LONGEST_HEAD and begun.count(1) < 2:
            return None, start
        return Garbled("BodyLength is not the second field"), start + 1
    if (length := int(head[2])) > MAX_BODY_BYTES:
        return Garbled(f"the message is longer than {MAX_BODY_BYTES} bytes"), start + 1
    end = head.end() + length
    after = end + _TRAILER_BYTES
    if len(data) < after:
        return None, start
    if not _TRAILER.match(data, end):
        return Garbled("BodyLength is wrong"), start + 1
    if data[end:after] != _TRAILERS[_checksum(data[start:end])]:
        return Garbled("CheckSum is wrong"), after
    body = data[end - length : end]
    fields = _usual_fields(body) or _any_fields(body)
    if isinstance(fields, Garbled):
        return fields, after
    if not fields or fields[0][0] != 35:
        return Garbled("MsgType is not the third field"), after
    return Message(head[1].decode("latin-1"), fields, dict(reversed(fields))), after


class Parser:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Message | Garbled]:
        data, at = self._rest + data, 0
        complete: list[Message | Garbled] = []
        while (start := data.find(_START, at)) >= 0:
            found, at = _message_at(data, start)
            if found is None:
                break
            complete.append(found)
        else:
            at = max(at, len(data) + 1 - len(_START))
        self._rest = data[at:]
        return iter(complete)


def join(fields: Iterable[Field]) -> str:
    """Empty fields are left out. No value can end its field early, whoever wrote it."""
    texts = [(_PREFIXES.get(tag) or f"{tag}=") + value for tag, value in fields if value]
    if not "".join(texts).isprintable():
        texts = [text.translate(_CONTROLS) for text in texts]
    texts.append("")
    return "\x01".join(texts)


def frame(version: str, joined: str) -> bytes:
    """Puts BeginString, BodyLength and CheckSum around fields that have been joined."""
    framed = f"8={version}\x019={len(joined)}\x01{joined}".encode("latin-1", "replace")
    return framed + _TRAILERS[_checksum(framed)]


def with_wrong_checksum(framed: bytes) -> bytes:
    unsummed = framed[:-_TRAILER_BYTES]
    return unsummed + _TRAILERS[_checksum(unsummed) ^ 1]


def encode(version: str, fields: Iterable[Field]) -> bytes:
    return frame(version, join(fields))


@lru_cache(64)
def _written_second(second: int) -> str:
    return f"{_EPOCH + timedelta(seconds=second):%Y%m%d-%H:%M:%S}"


@lru_cache(64)
def timestamp(time_ns: int) -> str:
    second, milliseconds = divmod(time_ns // 1_000_000, 1_000)
    return f"{_written_second(second)}.{milliseconds:03}"


@lru_cache(64)
def _read_second(text: str) -> int | None:
    month, day, hour, minute, second = (int(text[at : at + 2]) for at in (4, 6, 9, 12, 15))
    try:
        # A leap second is allowed.
        moment = datetime(int(text[:4]), month, day, hour, minute, second - (second == 60), 0, UTC)
    except ValueError:
        return None
    return (moment - _EPOCH) // timedelta(seconds=1)


@lru_cache(64)
def parse_timestamp(text: str) -> int | None:
    if not (parts := _TIMESTAMP.fullmatch(text)) or (second := _read_second(parts[1])) is None:
        return None
    return second * 10**9 + int((parts[2] or "").ljust(9, "0"))
