"""Seeded orders, away quotes and routing faults, in a market narrow enough that they all meet."""

import random
from collections import deque
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from paperpit.client import commands, option, stock
from paperpit.client.fields import Side, two_sided
from paperpit.market.money import to_micros
from paperpit.market.times import MILLISECOND
from paperpit.v1 import away_pb2
from paperpit.v1.instruments_pb2 import Instrument
from paperpit.v1.market_data_pb2 import Auction, AwayQuote
from paperpit.v1.order_pb2 import SIDE_BUY, SIDE_SELL
from paperpit.v1.trading_pb2 import Command

DAY = "2012-11-20"
STOCKS = ("XYZ", "KO")
SERIES = tuple(f"{underlying}121222C00050000" for underlying in STOCKS)
SYMBOLS = (*STOCKS, *SERIES)
MARKET_MAKER = "MM"
FIRMS = ("ALPHA", "BETA", MARKET_MAKER)
VENUES = ("ARCA", "BATS")

_SIDES: tuple[Side, Side] = ("buy", "sell")
_RECENT_ORDERS = 12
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


def instruments() -> list[Instrument]:
    return [*map(stock, STOCKS), *(option(series, ticks="penny") for series in SERIES)]


def _price(chance: random.Random) -> Decimal:
    return Decimal(chance.randint(206, 214)).scaleb(-2)


def away_quote(chance: random.Random) -> AwayQuote:
    middle, half_spread = _price(chance), Decimal(chance.randint(1, 4)).scaleb(-2)
    size = chance.randint(5, 60)
    quote = two_sided(middle - half_spread, middle + half_spread, size, None, None)
    return AwayQuote(venue=chance.choice(VENUES), symbol=chance.choice(SYMBOLS), quote=quote)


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
            *(away_pb2.Fault(kind=kind) for kind in _PLAIN_FAULTS),
        ]
    )
    if fault.kind == away_pb2.FAULT_KIND_PHANTOM_FILL:
        fault.symbol, fault.side = chance.choice(SYMBOLS), chance.choice((SIDE_BUY, SIDE_SELL))
        fault.price_micros = to_micros(_price(chance))
    elif fault.kind != away_pb2.FAULT_KIND_BROKER_ACCOUNT_DOWN:
        fault.times = chance.randint(1, 4)
    return fault


class Flow:
    """One firm's commands. Each has an id of its own, so that its outcome can be found."""

    def __init__(self, seed: int, firm: str) -> None:
        self._chance = random.Random(f"{seed}/{firm}")
        self._firm = firm
        self._number = 0
        self._recent: deque[tuple[str, str]] = deque(maxlen=_RECENT_ORDERS)
        kinds: list[tuple[Callable[[str], Command], int]] = [
            (self._book_order, 24),
            (self._cancel, 5),
            (self._replace, 4),
            (self._close_order, 3),
            (self._cross, 3),
            (self._mass_cancel, 1),
            (self._quote_or_peg, 6 if firm == MARKET_MAKER else 0),
        ]
        self._kinds = [kind for kind, weight in kinds for _ in range(weight)]

    def next(self) -> Command:
        self._number += 1
        make = self._chance.choice(self._kinds) if self._recent else self._book_order
        command = make(f"{self._firm}-{self._number}")
        if command.HasField("new_order"):
            self._recent.append((command.new_order.symbol, command.new_order.order_id))
        return command

    def response(self, auction: Auction) -> Command:
        # A source of its own, since which auctions a firm hears of depends on timing.
        chance = random.Random(f"{self._firm}/{auction.auction_id}")
        return commands.response(
            auction.auction_id,
            auction.symbol,
            "sell" if auction.side == SIDE_BUY else "buy",
            chance.randint(1, auction.qty),
            _price(chance),
            order_id=f"{self._firm}-{auction.auction_id}",
        )

    def _book_order(self, id_: str) -> Command:
        chance = self._chance
        extras: list[dict[str, Any]] = [
            {},
            {},
            {"capacity": "firm"},
            {"tif": "gtc"},
            {"tif": "ioc"},
            {"tif": "fok"},
            {"routable": False},
            {"display_qty": 5},
            {"stp": "cancel_oldest"},
            {"stop": _price(chance)},
        ]
        return commands.order(
            chance.choice(SYMBOLS),
            chance.choice(_SIDES),
            chance.randint(6, 60),
            _price(chance) if chance.randrange(12) else None,
            order_id=id_,
            **chance.choice(extras),
        )

    def _cancel(self, id_: str) -> Command:
        return commands.cancel(*self._chance.choice(self._recent), request_id=id_)

    def _replace(self, id_: str) -> Command:
        chance = self._chance
        price = _price(chance) if chance.randrange(2) else None
        symbol, order_id = chance.choice(self._recent)
        return commands.replace(
            symbol, order_id, qty=chance.randint(1, 70), price=price, request_id=id_
        )

    def _close_order(self, id_: str) -> Command:
        chance = self._chance
        return commands.close_order(
            chance.choice(STOCKS), chance.choice(_SIDES), chance.randint(1, 60), order_id=id_
        )

    def _cross(self, id_: str) -> Command:
        chance = self._chance
        is_solicited = not chance.randrange(3)
        return commands.cross(
            "solicitation" if is_solicited else "facilitation",
            chance.choice(SERIES),
            chance.choice(_SIDES),
            500 if is_solicited else 60,
            _price(chance),
            order_id=id_,
            contra_id=f"{id_}c",
            contra_firm=chance.choice(FIRMS) if is_solicited else self._firm,
        )

    def _mass_cancel(self, id_: str) -> Command:
        return commands.mass_cancel(symbol=self._chance.choice(SYMBOLS), request_id=id_)

    def _quote_or_peg(self, id_: str) -> Command:
        chance = self._chance
        qty, bid = chance.randint(5, 40), _price(chance) - Decimal("0.02")
        if not chance.randrange(3):
            return commands.peg(chance.choice(STOCKS), chance.choice(_SIDES), qty, order_id=id_)
        entry = commands.quote(chance.choice(SYMBOLS), bid=bid, ask=bid + Decimal("0.04"), size=qty)
        return commands.mass_quote([entry], request_id=id_)
