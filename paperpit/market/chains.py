"""The series that an option class lists around its underlying's price."""

import copy
import re
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import count, islice, takewhile

from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.money import DOLLAR, dollars
from paperpit.market.refusals import Invalid, shown
from paperpit.market.rules import Rules
from paperpit.market.symbols import Series
from paperpit.market.times import LAST_YEAR
from paperpit.v1 import instruments_pb2 as pb

# Until then, standard series expired on the Saturday after their last trading day.
_FRIDAY_EXPIRIES_FROM = date(2015, 2, 1)
# An OSI symbol has five digits for a strike's dollars.
_STRIKES_BELOW_MICROS = 100_000 * DOLLAR
_MOST = {"strikes": 200, "monthlies": 36, "weeklies": 12}


def complete_chain(given: pb.Chain) -> pb.Chain:
    chain = copy.copy(given)
    chain.underlying = given.underlying.strip().upper()
    if not re.fullmatch(r"[A-Z]{1,6}", chain.underlying):
        raise Invalid(
            f"{shown(given.underlying)} cannot be an option root, which has 1 to 6 letters"
        )
    if not 0 < chain.price_micros < _STRIKES_BELOW_MICROS:
        raise Invalid(f"the price {dollars(chain.price_micros)} must be above 0 and under 100000")
    if chain.ticks not in pb.Ticks.values():
        raise Invalid(f"{chain.ticks} is not a value of Ticks")
    chain.strikes = chain.strikes or 5
    chain.monthlies = chain.monthlies or 2
    for name, most in _MOST.items():
        if not 0 <= getattr(chain, name) <= most:
            raise Invalid(f"{name} {getattr(chain, name)} is outside the range of 0 to {most}")
    return chain


def _fridays(today: date) -> Iterator[date]:
    """Those whose series still trade today."""
    first = today + timedelta(days=(4 - today.weekday()) % 7)
    fridays = takewhile(
        lambda day: day.year <= LAST_YEAR, (first + timedelta(weeks=n) for n in count())
    )
    return (friday for friday in fridays if trading_day_on_or_before(friday) >= today)


def _is_third(friday: date) -> bool:
    return 15 <= friday.day <= 21


def _strikes(chain: pb.Chain, step_micros: int) -> list[int]:
    nearest = (2 * chain.price_micros + step_micros) // (2 * step_micros)
    strikes = (step_micros * n for n in range(nearest - chain.strikes, nearest + chain.strikes + 1))
    return [strike for strike in strikes if 0 < strike < _STRIKES_BELOW_MICROS]


def chain_series(chain: pb.Chain, today: date, rules: Rules) -> Iterator[Series]:
    standard_step = DOLLAR if chain.dollar_strikes else rules.strike_steps.tick(chain.price_micros)
    # A class with $1 strikes in the short-term programme lists its weekly series at $0.50.
    weekly_step = (
        rules.weekly_strike_step_micros
        if chain.dollar_strikes and chain.weeklies
        else standard_step
    )

    strikes: dict[date, list[int]] = {}
    for friday in islice(filter(_is_third, _fridays(today)), chain.monthlies):
        is_saturday = friday < _FRIDAY_EXPIRIES_FROM
        expiry = friday + timedelta(days=1) if is_saturday else trading_day_on_or_before(friday)
        strikes[expiry] = _strikes(chain, standard_step)
        # In their expiry week, its standard series take the weekly interval too.
        if today >= friday - timedelta(days=4):
            strikes[expiry] += _strikes(chain, weekly_step)
    for friday in islice((day for day in _fridays(today) if not _is_third(day)), chain.weeklies):
        strikes[trading_day_on_or_before(friday)] = _strikes(chain, weekly_step)

    for expiry in sorted(strikes):
        for strike_micros in sorted(set(strikes[expiry])):
            for is_call in (True, False):
                yield Series(chain.underlying, expiry, is_call, strike_micros)
