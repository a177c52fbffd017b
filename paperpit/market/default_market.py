"""What the exchange starts with when the configuration names nothing."""

from datetime import date, timedelta
from importlib.resources import files
from typing import NamedTuple

from paperpit.market.money import DOLLAR
from paperpit.market.symbols import Series
from paperpit.v1 import instruments_pb2 as pb


class Stock(NamedTuple):
    symbol: str
    listing: str
    # A round figure to centre its strikes on. It is not a real quote.
    price_micros: int
    option_ticks: pb.Ticks.ValueType | None = None


STOCKS = (
    Stock("AAPL", "NASDAQ", 200 * DOLLAR, pb.TICKS_PENNY),
    Stock("IBM", "NYSE", 250 * DOLLAR),
    Stock("KO", "NYSE", 70 * DOLLAR),
    Stock("MSFT", "NASDAQ", 450 * DOLLAR),
    Stock("SPY", "ARCA", 600 * DOLLAR, pb.TICKS_ALL_PENNY),
)


def monthly_expiries(today: date, count: int) -> list[date]:
    """The next third Fridays."""
    days = (today + timedelta(days=ahead) for ahead in range(31 * (count + 1)))
    return [day for day in days if day.weekday() == 4 and 15 <= day.day <= 21][:count]


def default_instruments(today: date) -> list[pb.Instrument]:
    instruments = []
    for stock in STOCKS:
        instruments.append(
            pb.Instrument(symbol=stock.symbol, equity=pb.Equity(listing=stock.listing))
        )
        if stock.option_ticks:
            instruments += [
                pb.Instrument(
                    symbol=Series(
                        stock.symbol, expiry, is_call, stock.price_micros + step * 5 * DOLLAR
                    ).symbol,
                    option=pb.Option(ticks=stock.option_ticks),
                )
                for expiry in monthly_expiries(today, 2)
                for step in range(-2, 3)
                for is_call in (True, False)
            ]
    return instruments


def default_fee_schedule() -> str:
    return files("paperpit.market").joinpath("default_fees.yaml").read_text(encoding="utf-8")
