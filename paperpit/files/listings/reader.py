"""Tells a listings file's kind from what is in it, whatever its name."""

from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path

from paperpit.files.listings import cboe, tabular, yfinance
from paperpit.files.listings.listing import Listing
from paperpit.files.listings.markets import is_known, market_name
from paperpit.files.tables import Rows, heading, named_rows, rows_of
from paperpit.files.text import FileError, read_text

_MAX_CHARACTERS = 128 * 2**20
_TITLE_ROWS = 20
_NAMES_SHOWN = 3
_CONTRACT_COLUMNS = ("contractsymbol", "contract_symbol")
_SYMBOL_COLUMNS = ("act_symbol", "symbol", "ticker", "ticker_symbol", "stock_symbol")


def read_listings(path: Path, market: str | None = None) -> list[Listing]:
    """`market` is for the stocks whose market the file does not name."""
    market = None if market is None else market_name(market)
    text = read_text(path, _MAX_CHARACTERS)
    if text.lstrip().startswith(("{", "[")):
        listings = cboe.read_chain_json(path, text)
    else:
        rows = rows_of((f"{line}\n" for line in text.split("\n")), path)
        listings = _read_table(path, rows, market)
    by_symbol: dict[str, Listing] = {}
    for listing in listings:
        if by_symbol.setdefault(listing.instrument.symbol, listing) != listing:
            raise FileError(
                path, None, f"{listing.instrument.symbol} is given twice, with different terms"
            )
    if not by_symbol:
        raise FileError(path, None, "this file holds no instrument")
    return list(by_symbol.values())


def market_warnings(listings: list[Listing], market: str | None) -> list[str]:
    """What the user must know of the stocks' markets, since a market decides a stock's close."""
    stocks = [one for one in listings if one.instrument.HasField("equity")]
    assumed = [one.instrument for one in stocks if one.market_is_assumed]
    named = {one.instrument.equity.listing for one in stocks if not one.market_is_assumed}
    warnings = []
    if assumed and not market:
        warnings.append(
            f"The file names no listing market for {_some([one.symbol for one in assumed])}, so "
            f"{assumed[0].equity.listing} was assumed. Pass --listing to choose another."
        )
    if market and not assumed:
        warnings.append("--listing was not used, since no stock in the file lacks a market.")
    if unknown := sorted(name for name in named if not is_known(name)):
        warnings.append(
            f"Paperpit knows no market called {_some(unknown)}. Such a market keeps its name, "
            "and its stocks take no close orders."
        )
    return warnings


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _read_table(path: Path, rows: Rows, market: str | None) -> list[Listing]:
    for line, cells in islice(rows, _TITLE_ROWS):
        header = [heading(cell) for cell in cells]
        if {"calls", "puts"} <= set(header):
            return cboe.read_chain_csv(path, line, header, rows)
        table = _without_footer(chain([(line, cells)], rows))
        if column := next((name for name in _CONTRACT_COLUMNS if name in header), None):
            return yfinance.read_chain(named_rows(table, path, (column,)), column)
        if column := next((name for name in _SYMBOL_COLUMNS if name in header), None):
            if {"security_name", "round_lot_size"} <= set(header):
                return _read_directory(path, table, column, market)
            _check_spelling(path, line, header)
            named = list(named_rows(table, path, (column,)))
            return list(tabular.read_rows(named, column, market or "NYSE"))
    raise FileError(
        path,
        None,
        "no header was found: a Cboe chain has Calls and Puts, a yfinance chain has "
        "contractSymbol, and any other list has Symbol or Ticker",
    )


def _without_footer(rows: Rows) -> Rows:
    """Nasdaq Trader ends a directory with its creation time, which lists cut from one keep."""
    return (
        row for row in rows if not any(heading(c).startswith("file_creation_time") for c in row[1])
    )


def _read_directory(path: Path, table: Rows, column: str, market: str | None) -> list[Listing]:
    """One of Nasdaq Trader's."""
    needs = (column, "exchange") if column == "act_symbol" else (column,)
    rows = list(named_rows(table, path, (*needs, "round_lot_size")))
    for row in rows:
        if not row.cells.get("security_name") or row.cells.get("exchange") == "":
            raise row.error("a row of a directory needs its security's name and exchange")
    return list(tabular.read_rows(rows, column, market or "NASDAQ"))


def _check_spelling(path: Path, line: int, header: list[str]) -> None:
    """Other columns are ignored, so a slip in one of ours would silently lose its terms."""
    for name in header:
        known = get_close_matches(name, tabular.OWN_COLUMNS, n=1, cutoff=0.8)
        if known and known[0] not in header and name not in _SYMBOL_COLUMNS:
            raise FileError(path, line, f"unknown column {name!r}; did you mean {known[0]!r}?")
