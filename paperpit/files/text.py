"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from paperpit.market.refusals import Invalid

_GZIP_MAGIC = b"\x1f\x8b"
_MAX_LINE_CHARACTERS = 32 * 2**20
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(Invalid):
    """A fault in a user's file, with the place where it is."""

    def __init__(self, source: Path | str, line: int | None, text: str) -> None:
        super().__init__(f"{source}:{line}: {text}" if line else f"{source}: {text}")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Text that starts with ASCII shows UTF-16 by its zero bytes, even without a mark.
    if len(start) >= 2 and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def lines_of(stream: IO[bytes], source: Path | str) -> Iterator[str]:
    """The lines of a file that may be gzipped, in any Unicode encoding, with any line ends."""
    number = 0
    try:
        data: Any = io.BufferedReader(stream)
        if data.peek(2).startswith(_GZIP_MAGIC):
            data = io.BufferedReader(gzip.GzipFile(fileobj=data))
        # Bad bytes are let through as lone surrogates, so that the fault's line is known.
        text = io.TextIOWrapper(data, _encoding(data.peek(4)), errors="surrogateescape")
        while line := text.readline(_MAX_LINE_CHARACTERS):
            number += 1
            if len(line) == _MAX_LINE_CHARACTERS:
                raise FileError(source, number, "this line is too long")
            if "\0" in line or line.startswith("PK\x03\x04"):
                raise FileError(source, None, "this is not a text file; save it as UTF-8 text")
            if not line.isascii():
                line = unicodedata.normalize("NFC", line.encode().decode())
            # Some Windows tools end a file with Ctrl-Z.
            yield line.removesuffix("\x1a")
    except UnicodeError:
        raise FileError(source, number, "this is not UTF-8 text; save the file as UTF-8") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileError(source, None, "the gzip file is damaged or cut short") from None


def read_lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb", buffering=0) as stream:
            yield from lines_of(stream, path)
    except OSError as error:
        raise FileError(path, None, f"cannot be read: {error.strerror}") from None


def text_of(lines: Iterable[str], source: Path | str, max_characters: int) -> str:
    taken, size = [], 0
    for line in lines:
        size += len(line)
        if size > max_characters:
            raise FileError(
                source, None, f"is longer than the limit of {max_characters:,} characters"
            )
        taken.append(line)
    return "".join(taken)


def read_text(path: Path, max_characters: int) -> str:
    return text_of(read_lines(path), path, max_characters)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """For a file that a service will read."""
    try:
        with path.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise FileError(path, None, f"cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise FileError(path, None, f"is larger than the limit of {max_bytes:,} bytes; split it")
    return content
