"""The trading day, on NYSE's calendar."""

from collections.abc import Container
from datetime import date, time, timedelta
from functools import cache

from paperpit.market import times
from paperpit.market.rules import Rules
from paperpit.v1 import market_data_pb2 as md

_ONE_DAY = timedelta(days=1)
# NYSE's early closes are at 13:00.
_EARLY_BY_NS = 3 * times.HOUR
_LISTING_MARGIN_NS = 5 * times.MINUTE


@cache
def _nyse_days(year: int, category: str) -> Container[date]:
    import holidays  # slow to import, and a client never needs it

    return frozenset(holidays.financial_holidays("NYSE", years=year, categories=category))


def is_trading_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _nyse_days(day.year, "public")


def next_trading_day(day: date) -> date:
    day += _ONE_DAY
    while not is_trading_day(day):
        day += _ONE_DAY
    return day


def trading_day_on_or_before(day: date) -> date:
    while not is_trading_day(day):
        day -= _ONE_DAY
    return day


class Hours:
    """When things happen under one set of rules."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._phases = (
            (rules.order_entry_start, md.PHASE_ORDER_ENTRY),
            (rules.extended_start, md.PHASE_PRE_MARKET),
            (rules.regular_start, md.PHASE_REGULAR),
            (rules.regular_end, md.PHASE_POST_MARKET),
            (rules.extended_end, md.PHASE_CLOSED),
        )

    def at(self, day: date, time_of_day: time) -> int:
        """The instant of a time in the rules, which an early close may move."""
        moment_ns = times.at(day, time_of_day)
        moves = time_of_day >= self._rules.early_close_moves_from
        if moves and day in _nyse_days(day.year, "half_day"):
            return moment_ns - _EARLY_BY_NS
        return moment_ns

    def next_at(self, time_of_day: time, after_ns: int) -> int:
        """When a time in the rules next comes round on a trading day."""
        day = times.day_of(after_ns)
        if not is_trading_day(day) or self.at(day, time_of_day) <= after_ns:
            day = next_trading_day(day)
        return self.at(day, time_of_day)

    def phase(self, time_ns: int) -> md.Phase.ValueType:
        day = times.day_of(time_ns)
        if is_trading_day(day):
            for start, phase in reversed(self._phases):
                if self.at(day, start) <= time_ns:
                    return phase
        return md.PHASE_CLOSED

    def next_phase_change(self, after_ns: int) -> int:
        """When the phase next changes."""
        return min(self.next_at(start, after_ns) for start, _ in self._phases)

    def open_from(self, time_ns: int) -> int:
        """The first instant of regular hours that is not before this one."""
        if self.phase(time_ns) == md.PHASE_REGULAR:
            return time_ns
        return self.next_at(self._rules.regular_start, time_ns)

    def next_close(self, after_ns: int) -> int:
        return self.next_at(self._rules.regular_end, after_ns)


def listing_cutoff_ns(hours: Hours, rules: Rules, listing: str, day: date) -> int:
    """From when NYSE or NASDAQ takes no more close orders."""
    if listing == "NYSE":
        ours, theirs = rules.close_cutoff_nyse, rules.listing_cutoff_nyse
    else:
        ours, theirs = rules.close_cutoff_nasdaq, rules.listing_cutoff_nasdaq
    ours_ns, theirs_ns = hours.at(day, ours), hours.at(day, theirs)
    # A configuration that moves only our cut-off must still be able to route.
    return theirs_ns if theirs_ns > ours_ns else ours_ns + _LISTING_MARGIN_NS
