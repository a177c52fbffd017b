"""Nasdaq Trader's symbol directories, and our own CSV. Each row is an instrument."""

from collections.abc import Iterable, Iterator

from paperpit.files.cells import parse_count_cell
from paperpit.files.listings.listing import (
    USUAL_CONTRACTS,
    USUAL_SHARES,
    Listing,
    parse_price_cell,
    quote_of,
)
from paperpit.files.tables import Row
from paperpit.market.instruments import complete_instrument
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import instruments_pb2 as pb

OWN_COLUMNS = (
    "symbol",
    "listing",
    "also_listed",
    "tier",
    "round_lot",
    "ticks",
    "bid",
    "ask",
    "bid_size",
    "ask_size",
)

# The letters of otherlisted.txt. A letter that is not here is kept as the market's name.
_MARKETS = {"A": "AMEX", "M": "CHX", "N": "NYSE", "P": "ARCA", "V": "IEX", "Z": "BATS"}


def _count(row: Row, column: str) -> int:
    return row.read(column, lambda cell: parse_count_cell(cell) if cell else 0)


def _completed(row: Row, instrument: pb.Instrument) -> pb.Instrument:
    try:
        return complete_instrument(instrument)
    except Invalid as error:
        raise row.error(str(error)) from None


def read_directory(rows: Iterable[Row]) -> Iterator[Listing]:
    for row in rows:
        if "act_symbol" in row.cells:
            column, letter = "act_symbol", row.cells["exchange"].upper()
            listing = _MARKETS.get(letter, letter)
        else:
            column, listing = "symbol", "NASDAQ"
        if not (listing and row.cells.get("security_name")):
            raise row.error("a row of a directory needs its security's name and exchange")
        equity = pb.Equity(listing=listing, round_lot=_count(row, "round_lot_size"))
        yield Listing(
            _completed(
                row, pb.Instrument(symbol=row.read(column, parse_symbol).text, equity=equity)
            )
        )


def read_own(rows: Iterable[Row]) -> Iterator[Listing]:
    for row in rows:
        symbol, cells = row.read("symbol", parse_symbol), row.cells
        instrument = pb.Instrument(symbol=symbol.text)
        equity = pb.Equity(
            listing=cells.get("listing", ""),
            also_listed=cells.get("also_listed", ""),
            tier=min(_count(row, "tier"), 2**31 - 1),
            round_lot=_count(row, "round_lot"),
        )
        if equity.ByteSize():
            instrument = _completed(row, pb.Instrument(symbol=symbol.text, equity=equity))
        if cells.get("ticks"):
            instrument.option.ticks = row.read("ticks", lambda cell: parse_word(pb.Ticks, cell))
        usual_qty = USUAL_CONTRACTS if symbol.series else USUAL_SHARES
        quote = quote_of(
            row.read("bid", parse_price_cell),
            row.read("ask", parse_price_cell),
            _count(row, "bid_size") or usual_qty,
            _count(row, "ask_size") or usual_qty,
        )
        yield Listing(_completed(row, instrument), quote)
