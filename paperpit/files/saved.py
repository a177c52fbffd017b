"""The outer form of a saved file: a version, compressed frames, and a checksum.

docs/saving.md describes it. Both sides work a piece at a time, so neither holds a whole file.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from google.protobuf.message import DecodeError

from paperpit.internal.v1.saved_pb2 import SavedPart
from paperpit.market.refusals import Invalid

MAGIC = b"\x89PAPERPIT\r\n\x1a"
VERSION = 1
CHUNK_BYTES = 256 * 1024
# A frame must have room for the largest entry of a stream, which is one message of the contract.
MAX_FRAME_BYTES = 48 * 2**20
MAX_ROWS_PER_PART = 2_000

_MAX_DESCRIPTION_BYTES = 2 * 2**20
_NUMBER = struct.Struct(">I")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Part(NamedTuple):
    about: SavedPart
    values: Sequence[bytes] = ()


def corrupt(cause: str) -> Invalid:
    return Invalid(f"the saved file is corrupt: {cause}")


def too_new(what: str, found: int, known: int) -> Invalid:
    return Invalid(
        f"the saved file has {what} {found}, and this release reads up to {known}: "
        "it is from a newer release, so upgrade Paperpit"
    )


def pack(part: Part) -> bytes:
    """A part as a frame's content."""
    part.about.value_sizes[:] = map(len, part.values)
    about = part.about.SerializeToString(deterministic=True)
    return zlib.compress(b"".join((_NUMBER.pack(len(about)), about, *part.values)), 1)


def unpack(frame: bytes) -> Part:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(frame, MAX_FRAME_BYTES)
        if len(plain) == MAX_FRAME_BYTES:
            raise corrupt(f"a frame expands to more than {MAX_FRAME_BYTES // 2**20} MB")
        start = _NUMBER.size + _NUMBER.unpack_from(plain)[0]
        if not inflater.eof or inflater.unused_data or start > _MAX_DESCRIPTION_BYTES:
            raise corrupt("a frame has the wrong length")
        about = SavedPart.FromString(plain[_NUMBER.size : start])
    except (zlib.error, struct.error, DecodeError):
        raise corrupt("a frame cannot be decoded") from None
    if max(len(about.keys), len(about.value_sizes)) > MAX_ROWS_PER_PART:
        raise corrupt(f"a frame has more than {MAX_ROWS_PER_PART} rows")
    ends = list(accumulate(about.value_sizes, initial=start))
    if ends[-1] != len(plain):
        raise corrupt("a frame has the wrong length")
    return Part(about, [plain[begin:end] for begin, end in pairwise(ends)])


class Writer:
    """Each method gives the file's next bytes."""

    def __init__(self) -> None:
        self._checksum = hashlib.sha256()

    def begin(self) -> bytes:
        return self._count(MAGIC + _NUMBER.pack(VERSION))

    def frame(self, content: bytes) -> bytes:
        return self._count(_NUMBER.pack(len(content)) + content)

    def end(self) -> bytes:
        return self.frame(b"") + self._checksum.digest()

    def _count(self, piece: bytes) -> bytes:
        self._checksum.update(piece)
        return piece


class Reader:
    """Nothing that it has given can be trusted until `finish` has returned."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._checksum = hashlib.sha256()
        self._has_begun = self._has_all_frames = False

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        """The content of each frame that this chunk completes."""
        self._buffer += chunk
        self._has_begun = self._has_begun or self._begin()
        while self._has_begun and not self._has_all_frames and len(self._buffer) >= _NUMBER.size:
            (size,) = _NUMBER.unpack_from(self._buffer)
            if size > MAX_FRAME_BYTES:
                raise corrupt(f"a frame is larger than {MAX_FRAME_BYTES // 2**20} MB")
            if len(self._buffer) < _NUMBER.size + size:
                return
            self._has_all_frames = not size
            if content := self._take(_NUMBER.size + size)[_NUMBER.size :]:
                yield content
        if self._has_all_frames and len(self._buffer) > _CHECKSUM_BYTES:
            raise corrupt("something follows its end")

    def finish(self) -> None:
        if not self._has_begun and not self._buffer:
            raise Invalid("the file is empty")
        if not self._has_all_frames or len(self._buffer) < _CHECKSUM_BYTES:
            raise Invalid("the saved file is cut short: its end is missing")
        if self._buffer != self._checksum.digest():
            raise corrupt("its checksum does not match")

    def _begin(self) -> bool:
        if not MAGIC.startswith(self._buffer[: len(MAGIC)]):
            raise Invalid("this is not a file that `paperpit save` wrote")
        if len(self._buffer) < len(MAGIC) + _NUMBER.size:
            return False
        (version,) = _NUMBER.unpack_from(self._take(len(MAGIC) + _NUMBER.size), len(MAGIC))
        if version > VERSION:
            raise too_new("version", version, VERSION)
        if not version:
            raise corrupt("it has no version")
        return True

    def _take(self, size: int) -> bytes:
        piece = bytes(self._buffer[:size])
        del self._buffer[:size]
        self._checksum.update(piece)
        return piece
