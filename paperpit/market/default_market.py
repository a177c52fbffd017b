"""What the exchange starts with when the configuration names nothing."""

from importlib.resources import files

from paperpit.market.money import DOLLAR
from paperpit.v1 import instruments_pb2 as pb

_LISTINGS = {"AAPL": "NASDAQ", "IBM": "NYSE", "KO": "NYSE", "MSFT": "NASDAQ", "SPY": "ARCA"}

# Round figures for the chains and the simulated traffic to start from. They are no real quotes.
PRICES_MICROS = {
    "AAPL": 200 * DOLLAR,
    "IBM": 250 * DOLLAR,
    "KO": 70 * DOLLAR,
    "MSFT": 450 * DOLLAR,
    "SPY": 600 * DOLLAR,
}


def default_stocks() -> list[pb.Instrument]:
    return [pb.Instrument(symbol=s, equity=pb.Equity(listing=on)) for s, on in _LISTINGS.items()]


def default_chains() -> list[pb.Chain]:
    return [
        pb.Chain(underlying=symbol, price_micros=PRICES_MICROS[symbol], ticks=ticks, strikes=2)
        for symbol, ticks in (("AAPL", pb.TICKS_PENNY), ("SPY", pb.TICKS_ALL_PENNY))
    ]


def default_fee_schedule() -> str:
    return files("paperpit.market").joinpath("default_fees.yaml").read_text(encoding="utf-8")
