"""The market of a chaos run and of the simulator: so narrow that all its orders meet."""

import random
from decimal import Decimal

from paperpit.client import option, stock
from paperpit.client.fields import two_sided
from paperpit.market.money import to_micros
from paperpit.market.times import MILLISECOND
from paperpit.v1 import away_pb2
from paperpit.v1.instruments_pb2 import Instrument
from paperpit.v1.market_data_pb2 import AwayQuote
from paperpit.v1.order_pb2 import SIDE_BUY, SIDE_SELL

DAYS = ("2012-11-20", "2012-11-21")
START = f"{DAYS[0]} 15:20:00"
# The clock jumps to just before the close orders' cut-off, and then before each phase change. Each
# jump comes at its share of the run.
JUMPS = (
    (0.30, f"{DAYS[0]} 15:39:59"),
    (0.42, f"{DAYS[0]} 15:59:58"),
    (0.52, f"{DAYS[1]} 07:59:59"),
    (0.62, f"{DAYS[1]} 09:29:59"),
    (0.86, f"{DAYS[1]} 15:39:59"),
    (0.93, f"{DAYS[1]} 15:59:58"),
)
# Past the reconciliation of the last clearing file, and the opening at which errors are closed.
END = "2012-11-23 09:31:00"

STOCKS = ("XYZ", "KO")
# The second one expires with the run's second day.
SERIES = ("XYZ121222C00050000", "KO121121C00050000")
SYMBOLS = (*STOCKS, *SERIES)
MARKET_MAKER = "MM"
FIRMS = ("ALPHA", "BETA", MARKET_MAKER)
VENUES = ("ARCA", "BATS")

# Far enough from the usual prices to move every peg.
_FAR_CENTS = (150, 185, 235, 280)
# On both sides of the route timeout, and of matching's grace after it.
_DELAYS_MS = (300, 2_999, 3_000, 4_000, 6_000)
_PLAIN_FAULTS = (
    away_pb2.FAULT_KIND_DROP_ORDER,
    away_pb2.FAULT_KIND_DROP_REPORT,
    away_pb2.FAULT_KIND_REJECT,
    away_pb2.FAULT_KIND_DUPLICATE_REPORT,
    away_pb2.FAULT_KIND_NO_CLEARING,
    away_pb2.FAULT_KIND_OUTAGE,
)
_NEED_NO_ROUTE = (away_pb2.FAULT_KIND_BROKER_ACCOUNT_DOWN, away_pb2.FAULT_KIND_NO_CLOSE)


def instruments() -> list[Instrument]:
    stocks = (stock("XYZ", listing="NASDAQ"), stock("KO", listing="NYSE"))
    return [*stocks, *(option(series, ticks="penny") for series in SERIES)]


def price(chance: random.Random) -> Decimal:
    return Decimal(chance.randint(206, 214)).scaleb(-2)


def any_price(chance: random.Random) -> Decimal:
    """Now and then it is far from the market."""
    return price(chance) if chance.randrange(8) else Decimal(chance.choice(_FAR_CENTS)).scaleb(-2)


def away_quote(chance: random.Random) -> AwayQuote:
    """Some are withdrawn, so that at times a side has no national best price."""
    middle = price(chance) if chance.randrange(3) else any_price(chance)
    half_spread = Decimal(chance.randint(1, 5)).scaleb(-2)
    away = AwayQuote(venue=chance.choice(VENUES), symbol=chance.choice(SYMBOLS))
    if chance.randrange(8):
        size = chance.randint(5, 60)
        away.quote.CopyFrom(two_sided(middle - half_spread, middle + half_spread, size, None, None))
    return away


def routing_fault(chance: random.Random) -> away_pb2.Fault:
    after_ns, qty = chance.choice(_DELAYS_MS) * MILLISECOND, chance.randint(1, 9)
    fault = chance.choice(
        [
            *[away_pb2.Fault(kind=away_pb2.FAULT_KIND_DELAY, after_ns=after_ns)] * 3,
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_FILL_AFTER_CANCEL, after_ns=after_ns),
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_PARTIAL_FILL, qty=qty),
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_OVERFILL, qty=qty),
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_PHANTOM_FILL, qty=qty),
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_BROKER_ACCOUNT_DOWN),
            away_pb2.Fault(kind=away_pb2.FAULT_KIND_NO_CLOSE, symbol=chance.choice(STOCKS)),
            *(away_pb2.Fault(kind=kind) for kind in _PLAIN_FAULTS),
        ]
    )
    if fault.kind == away_pb2.FAULT_KIND_PHANTOM_FILL:
        fault.symbol, fault.side = chance.choice(SYMBOLS), chance.choice((SIDE_BUY, SIDE_SELL))
        fault.price_micros = to_micros(price(chance))
    elif fault.kind not in _NEED_NO_ROUTE:
        fault.times = chance.randint(1, 4)
    return fault
