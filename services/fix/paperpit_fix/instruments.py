"""Which instrument a request means. FIX has many ways to name one, and all that are used agree."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from paperpit.market.money import DOLLAR
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import Series, Symbol, parse_symbol
from paperpit_fix.codec import Field, Message
from paperpit_fix.dictionary import INSTRUMENT, Tag
from paperpit_fix.reading import Given, micros, named, needed
from paperpit_fix.validation import MEMBERS

TAGS = frozenset(map(int, INSTRUMENT.required + INSTRUMENT.optional)) | MEMBERS[Tag.NoSecurityAltID]
# What FIX 4.4 puts in Symbol when only SecurityID names the instrument.
NO_SYMBOL = "[N/A]"

_OF_A_SERIES = (
    Tag.MaturityMonthYear,
    Tag.MaturityDay,
    Tag.MaturityDate,
    Tag.PutOrCall,
    Tag.StrikePrice,
)
_OPRA = "J"
# The exchange's symbol, the tape's and OPRA's. No other kind of id can be looked up here.
_SYMBOL_SOURCES = ("8", "9", _OPRA)
# By a CFICode's first letter: an equity, a fund or an option.
_IS_OPTION = {"E": False, "C": False, "O": True}
_PUT_OR_CALL = {"P": "0", "C": "1"}


def symbol_of(message: Message) -> str:
    naming = [field for field in message.fields if field[0] in TAGS]
    if len(naming) == 1 and naming[0][0] == Tag.Symbol:
        return naming[0][1]
    return symbol_named(tuple(naming))


@lru_cache(4_096)
def symbol_named(naming: tuple[Field, ...]) -> str:
    given = dict(naming)
    spelling = given.get(Tag.Symbol, "").replace(NO_SYMBOL, "")
    if spelling and Tag.SymbolSfx in given:
        spelling += f".{given[Tag.SymbolSfx]}"
    is_option = _is_option(given)
    ids = list(_ids(naming))
    if not (spelling or ids):
        raise Invalid("this request needs Symbol (55), or a SecurityID (48) of source 8 or J")
    first = _parsed(spelling) if spelling else ids[0]
    if not first:
        # The exchange has the words for a symbol that is not one.
        return spelling
    symbol = next((one for one in (first, *ids) if one.series), first)
    if is_option and not symbol.series:
        symbol = _series_of(first.text, given)
    for other in (first, *ids):
        if other.text not in (symbol.text, symbol.series and symbol.series.root):
            raise Invalid(f"Symbol and SecurityID name both {symbol.text} and {other.text}")
    if symbol.series:
        if is_option is False:
            raise Invalid(f"{symbol.text} is an option, and SecurityType or CFICode says a stock")
        _check_series(symbol.series, given)
    multiplier = Tag.ContractMultiplier
    if multiplier in given and micros(given, multiplier) != symbol.multiplier * DOLLAR:
        raise Invalid(f"the {named(multiplier)} of {symbol.text} is {symbol.multiplier}")
    return symbol.text


def _parsed(spelling: str) -> Symbol | None:
    with suppress(Invalid):
        return parse_symbol(spelling)
    return None


def _is_option(given: Given) -> bool | None:
    """None if nothing but the symbol says."""
    kind, cfi_code = given.get(Tag.SecurityType), given.get(Tag.CFICode)
    if kind not in (None, "CS", "OPT"):
        raise Invalid(f"SecurityType {shown(kind or '')} is neither CS nor OPT")
    if cfi_code and cfi_code[0] not in _IS_OPTION:
        raise Invalid(f"CFICode {shown(cfi_code)} is neither a stock's nor an option's")
    said = {tag: True for tag in _OF_A_SERIES if tag in given}
    if kind:
        said[Tag.SecurityType] = kind == "OPT"
    if cfi_code:
        said[Tag.CFICode] = _IS_OPTION[cfi_code[0]]
    by_answer = {answer: tag for tag, answer in said.items()}
    if len(by_answer) > 1:
        raise Invalid(f"{named(by_answer[True])} says an option, {named(by_answer[False])} a stock")
    return next(iter(by_answer), None)


def _ids(naming: tuple[Field, ...]) -> Iterator[Symbol]:
    """What SecurityID and each SecurityAltID name. An OSI symbol counts whatever its source."""
    given = dict(naming)
    pairs = [(given.get(Tag.SecurityID, ""), given.get(Tag.SecurityIDSource, ""))]
    for tag, value in naming:
        if tag == Tag.SecurityAltID:
            pairs.append((value, ""))
        elif tag == Tag.SecurityAltIDSource:
            pairs[-1] = (pairs[-1][0], value)
    for text, source in pairs:
        if (symbol := _parsed(text)) and symbol.series:
            yield symbol
        elif text and source == _OPRA:
            raise Invalid(f"SecurityID {shown(text)} is not an OSI symbol")
        elif text and source in _SYMBOL_SOURCES:
            yield parse_symbol(text)


def _series_of(root: str, given: Given) -> Symbol:
    expiry = given.get(Tag.MaturityDate) or needed(given, Tag.MaturityMonthYear)
    if len(expiry) == len("YYYYMM"):
        expiry += needed(given, Tag.MaturityDay).zfill(2)
    thousandths, rest = divmod(micros(given, Tag.StrikePrice), 1_000)
    right = given.get(Tag.CFICode, "")[1:2]
    if right not in _PUT_OR_CALL:
        right = "P" if needed(given, Tag.PutOrCall) == "0" else "C"
    symbol = _parsed(f"{root}{expiry[2:]}{right}{thousandths:08}")
    if rest or len(expiry) != len("YYYYMMDD") or not (symbol and symbol.series):
        raise Invalid("no option has this Symbol, maturity and StrikePrice")
    return symbol


def _check_series(series: Series, given: Given) -> None:
    expiry, put_or_call = f"{series.expiry:%Y%m%d}", str(int(series.is_call))
    agrees = {
        Tag.MaturityDate: given.get(Tag.MaturityDate, expiry) == expiry,
        Tag.MaturityMonthYear: given.get(Tag.MaturityMonthYear, expiry) in (expiry, expiry[:6]),
        Tag.MaturityDay: given.get(Tag.MaturityDay, expiry[6:]).zfill(2) == expiry[6:],
        Tag.PutOrCall: given.get(Tag.PutOrCall, put_or_call) == put_or_call,
        Tag.CFICode: _PUT_OR_CALL.get(given.get(Tag.CFICode, "")[1:2], put_or_call) == put_or_call,
        Tag.StrikePrice: Tag.StrikePrice not in given
        or micros(given, Tag.StrikePrice) == series.strike_micros,
    }
    for tag, does in agrees.items():
        if not does:
            raise Invalid(f"{named(tag)} {shown(given[tag])} does not agree with {series.symbol}")
