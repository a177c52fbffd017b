"""What commands print: tables for people, or one JSON value with money as decimal strings."""

import csv
import dataclasses
import io
import json
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from paperpit.client.view import View
from paperpit.client.wording import clock_time, printable
from paperpit.market import times
from paperpit.market.refusals import Invalid

CHECK_FAILED = 1
# A table is never squeezed, since a cut id or price is worse than a wrapped line.
_NO_WIDTH_LIMIT = 10_000


def _plain(value: object) -> object:
    if isinstance(value, View):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, timedelta):
        return times.format_duration(times.duration_ns(value))
    if isinstance(value, date):
        return value.isoformat()
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def json_text(value: object, *, one_line: bool = False) -> str:
    return json.dumps(value, default=_plain, indent=None if one_line else 2)


def print_json(value: object, *, one_line: bool = False) -> None:
    print(json_text(value, one_line=one_line), flush=True)


def warn(sentence: str) -> None:
    """On standard error, so that it never spoils the JSON."""
    print(f"paperpit: warning: {printable(sentence)}", file=sys.stderr)


def cell(value: object) -> str:
    if value is None or value is False:
        return ""
    if value is True:
        return "yes"
    if isinstance(value, datetime):
        return clock_time(value)
    if isinstance(value, list):
        return ", ".join(map(cell, value))
    return printable(str(_plain(value)))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        is_number = any(type(row[index]) in (int, float, Decimal) for row in rows)
        table.add_column(heading, justify="right" if is_number else "left")
    for row in rows:
        # Text objects, so that a user's brackets are not read as markup.
        table.add_row(*(Text(cell(value)) for value in row))
    Console(width=_NO_WIDTH_LIMIT).print(table)


def print_listing(items: Sequence[Any], columns: str) -> None:
    """A table of the named attributes, without those that are empty in every item."""
    names = [name for name in columns.split() if any(cell(getattr(one, name)) for one in items)]
    if names:
        print_table(names, ([getattr(item, name) for name in names] for item in items))


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise Invalid(f"{path} cannot be written: {error.strerror}") from None


def _csv_cell(value: object) -> str:
    text = cell(value)
    # A spreadsheet would run a user's text that starts like a formula.
    return (
        f"'{text}" if isinstance(value, str) and text.lstrip().startswith(tuple("=+-@")) else text
    )


def write_csv(path: Path, items: Iterable[Any], columns: str, as_json: bool) -> None:
    """A path of `-` is standard output."""
    if as_json and str(path) == "-":
        raise Invalid("--json and --csv cannot both go to the screen; name a file")
    names, text = columns.split(), io.StringIO()
    rows = ([_csv_cell(getattr(item, name)) for name in names] for item in items)
    csv.writer(text, lineterminator="\n").writerows([names, *rows])
    if str(path) == "-":
        print(text.getvalue(), end="")
    else:
        write_file(path, text.getvalue().encode())
