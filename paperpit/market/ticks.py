"""Minimum price steps."""

from dataclasses import dataclass
from typing import Self

from paperpit.market.money import dollars, to_micros
from paperpit.market.refusals import Invalid, shown


@dataclass(frozen=True, slots=True)
class TickTable:
    """One step below a boundary price, and another from it."""

    below_micros: int
    boundary_micros: int
    from_micros: int

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = [to_micros(part) for part in text.split("/")]
        if len(parts) != 3 or min(parts) <= 0 or parts[1] % parts[0] or parts[1] % parts[2]:
            raise Invalid(
                f"{shown(text)} is not a tick table; write the tick below the boundary, a boundary "
                "that is a multiple of both ticks, and the tick from it, like 0.05/3.00/0.10"
            )
        return cls(*parts)

    def __str__(self) -> str:
        return "/".join(map(dollars, (self.below_micros, self.boundary_micros, self.from_micros)))

    def tick(self, price_micros: int) -> int:
        return self.below_micros if price_micros < self.boundary_micros else self.from_micros

    def round_down(self, price_micros: int) -> int:
        return price_micros - price_micros % self.tick(price_micros)

    def round_up(self, price_micros: int) -> int:
        return price_micros + -price_micros % self.tick(price_micros)
