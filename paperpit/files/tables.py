"""Delimited text, as programs and spreadsheets save it."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from paperpit.files.text import FileError

_DELIMITERS = ",;\t|"
_LINES_TO_SNIFF = 20


def rows_of(lines: Iterable[str], source: Path | str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number. Cells are trimmed."""
    remaining = iter(lines)
    start = list(islice(remaining, _LINES_TO_SNIFF))
    # Excel may name the delimiter in a first line of its own.
    if (
        start
        and start[0].strip('"\n').lower().startswith("sep=")
        and len(start[0].strip('"\n')) == 5
    ):
        delimiter, start[0] = start[0].strip('"\n')[4], "\n"
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _columns(start, mark))
    reader = csv.reader(chain(start, remaining), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(source, line, f"this row cannot be read: {error}") from None


def _columns(lines: list[str], delimiter: str) -> int:
    try:
        return sum(map(len, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return 0
