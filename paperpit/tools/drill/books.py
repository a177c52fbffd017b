"""A broker's books: what its system believes, or what it should."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import NamedTuple, Self

from paperpit.market.refusals import Invalid, shown

_LARGEST = 10**18
_CENT = Decimal("0.01")


class Unreadable(Invalid):
    """The adapter does not keep to the protocol."""


class Standing(NamedTuple):
    """How one order stands."""

    filled: int = 0
    open: int = 0

    def __str__(self) -> str:
        return f"{self.filled} filled and {self.open} open"


@dataclass(frozen=True, slots=True)
class Books:
    orders: dict[str, Standing] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    # In dollars, to the cent. None if the system keeps none.
    cash: Decimal | None = None

    @classmethod
    def read(cls, answer: object) -> Self:
        """From an adapter's answer."""
        try:
            parts = _mapping(answer, "the answer")
            orders = {
                order_id: Standing(
                    *(_whole(_mapping(sizes, shown(order_id)), key) for key in _SIZES)
                )
                for order_id, sizes in _mapping(parts.get("orders"), '"orders"').items()
            }
            held = _mapping(parts.get("positions", {}), '"positions"')
            positions = {symbol: _whole(held, symbol) for symbol in held}
            cash = None if parts.get("cash") is None else to_cents(_number(parts, "cash"))
        except Invalid as error:
            said = json.dumps(answer, default=str, skipkeys=True)[:200]
            raise Unreadable(
                f"the broker's books cannot be read: {error}. It said {said}"
            ) from None
        return cls(orders, positions, cash)

    def __str__(self) -> str:
        parts = [f"{order_id} {standing}" for order_id, standing in self.orders.items()]
        parts += (f"{symbol} {qty:+}" for symbol, qty in self.positions.items() if qty)
        return "; ".join([*parts, *([] if self.cash is None else [f"cash {self.cash}"])])


_SIZES = Standing._fields


def to_cents(dollars: Decimal) -> Decimal:
    return dollars.quantize(_CENT) + 0


def _mapping(value: object, what: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise Invalid(f"{what} must be an object")
    return value


def _number(parts: Mapping[str, object], key: str) -> Decimal:
    try:
        number = Decimal(str(parts.get(key)))
    except (InvalidOperation, ValueError):
        number = Decimal("NaN")
    if not number.is_finite() or not -_LARGEST < number < _LARGEST:
        raise Invalid(f"{shown(key)} must be a number")
    return number


def _whole(parts: Mapping[str, object], key: str) -> int:
    if (number := _number(parts, key)) != int(number):
        raise Invalid(f"{shown(key)} must be a whole number")
    return int(number)
