"""The calls or puts of an option chain, as the yfinance library saves them."""

import re
from collections.abc import Iterable
from decimal import Decimal

from paperpit.files.listings.listing import (
    USUAL_CONTRACTS,
    Listing,
    chain_listings,
    parse_price_cell,
    parse_series_cell,
    quote_of,
)
from paperpit.files.tables import Row
from paperpit.market.refusals import shown


def _price(cell: str) -> int:
    """pandas writes binary floats, with their noise in the last places, and NaN for no value."""
    if re.fullmatch(r"[0-9]{1,9}\.[0-9]{5,30}", cell):
        cell = str(round(Decimal(cell), 4))
    return parse_price_cell("" if cell.lower() == "nan" else cell)


def read_chain(rows: Iterable[Row], symbol_column: str) -> list[Listing]:
    quoted = []
    for row in rows:
        if (size := row.cells.get("contractsize", "")).upper() not in ("", "REGULAR"):
            raise row.error(f"the contract size is {shown(size)}; only REGULAR can be listed")
        bid, ask = row.read("bid", _price), row.read("ask", _price)
        quote = quote_of(bid, ask, USUAL_CONTRACTS, USUAL_CONTRACTS)
        quoted.append((row.read(symbol_column, parse_series_cell), quote))
    return chain_listings(quoted)
