"""Dates and numbers as spreadsheets write them, and text that they must leave alone.

What is ambiguous is refused, never guessed.
"""

import re
from contextlib import suppress
from datetime import date, datetime

from paperpit.market.refusals import Invalid, shown

_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[/.-]([0-9]{1,2})[/.-]([0-9]{4})")
_PLAIN_FORMS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d-%b-%Y",
    "%d %b %Y",
    "%b %d, %Y",
    "%a %b %d %Y",
)
_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
# A spreadsheet shows a longer number in powers of ten, and rounds one of over 15 digits.
_HARMLESS_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_LIKE_A_VALUE = re.compile(
    rf"true|false|(?=.*\d)({_MONTHS}|[\d\W]|(?<=[\d .])([ap]m?|[etz]))+", re.IGNORECASE
)


def text_cell(text: str) -> str:
    """Puts an apostrophe before text that could be taken for a formula, a number or a date.

    Text that begins with an apostrophe gets one too, so taking one off always gives the original.
    """
    if not text or _HARMLESS_NUMBER.fullmatch(text):
        return text
    return text if text[0].isalnum() and not _LIKE_A_VALUE.fullmatch(text) else f"'{text}"


def parse_date_cell(cell: str) -> date:
    text = _MIDNIGHT.sub("", cell)
    if numbers := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, numbers.groups())
        if first != second and max(first, second) <= 12:
            raise Invalid(f"{shown(cell)} could be day or month first; write it like 2012-11-20")
        text = f"{year}-{min(first, second)}-{max(first, second)}"
    for form in _PLAIN_FORMS:
        with suppress(ValueError):
            if form != "%Y%m%d" or len(text) == 8:
                return datetime.strptime(text, form).date()  # noqa: DTZ007
    raise Invalid(f"{shown(cell)} is not a date; write it like 2012-11-20")


def parse_count_cell(cell: str) -> int:
    """A whole number that is not negative. `1,000` is a thousand, and `1.000` is refused."""
    count = re.fullmatch(
        r"\+?([0-9]{1,15}|[0-9]{1,3}(?:[, \xa0\u202f][0-9]{3}){1,4})([.,]00?)?", cell
    )
    if not count:
        raise Invalid(f"{shown(cell)} is not a whole number; write it like 1000")
    return int(re.sub(r"[^0-9]", "", count[1]))
