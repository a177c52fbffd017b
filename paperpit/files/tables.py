"""Delimited text, as programs and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from paperpit.files.text import FileError
from paperpit.market.refusals import Invalid

T = TypeVar("T")
Rows = Iterator[tuple[int, list[str]]]

_DELIMITERS = ",;\t|"
_LINES_TO_SNIFF = 20


def rows_of(lines: Iterable[str], source: Path | str) -> Rows:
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


def heading(cell: str) -> str:
    """A column's name without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]+", "_", cell.lower()).strip("_")


@dataclass(frozen=True, slots=True)
class Row:
    source: Path | str
    line: int
    cells: dict[str, str]

    def read(self, column: str, parse: Callable[[str], T]) -> T:
        try:
            return parse(self.cells.get(column, ""))
        except Invalid as error:
            raise self.error(f"{column}: {error}") from None

    def error(self, text: str) -> FileError:
        return FileError(self.source, self.line, text)


def named_rows(rows: Rows, source: Path | str, required: Sequence[str]) -> Iterator[Row]:
    """The rows under the header, which may have a title above it and its columns in any order."""
    closest: tuple[int, int | None, list[str]] = (0, None, list(required))
    for line, cells in islice(rows, _LINES_TO_SNIFF):
        columns = [heading(cell) for cell in cells]
        missing = [name for name in required if name not in columns]
        if not missing:
            break
        if len(required) - len(missing) > closest[0]:
            closest = len(required) - len(missing), line, missing
    else:
        raise FileError(source, closest[1], f"the header lacks the columns {', '.join(closest[2])}")
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise FileError(source, line, f"the column {twice[0]} is given twice")
    needed = 1 + max(map(columns.index, required))
    for line, cells in rows:
        if len(cells) < needed or any(cells[len(columns) :]):
            text = f"this row has {len(cells)} cells, and the header has {len(columns)}"
            raise FileError(source, line, text)
        if list(map(heading, cells)) != columns:
            yield Row(source, line, dict(zip(columns, cells, strict=False)))
