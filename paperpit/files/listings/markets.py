"""A stock's listing market, as directories, brokers and data vendors spell it."""

import re
from collections.abc import Sequence

from paperpit.files.tables import Row
from paperpit.market.names import venue_name

# The consolidated tape's letters, ISO 10383 MICs, vendors' codes, and names old and new.
_SPELLINGS = {
    "NYSE": "N, XNYS, NYQ, NYS, New York",
    "NASDAQ": (
        "Q, T, G, S, XNAS, XNGS, XNMS, XNCM, NAS, NSDQ, NASD, NMS, NGS, NGM, NCM, Nasdaq GS, "
        "Nasdaq GM, Nasdaq CM, Nasdaq NMS, Nasdaq NM, Nasdaq Global Select, Nasdaq Global, "
        "Nasdaq Capital"
    ),
    "AMEX": "A, XASE, ASE, American, NYSE American, NYSE MKT, NYSE Amex",
    "ARCA": "P, ARCX, PCX, NYSE Arca",
    "BATS": "Z, BZX, BTS, BATS BZX, BATS Global, Cboe, Cboe BZX, Cboe US",
    "IEX": "V, IEXG, Investors",
    "CHX": "M, XCHI, Chicago, NYSE Chicago, NYSE Texas",
}
_FILLER = {"THE", "STOCK", "EXCHANGE", "MARKET", "MARKETS", "INC", "LLC"}

# Headings without their punctuation. Where a row fills several of them, the first one counts.
_HEADINGS = (
    "listing",
    "listingexchange",
    "listingmarket",
    "listingvenue",
    "primarylisting",
    "primarylistingexchange",
    "primarylistingmarket",
    "primaryexchange",
    "primaryexch",
    "exchange",
    "exchangecode",
    "exchangename",
    "exchangeshortname",
    "stockexchange",
    "exch",
    "mic",
    "miccode",
)
# These may hold something else, such as `stocks` or `US`.
_VAGUE_HEADINGS = ("primarymarket", "market", "marketcode", "venue", "marketcategory")
# These may hold a market's name without being the listing market: Cboe's own stock is CBOE.
_OTHER_COLUMNS = re.compile(r"symbol|ticker|underlying|^name$|security|company|also|bid|ask")


def _bare(spelling: str) -> str:
    return "".join(w for w in re.findall(r"\w+", spelling.upper()) if w not in _FILLER)


_MARKETS = {
    _bare(spelling): market
    for market, spellings in _SPELLINGS.items()
    for spelling in (market, *spellings.split(","))
}


def is_known(spelling: str) -> bool:
    return _bare(spelling) in _MARKETS


def market_name(spelling: str) -> str:
    """A market that is not known keeps its own name."""
    return _MARKETS.get(_bare(spelling)) or venue_name(spelling)


def market_columns(rows: Sequence[Row]) -> list[str]:
    """The columns that name the market, by their heading or else by their cells; best first."""
    columns = {name.replace("_", ""): name for row in rows for name in row.cells}

    def values(column: str) -> set[str]:
        return {row.cells.get(column, "") for row in rows} - {""}

    def spells_out_markets(column: str) -> bool:
        # A letter alone shows nothing, since N is also "no".
        return any(len(value) > 1 and is_known(value) for value in values(column))

    found = [columns[name] for name in _HEADINGS if name in columns]
    for name in _VAGUE_HEADINGS:
        if name in columns and any(map(is_known, values(columns[name]))):
            found.append(columns[name])
    return found or [
        column
        for column in columns.values()
        if not _OTHER_COLUMNS.search(column)
        and spells_out_markets(column)
        and 2 * sum(is_known(row.cells.get(column, "")) for row in rows) >= len(rows)
    ]
