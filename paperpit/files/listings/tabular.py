"""Tables with an instrument in each row: directories, lists of symbols, and our own CSV."""

from collections.abc import Iterator, Sequence

from paperpit.files.cells import parse_count_cell
from paperpit.files.listings.listing import (
    USUAL_CONTRACTS,
    USUAL_SHARES,
    Listing,
    parse_price_cell,
    quote_of,
)
from paperpit.files.listings.markets import market_columns, market_name
from paperpit.files.tables import Row
from paperpit.market.instruments import complete_instrument
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit.v1 import instruments_pb2 as pb
from paperpit.v1.market_data_pb2 import Quote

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


def _count(row: Row, column: str) -> int:
    return row.read(column, lambda cell: parse_count_cell(cell) if cell else 0)


def _completed(row: Row, instrument: pb.Instrument) -> pb.Instrument:
    try:
        return complete_instrument(instrument)
    except Invalid as error:
        raise row.error(str(error)) from None


def _instrument(row: Row, symbol: Symbol, market: str) -> pb.Instrument:
    equity = pb.Equity(
        listing=market,
        also_listed=row.read("also_listed", lambda cell: cell and market_name(cell)),
        tier=min(_count(row, "tier"), 2**31 - 1),
        round_lot=_count(row, "round_lot") or _count(row, "round_lot_size"),
    )
    instrument = pb.Instrument(symbol=symbol.text)
    if equity.ByteSize():
        instrument = _completed(row, pb.Instrument(symbol=symbol.text, equity=equity))
    if row.cells.get("ticks"):
        instrument.option.ticks = row.read("ticks", lambda cell: parse_word(pb.Ticks, cell))
    return _completed(row, instrument)


def _quote(row: Row, symbol: Symbol) -> Quote:
    usual_qty = USUAL_CONTRACTS if symbol.series else USUAL_SHARES
    return quote_of(
        row.read("bid", parse_price_cell),
        row.read("ask", parse_price_cell),
        _count(row, "bid_size") or usual_qty,
        _count(row, "ask_size") or usual_qty,
    )


def read_rows(rows: Sequence[Row], symbol_column: str, assumed_market: str) -> Iterator[Listing]:
    columns = market_columns(rows)
    for row in rows:
        symbol = row.read(symbol_column, parse_symbol)
        if symbol.series:
            # Where an option trades is none of its terms. Only our own column is a mistake.
            instrument = _instrument(row, symbol, row.cells.get("listing", ""))
            yield Listing(instrument, _quote(row, symbol))
        else:
            column = next((name for name in columns if row.cells.get(name)), None)
            market = assumed_market if column is None else row.read(column, market_name)
            instrument = _instrument(row, symbol, market)
            yield Listing(instrument, _quote(row, symbol), market_is_assumed=column is None)
