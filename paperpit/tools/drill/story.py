"""The steps of one episode, written once for a buyer and mirrored for a seller."""

import random
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from paperpit.market.names import DEFAULT_FIRM

# As a scenario file has it: one key, and its value.
Step = dict[str, Any]

OTHER_FIRM = "OTHER"
VENUES = ("ARCA", "BATS")

_CENT = Decimal("0.01")
# Further than any episode's prices go.
_THROUGH_ALL_TICKS = 40


class Story:
    """A price is given in `ticks` from the episode's own: the more, the likelier to trade."""

    def __init__(
        self, chance: random.Random, symbol: str, side: str, numbers: Iterator[int]
    ) -> None:
        self.chance, self.symbol, self.side = chance, symbol, side
        self.steps: list[Step] = []
        self._numbers, self._second_symbol = numbers, f"{symbol}X"
        self._price = chance.randint(500, 6_000) * _CENT
        self._sign = 1 if side == "buy" else -1
        # Every size in an episode is a multiple of this, which is not always a round lot.
        self.lot = chance.choice((100, 100, 10, chance.randint(3, 97)))

    def turn(self) -> None:
        """From here on the broker is on the other side."""
        self.side, self._sign = self._other_side, -self._sign

    def switch_stock(self) -> None:
        """From here on it is in the other of its two stocks."""
        self.symbol, self._second_symbol = self._second_symbol, self.symbol

    def add(self, key: str, value: object = None, /, **fields: object) -> None:
        self.steps.append({key: fields if value is None else value})

    def order(self, lots: int, ticks: int | None = 0, **terms: object) -> str:
        """Without `ticks` it is a market order."""
        order_id = f"o{next(self._numbers)}"
        self.add("broker_order", id=order_id, **self._terms(self.side, lots, ticks), **terms)
        return order_id

    def cancel(self, order_id: str) -> None:
        self.add("broker_cancel", id=order_id)

    def replace(self, order_id: str, lots: int, ticks: int = 0) -> None:
        self.add("broker_replace", id=order_id, qty=lots * self.lot, price=self.price(ticks))

    def offer(self, lots: int, ticks: int = 0) -> None:
        """Another firm rests an order that the broker can trade with."""
        self._other(self._terms(self._other_side, lots, ticks))

    def hit(self, lots: int) -> None:
        """Another firm trades with the broker's best resting order."""
        self._other(self._terms(self._other_side, lots, -_THROUGH_ALL_TICKS), tif="ioc", iso=True)

    def away(self, lots: int, ticks: int = 0, venue: str = VENUES[0]) -> None:
        """Another market shows what the broker can trade with."""
        price = {"ask" if self.side == "buy" else "bid": self.price(ticks)}
        self.add("away_quote", venue=venue, symbol=self.symbol, **price, size=lots * self.lot)

    def routing_fault(self, kind: str, **fields: object) -> None:
        self.add("fault", kind=kind, symbol=self.symbol, **fields)

    def session_fault(self, kind: str, **fields: object) -> None:
        self.steps.append(session_fault(kind, **fields))

    def bust(self, order_id: str, fill: int | None = None) -> None:
        self.add("bust", order=order_id, fill=fill)

    def correct(
        self, order_id: str, lots: int = 0, ticks: int | None = None, fill: int | None = None
    ) -> None:
        price = None if ticks is None else self.price(ticks)
        self.add("correct", order=order_id, fill=fill, qty=lots * self.lot or None, price=price)

    def wait(self, duration: str) -> None:
        self.add("wait", duration)

    def price(self, ticks: int) -> Decimal:
        return self._price + self._sign * ticks * _CENT

    @property
    def _other_side(self) -> str:
        return "sell" if self.side == "buy" else "buy"

    def _terms(self, side: str, lots: int, ticks: int | None) -> dict[str, object]:
        price = None if ticks is None else self.price(ticks)
        return {"symbol": self.symbol, "side": side, "qty": lots * self.lot, "price": price}

    def _other(self, terms: dict[str, object], **more: object) -> None:
        self.add("order", id=f"x{next(self._numbers)}", firm=OTHER_FIRM, **terms, **more)


def session_fault(kind: str, **fields: object) -> Step:
    return {"fault": {"kind": kind, "firm": DEFAULT_FIRM, **fields}}
