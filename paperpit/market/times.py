"""Instants are nanoseconds since the Unix epoch. People read and write them in New York time."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from paperpit.market.refusals import Invalid, shown

NEW_YORK = ZoneInfo("America/New_York")
MICROSECOND = 1_000
MILLISECOND = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# An OSI symbol has two digits for the year.
FIRST_YEAR, LAST_YEAR = 2000, 2099

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND, "us": MICROSECOND}
_DURATION_PART = re.compile(r"([0-9]{1,12})(?:\.([0-9]{1,9}))? ?(ms|us|[dhms]) ?")
_DURATION = re.compile(f"(?:{_DURATION_PART.pattern}){{1,6}}")
_LONGEST = (LAST_YEAR - FIRST_YEAR) * 365 * DAY


def to_ns(moment: datetime) -> int:
    """A moment without a zone is in New York."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=NEW_YORK)
    return duration_ns(moment - _EPOCH)


def duration_ns(duration: timedelta) -> int:
    return duration // timedelta(microseconds=1) * MICROSECOND


def to_datetime(time_ns: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=time_ns // MICROSECOND)).astimezone(NEW_YORK)


# The orders of a batch share one time.
@lru_cache(64)
def day_of(time_ns: int) -> date:
    return to_datetime(time_ns).date()


@lru_cache(64)
def at(day: date, time_of_day: time) -> int:
    return to_ns(datetime.combine(day, time_of_day))


def day_ends_ns(day: date) -> int:
    return at(day + timedelta(days=1), time())


def check_time(time_ns: int) -> int:
    if not at(date(FIRST_YEAR, 1, 1), time()) <= time_ns < at(date(LAST_YEAR + 1, 1, 1), time()):
        raise Invalid(f"the exchange's time must lie in the years {FIRST_YEAR} to {LAST_YEAR}")
    return time_ns


def format_time(time_ns: int) -> str:
    moment = to_datetime(time_ns)
    return f"{moment:%Y-%m-%d %H:%M:%S}" + f".{moment.microsecond:06}".rstrip("0").rstrip(".")


def parse_time_of_day(text: str) -> time:
    try:
        parsed = time.fromisoformat(re.sub(r"^(?=[0-9]:)", "0", text.strip()))
        if ":" in text and parsed.tzinfo is None:
            return parsed
    except ValueError:
        pass
    raise Invalid(f"{shown(text)} is not a time of day; write it like 15:40:00")


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise Invalid(f"{shown(text)} is not a date; write it like 2012-11-20") from None


def parse_moment(text: str, today: date | None = None) -> int:
    """A date and time or, if `today` is given, a time of day on that date."""
    text = text.strip()
    if today and re.match(r"[0-9]{1,2}:", text):
        return at(today, parse_time_of_day(text))
    try:
        moment = datetime.fromisoformat(re.sub(r"(?<= )(?=[0-9]:)", "0", text))
    except ValueError:
        raise Invalid(
            f"{shown(text)} is not a date and time; write it like 2012-11-20 15:40:00"
        ) from None
    return check_time(to_ns(moment))


def parse_duration(text: str) -> int:
    if not _DURATION.fullmatch(text.strip()):
        raise Invalid(f"{shown(text)} is not a duration; write it like 999ms, 3s, 5m, 2h or 1d")
    total_ns = sum(
        int(whole + fraction) * _UNITS[unit] // int("1" + "0" * len(fraction))
        for whole, fraction, unit in _DURATION_PART.findall(text)
    )
    if total_ns > _LONGEST:
        raise Invalid(f"{text} is longer than the exchange's calendar")
    return total_ns


def format_duration(span_ns: int) -> str:
    for unit, size in _UNITS.items():
        if span_ns and span_ns % size == 0:
            return f"{span_ns // size}{unit}"
    return f"{span_ns // MICROSECOND}.{span_ns % MICROSECOND:03}us" if span_ns else "0s"
