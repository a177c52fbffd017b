"""Tells a listings file's kind from what is in it, whatever its name."""

from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path

from paperpit.files.listings import cboe, tabular
from paperpit.files.listings.listing import Listing
from paperpit.files.tables import Rows, heading, named_rows, rows_of
from paperpit.files.text import FileError, read_text

_MAX_CHARACTERS = 128 * 2**20
_TITLE_ROWS = 20


def read_listings(path: Path) -> list[Listing]:
    text = read_text(path, _MAX_CHARACTERS)
    if text.lstrip().startswith(("{", "[")):
        listings = cboe.read_chain_json(path, text)
    else:
        listings = _read_table(path, rows_of((f"{line}\n" for line in text.split("\n")), path))
    by_symbol: dict[str, Listing] = {}
    for listing in listings:
        if by_symbol.setdefault(listing.instrument.symbol, listing) != listing:
            raise FileError(
                path, None, f"{listing.instrument.symbol} is given twice, with different terms"
            )
    if not by_symbol:
        raise FileError(path, None, "this file holds no instrument")
    return list(by_symbol.values())


def _read_table(path: Path, rows: Rows) -> list[Listing]:
    for line, cells in islice(rows, _TITLE_ROWS):
        header = [heading(cell) for cell in cells]
        if {"calls", "puts"} <= set(header):
            return cboe.read_chain_csv(path, line, header, rows)
        table = chain([(line, cells)], rows)
        if "security_name" in header and {"symbol", "act_symbol"} & set(header):
            needs = ("act_symbol", "exchange") if "act_symbol" in header else ("symbol",)
            # A directory's last row is the time at which it was made.
            listed = (
                row
                for row in table
                if not any(heading(c).startswith("file_creation_time") for c in row[1])
            )
            return list(
                tabular.read_directory(named_rows(listed, path, (*needs, "round_lot_size")))
            )
        if "symbol" in header:
            for name in header:
                known = get_close_matches(name, tabular.OWN_COLUMNS, n=1, cutoff=0.8)
                if known and known[0] not in header:
                    raise FileError(
                        path, line, f"unknown column {name!r}; did you mean {known[0]!r}?"
                    )
            return list(tabular.read_own(named_rows(table, path, ("symbol",))))
    raise FileError(
        path,
        None,
        "no header was found: a Cboe chain has Calls and Puts, a Nasdaq Trader directory has "
        "Symbol and Security Name, and our own CSV has symbol",
    )
