"""Cboe's option chain exports: the CSV, in its older and newer layout, and the JSON."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from paperpit.files.listings.listing import (
    USUAL_CONTRACTS,
    Listing,
    chain_listings,
    parse_price_cell,
    parse_series_cell,
    quote_of,
)
from paperpit.files.tables import Row, Rows, heading
from paperpit.files.text import FileError
from paperpit.market.money import to_micros
from paperpit.market.refusals import Invalid, shown


def _columns(path: Path, line: int, header: list[str]) -> Iterator[dict[str, int]]:
    """Each row has a call and a put, each followed by its own `bid` and `ask`."""
    starts = sorted(header.index(name) for name in ("calls", "puts"))
    for start, end in zip(starts, (starts[1], len(header)), strict=True):
        if not {"bid", "ask"} <= set(header[start:end]):
            raise FileError(
                path, line, f"the header lacks Bid and Ask after {header[start].title()}"
            )
        yield {"series": start} | {name: header.index(name, start, end) for name in ("bid", "ask")}


def read_chain_csv(path: Path, line: int, header: list[str], rows: Rows) -> list[Listing]:
    sides, quoted = list(_columns(path, line, header)), []
    for line, cells in rows:
        if list(map(heading, cells)) == header:
            continue
        if len(cells) <= max(sides[1].values()) or any(cells[len(header) :]):
            raise FileError(
                path, line, f"this row has {len(cells)} cells, and the header has {len(header)}"
            )
        for columns in sides:
            row = Row(path, line, {name: cells[index] for name, index in columns.items()})
            # A strike may have only a call or only a put.
            if any(row.cells.values()):
                prices = (row.read(name, parse_price_cell) for name in ("bid", "ask"))
                quote = quote_of(next(prices), next(prices), USUAL_CONTRACTS, USUAL_CONTRACTS)
                quoted.append((row.read("series", parse_series_cell), quote))
    return chain_listings(quoted)


def _number(entry: dict[str, Any], key: str) -> Decimal:
    value = entry.get(key) or 0
    if isinstance(value, bool) or not re.fullmatch(
        r"[0-9]{1,9}(\.[0-9]{1,30})?(E-[0-9])?", str(value)
    ):
        raise Invalid(f"{key} {shown(str(value))} is not a price or a size")
    # The feed prints binary floats, with their noise in the last places.
    return round(Decimal(value), 4)


def read_chain_json(path: Path, text: str) -> list[Listing]:
    try:
        entries = json.loads(text, parse_float=Decimal)["data"]["options"]
    except json.JSONDecodeError as error:
        raise FileError(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        entries = None
    if not isinstance(entries, list):
        raise FileError(path, None, "this JSON has no list at data.options, as Cboe's chains have")
    quoted = []
    for index, entry in enumerate(entries):
        try:
            if not (isinstance(entry, dict) and isinstance(entry.get("option"), str)):
                raise Invalid("it has no `option` with a symbol")
            bid, ask = (to_micros(_number(entry, key)) for key in ("bid", "ask"))
            sizes = [
                int(_number(entry, key)) or USUAL_CONTRACTS for key in ("bid_size", "ask_size")
            ]
            quoted.append((parse_series_cell(entry["option"]), quote_of(bid, ask, *sizes)))
        except Invalid as error:
            raise FileError(path, None, f"data.options[{index}]: {error}") from None
    return chain_listings(quoted)
