"""Bits of sentences that several services write."""

from typing import Protocol

from paperpit.market.money import dollars
from paperpit.v1.order_pb2 import SIDE_BUY


class Sized(Protocol):
    @property
    def qty(self) -> int: ...
    @property
    def price_micros(self) -> int: ...


def lot(sized: Sized) -> str:
    return f"{sized.qty} @ {dollars(sized.price_micros)}"


def side_word(side: int) -> str:
    return "buy" if side == SIDE_BUY else "sell"
