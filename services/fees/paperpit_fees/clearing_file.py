"""A clearing file of trades done elsewhere, as CSV."""

import io
import re

from paperpit.files.cells import parse_count_cell, parse_date_cell
from paperpit.files.tables import heading, named_rows, rows_of
from paperpit.files.text import lines_of
from paperpit.market.names import HOME_MARKET, check_name, id_rule, is_id, venue_name
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import canonical
from paperpit_fees.core.elsewhere import ClearedTrade

COLUMNS = (
    "trade_date",
    "market",
    "exec_id",
    "symbol",
    "side",
    "qty",
    "clearing_range",
    "executing_firm",
    "clearing_firm",
)

_SIDES = {"buy": "buy", "sell": "sell", "b": "buy", "s": "sell"}
_RANGES = {"customer": "customer", "firm": "firm", "market_maker": "market_maker"}
_RANGES |= {"c": "customer", "f": "firm", "m": "market_maker"}
_MOST_QTY = 10**9


def _one_of(words: dict[str, str], cell: str) -> str:
    if heading(cell) not in words:
        raise Invalid(f"{shown(cell)} is not one of {', '.join(dict.fromkeys(words.values()))}")
    return words[heading(cell)]


def _exec_id(cell: str) -> str:
    if not is_id(cell):
        raise Invalid(id_rule("the id", cell))
    if re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", cell):
        raise Invalid(f"a spreadsheet has rounded the id to {cell}; format the column as text")
    return cell


def _qty(cell: str) -> int:
    if not 0 < (qty := parse_count_cell(cell)) <= _MOST_QTY:
        raise Invalid(f"{qty} is outside the range of 1 to {_MOST_QTY}")
    return qty


def read_clearing_file(content: bytes, name: str) -> list[ClearedTrade]:
    trades = []
    for row in named_rows(rows_of(lines_of(io.BytesIO(content), name), name), name, COLUMNS):
        executing_firm, clearing_firm = (
            row.read(column, lambda cell: cell and check_name("the name", cell))
            for column in COLUMNS[-2:]
        )
        if not (executing_firm or clearing_firm):
            raise row.error("it names neither an executing firm nor a clearing firm")
        trades.append(
            ClearedTrade(
                place=f"{name}:{row.line}",
                day=row.read("trade_date", parse_date_cell),
                market=row.read(
                    "market", lambda c: HOME_MARKET if c.upper() == HOME_MARKET else venue_name(c)
                ),
                exec_id=row.read("exec_id", _exec_id),
                symbol=row.read("symbol", canonical),
                side=row.read("side", lambda cell: _one_of(_SIDES, cell)),
                qty=row.read("qty", _qty),
                clearing_range=row.read("clearing_range", lambda cell: _one_of(_RANGES, cell)),
                executing_firm=executing_firm,
                clearing_firm=clearing_firm,
            )
        )
    return trades
