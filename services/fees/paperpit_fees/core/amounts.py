"""Exact amounts. A rate per million dollars times a price needs 18 decimal places."""

from functools import lru_cache
from typing import NamedTuple

from paperpit.market.money import CENT, DOLLAR, clamp, divide_half_up
from paperpit.v1 import fees_pb2 as pb

# Amounts and quantities are whole numbers of these parts of one.
PLACES = 18
ONE: int = 10**PLACES
_PER_MICRO = ONE // DOLLAR


def exact(micros: int) -> int:
    return micros * _PER_MICRO


@lru_cache(4_096)
def to_text(amount: int, least_places: int = 2) -> str:
    whole, fraction = divmod(abs(amount), ONE)
    places = f"{fraction:0{PLACES}}".rstrip("0").ljust(least_places, "0")
    return f"{'-' * (amount < 0)}{whole}{'.' * bool(places)}{places}"


def from_text(text: str) -> int:
    whole, _, fraction = text.partition(".")
    return int(whole + fraction.ljust(PLACES, "0"))


def to_micros(amount: int) -> int:
    return clamp(divide_half_up(amount, _PER_MICRO))


def to_cents_in_micros(amount: int) -> int:
    return clamp(divide_half_up(amount, exact(CENT)) * CENT)


class Item(NamedTuple):
    """What a charge says, before it has a payer and a number."""

    code: str
    rule: str
    basis: pb.FeeBasis.ValueType
    rate_micros: int
    qty: int
    amount: int
    text: str

    def to_charge(self) -> pb.Charge:
        return pb.Charge(
            code=self.code,
            rule=self.rule,
            basis=self.basis,
            rate_micros=self.rate_micros,
            qty=to_text(self.qty, least_places=0),
            amount=to_text(self.amount),
            amount_micros=to_micros(self.amount),
            text=self.text,
        )

    @classmethod
    def reversing(cls, charge: pb.Charge, text: str) -> "Item":
        qty, amount = -from_text(charge.qty), -from_text(charge.amount)
        return cls(charge.code, charge.rule, charge.basis, charge.rate_micros, qty, amount, text)
