"""The instrument fields of a request that asks about many instruments. Each narrows the choice."""

from collections.abc import Callable

from paperpit.market.money import DOLLAR
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import Symbol, parse_symbol
from paperpit_fix import instruments
from paperpit_fix.codec import Message
from paperpit_fix.dictionary import Tag
from paperpit_fix.reading import micros, named

EQUITY_PRODUCT = "5"
# TradingSessionID, NoLegs, and what would describe an underlying beyond its symbol.
_NOT_A_FILTER = (336, 555, 309, 310, 313, 315, 316, 463, 542)
_IDS = (Tag.SecurityID, Tag.SecurityAltID)


def cfi_code_of(symbol: Symbol) -> str:
    if not symbol.series:
        return "ESXXXX"
    return "OCXXXS" if symbol.series.is_call else "OPXXXS"


def facts_of(symbol: Symbol) -> dict[Tag, str]:
    facts = {Tag.SecurityType: "OPT" if symbol.series else "CS", Tag.Product: EQUITY_PRODUCT}
    if series := symbol.series:
        expiry = f"{series.expiry:%Y%m%d}"
        facts |= {
            Tag.MaturityMonthYear: expiry[:6],
            Tag.MaturityDate: expiry,
            Tag.PutOrCall: str(int(series.is_call)),
        }
    return facts


def _spelled(message: Message, tag: Tag, suffix: Tag) -> Symbol | None:
    spelling = message.get(tag).replace(instruments.NO_SYMBOL, "")
    return parse_symbol(f"{spelling}.{message.get(suffix)}".rstrip(".")) if spelling else None


class Filter:
    """A stock's Symbol with any field of an option means the options on that stock."""

    def __init__(self, message: Message) -> None:
        given = message.values
        if tag := next((tag for tag in _NOT_A_FILTER if tag in given), None):
            raise Invalid(f"instruments cannot be chosen by tag {tag}")
        self._tests: list[Callable[[Symbol], bool]] = []
        # The stock to which the choice is confined, with its options, if there is one.
        self.underlying = ""
        self._add_symbols(message)
        self._add_facts(message)

    def __call__(self, symbol: str) -> bool:
        parsed = parse_symbol(symbol)
        return all(test(parsed) for test in self._tests)

    def _add_symbols(self, message: Message) -> None:
        if stock := _spelled(message, Tag.UnderlyingSymbol, Tag.UnderlyingSymbolSfx):
            self.underlying = stock.text
            self._tests.append(lambda one: one.underlying == stock.text)
        if (message.number(Tag.NoUnderlyings) or 0) > 1:
            raise Invalid("a request names at most one underlying")
        wanted = _spelled(message, Tag.Symbol, Tag.SymbolSfx)
        if any(map(message.get, _IDS)):
            wanted = parse_symbol(instruments.symbol_of(message))
        if not wanted:
            return
        self.underlying = wanted.underlying
        if not wanted.series and _asks_for_options(message):
            self._tests.append(lambda one: one.underlying == wanted.text)
        else:
            self._tests.append(lambda one: one.text == wanted.text)

    def _add_facts(self, message: Message) -> None:
        given, tests = message.values, self._tests
        for tag in (Tag.SecurityType, Tag.Product, Tag.MaturityDate, Tag.PutOrCall):
            if tag in given:
                tests.append(_has_fact(tag, given[tag].__eq__))
        if month := given.get(Tag.MaturityMonthYear):
            tests.append(_has_fact(Tag.MaturityDate, lambda day: month in (day, day[:6])))
        if day_of_month := message.number(Tag.MaturityDay):
            tests.append(_has_fact(Tag.MaturityDate, lambda day: int(day[6:]) == day_of_month))
        if Tag.StrikePrice in given:
            strike = micros(given, Tag.StrikePrice)
            tests.append(lambda one: one.series is not None and one.series.strike_micros == strike)
        if Tag.ContractMultiplier in given:
            multiplier = micros(given, Tag.ContractMultiplier)
            tests.append(lambda one: one.multiplier * DOLLAR == multiplier)
        if code := given.get(Tag.CFICode):
            tests.append(lambda one: _agrees(code, cfi_code_of(one)))
        if (currency := given.get(Tag.Currency, "USD")) != "USD":
            raise Invalid(f"{named(Tag.Currency)} is USD, and not {shown(currency)}")


def _has_fact(tag: Tag, is_wanted: Callable[[str], bool]) -> Callable[[Symbol], bool]:
    return lambda symbol: bool(fact := facts_of(symbol).get(tag)) and is_wanted(fact or "")


def _asks_for_options(message: Message) -> bool:
    is_said = message.get(Tag.SecurityType) == "OPT" or message.get(Tag.CFICode).startswith("O")
    of_a_series = (Tag.MaturityMonthYear, Tag.MaturityDate, Tag.PutOrCall, Tag.StrikePrice)
    return is_said or any(map(message.get, of_a_series))


def _agrees(asked: str, actual: str) -> bool:
    """An X in a CFICode says nothing."""
    return all(len({one, other} - {"X"}) < 2 for one, other in zip(asked, actual, strict=False))
