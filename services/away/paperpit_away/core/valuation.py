"""Believable prices for the simulated traffic. Nothing else depends on them."""

from datetime import date
from decimal import Decimal

from paperpit.market.symbols import Series
from paperpit.market.ticks import TickTable

_YEARLY_VOLATILITY = Decimal("0.25")
# Makes the value at the money the normal model's: 0.4 standard deviations.
_SMOOTHING = Decimal("0.5756")
_FAR = Decimal(30)


def option_value(series: Series, stock_micros: int, today: date) -> int:
    """The payoff, smoothed by how far the stock may move. It keeps put-call parity."""
    years = Decimal(max(1, (series.expiry - today).days)) / 365
    width = _SMOOTHING * _YEARLY_VOLATILITY * stock_micros * years.sqrt()
    in_the_money = (stock_micros - series.strike_micros) * (1 if series.is_call else -1)
    time_value = width * (1 + (-min(_FAR, abs(in_the_money) / width)).exp()).ln()
    return max(0, in_the_money) + int(time_value)


def two_sided(value_micros: int, half_spread_micros: int, ticks: TickTable) -> tuple[int, int]:
    """A bid and an offer on the tick, either side of a value. A bid of 0 is no bid."""
    bid_micros = ticks.round_down(max(0, value_micros - half_spread_micros))
    return bid_micros, ticks.round_up(max(value_micros + half_spread_micros, bid_micros + 1))
