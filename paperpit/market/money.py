"""Money is a whole number of micro-dollars. Decimals appear only at the edges."""

import re
from decimal import Decimal

from paperpit.market.refusals import Invalid, shown

DOLLAR = 1_000_000
CENT = 10_000
# A hundred percent, in parts per million.
WHOLE_PPM = 1_000_000
INT64_MAX = 2**63 - 1

_NUMBER = re.compile(r"([+-]?)\$?(?=\.?[0-9])([0-9]{0,40})(?:\.([0-9]{0,40}))?")


def to_micros(amount: Decimal | int | str) -> int:
    """The exact number of micro-dollars in an amount. It never rounds."""
    if isinstance(amount, float):
        raise Invalid(f"{amount} is a float, which is not exact; pass a Decimal or '{amount}'")
    text = format(amount, "f") if isinstance(amount, Decimal) else str(amount).strip()
    number = _NUMBER.fullmatch(text)
    if not number:
        raise Invalid(f"{shown(text)} is not an amount; write it like 10.25")
    sign, whole, fraction = number[1], number[2], (number[3] or "").rstrip("0")
    if len(fraction) > 6:
        raise Invalid(f"{text} has more than six decimal places")
    micros = int(whole + fraction.ljust(6, "0"))
    if micros > INT64_MAX:
        raise Invalid(f"{text} is too large an amount")
    return -micros if sign == "-" else micros


def dollars(micros: int) -> str:
    """An amount with two decimal places, or as many more as it needs."""
    whole, fraction = divmod(abs(micros), DOLLAR)
    return f"{'-' * (micros < 0)}{whole}.{f'{fraction:06}'.rstrip('0'):0<2}"


def to_decimal(micros: int) -> Decimal:
    return Decimal(dollars(micros))


def divide_half_up(amount: int, by: int) -> int:
    """The quotient to the nearest whole number, halves away from zero; 0 if `by` is 0."""
    if not by:
        return 0
    quotient = (2 * abs(amount) + by) // (2 * by)
    return -quotient if amount < 0 else quotient


def clamp(micros: int) -> int:
    """A total as the contract can carry it. Only sums past nine trillion dollars change."""
    return max(-INT64_MAX, min(micros, INT64_MAX))


def to_ppm(percentage: Decimal | int | str) -> int:
    micros = to_micros(percentage.removesuffix("%") if isinstance(percentage, str) else percentage)
    if micros % 100:
        raise Invalid(f"the percentage {percentage} has more than four decimal places")
    return micros // 100


def percent(ppm: int) -> str:
    return dollars(ppm * 100).rstrip("0").rstrip(".")
