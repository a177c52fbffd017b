"""Tickers and OSI option symbols, in all their spellings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from paperpit.market.refusals import Invalid, shown

_OSI = re.compile(r"(?:O:)?([A-Z][A-Z0-9]{0,5}) {0,5}([0-9]{6})([CP])([0-9]{8})")
# Nasdaq Trader's directory marks classes, preferreds, warrants and the like with punctuation.
_TICKER = re.compile(r"[A-Z][A-Z0-9.$+=^#*/-]{0,13}")
_MICROS_PER_STRIKE_UNIT = 1_000

# The spellings that stored data keeps, each under every spelling that names it.
_kept: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class Series:
    root: str
    expiry: date
    is_call: bool
    strike_micros: int

    @property
    def symbol(self) -> str:
        strike = self.strike_micros // _MICROS_PER_STRIKE_UNIT
        return f"{self.root}{self.expiry:%y%m%d}{'C' if self.is_call else 'P'}{strike:08}"

    @property
    def underlying(self) -> str:
        """A root that ends in a digit is an adjusted series of the same stock."""
        return self.root.rstrip("0123456789")


@dataclass(frozen=True, slots=True)
class Symbol:
    """A symbol in its one stored spelling."""

    text: str
    underlying: str
    series: Series | None = None

    @property
    def multiplier(self) -> int:
        """The shares that one unit stands for."""
        return 100 if self.series else 1


@lru_cache(maxsize=2**16)
def parse_symbol(spelling: str) -> Symbol:
    text = spelling.strip().upper() if spelling.isascii() and len(spelling) < 64 else ""
    if osi := _OSI.fullmatch(text):
        root, expiry, right, strike = osi.groups()
        try:
            day = date(2000 + int(expiry[:2]), int(expiry[2:4]), int(expiry[4:]))
        except ValueError:
            raise Invalid(f"the expiry in {shown(spelling)} is not a date (YYMMDD)") from None
        series = Series(root, day, right == "C", int(strike) * _MICROS_PER_STRIKE_UNIT)
        return Symbol(series.symbol, series.underlying, series)
    if _TICKER.fullmatch(text):
        # A slash marks a class as a dot does. A dash does not: AGM-A is a preferred share.
        dotted = text.replace("/", ".")
        ticker = _kept.get(text) or _kept.get(dotted, dotted)
        return Symbol(ticker, ticker)
    raise Invalid(
        f"{shown(spelling)} is neither a ticker nor an OSI symbol such as XYZ121222C00050000"
    )


def keep_spellings(tickers: Sequence[str]) -> None:
    """Makes these the stored spellings of their stocks, for data that already has them so."""
    kept = {ticker.replace("/", "."): ticker for ticker in tickers}
    kept |= {ticker: ticker for ticker in tickers}
    if kept != _kept:
        _kept.clear()
        _kept.update(kept)
        parse_symbol.cache_clear()


def canonical(spelling: str) -> str:
    return parse_symbol(spelling).text
