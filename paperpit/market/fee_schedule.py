"""The fee schedule's file. Every rate has an effective date."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from paperpit.market.money import DOLLAR
from paperpit.market.names import is_id, venue_name
from paperpit.market.notation import Amount, Day, Whole, Written, a_word, from_text
from paperpit.market.refusals import Invalid, shown
from paperpit.v1 import order_pb2 as pb

PORT, MARKET_DATA, CORRECTION = "port", "market_data", "correction"

_FORMAT = 1
_MOST_MICROS = 10**7 * DOLLAR

Rate = Annotated[Amount, Field(ge=-_MOST_MICROS, le=_MOST_MICROS)]
Price = Annotated[Amount, Field(ge=0, le=_MOST_MICROS)]
Count = Annotated[Whole, Field(gt=0)]
T = TypeVar("T")
# A single value stands for a list of one.
OneOrMore = Annotated[
    list[T], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)
]


class Dated(Written):
    start: Day = Field(alias="from")
    # Says to the reader that the figures are made up.
    example: bool = False


D = TypeVar("D", bound=Dated)


def _dates_rise(entries: list[D]) -> list[D]:
    for earlier, later in pairwise(entries):
        if earlier.start >= later.start:
            raise Invalid(f"the dates must rise, and {later.start} follows {earlier.start}")
    return entries


History = Annotated[list[D], AfterValidator(_dates_rise)]


def in_force(history: Sequence[D], day: date) -> D | None:
    return next((entry for entry in reversed(history) if entry.start <= day), None)


class Tier(Written):
    """The rate for the firm's volume under this code that is above a figure, in a month."""

    above: Count
    rate_micros: Rate


class FeeRate(Dated):
    rate_micros: Rate
    tiers: list[Tier] = Field(default_factory=list)
    # Caps limit a charge or a rebate alike.
    cap_micros: Price | None = None
    monthly_cap_micros: Price | None = None

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        if any(lower.above >= higher.above for lower, higher in pairwise(self.tiers)):
            raise Invalid("each tier must be above the one before")
        return self


class When(Written):
    """Each key that is given narrows what an entry matches."""

    security: OneOrMore[Literal["equity", "option"]] | None = None
    side: OneOrMore[Annotated[str, a_word(pb.Side)]] | None = None
    capacity: OneOrMore[Annotated[str, a_word(pb.Capacity)]] | None = None
    clearing_range: OneOrMore[Annotated[str, a_word(pb.ClearingRange)]] | None = None
    order_type: OneOrMore[Annotated[str, a_word(pb.OrderType)]] | None = None
    liquidity: OneOrMore[Annotated[str, a_word(pb.Liquidity)]] | None = None
    market: OneOrMore[Annotated[str, from_text(venue_name)]] | None = None
    where: OneOrMore[Literal["here", "routed", "elsewhere"]] = Field(default=["here", "routed"])


def _code(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", text):
        raise Invalid(f"{shown(text)} must be up to 32 lower-case letters, digits and underscores")
    if text in (PORT, MARKET_DATA, CORRECTION):
        raise Invalid(f"{text} is kept for the charges that are not for a trade")
    return text


def _name(text: str) -> str:
    if not is_id(text):
        raise Invalid(f"{shown(text)} must be 1 to 64 printable characters")
    return text


class Fee(Written):
    code: Annotated[str, from_text(_code)]
    name: Annotated[str, from_text(_name)]
    example: bool = False
    per: Literal["unit", "execution", "order", "million"]
    when: When = Field(default_factory=When)
    rates: Annotated[History[FeeRate], Field(min_length=1)]

    @model_validator(mode="after")
    def _can_apply(self) -> Self:
        if self.per == "order" and self.when.model_fields_set & {"liquidity", "market", "where"}:
            raise Invalid("a fee per order cannot depend on one fill's liquidity, market or where")
        if self.per == "million" and "elsewhere" in self.when.where:
            raise Invalid("a clearing file has no prices, so a fee per million cannot be elsewhere")
        return self


class PortRate(Dated):
    per_port_micros: Price | None = None
    # The other method: a price for each pair in the first block, and then for each block or part.
    per_pair_micros: Price | None = None
    block_pairs: Count | None = None
    per_block_micros: Price | None = None
    free: list[Literal["risk_gateway", "dmm_gateway"]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_one_method(self) -> Self:
        by_pairs = (self.per_pair_micros, self.block_pairs, self.per_block_micros)
        if any((value is None) == (self.per_port_micros is None) for value in by_pairs):
            raise Invalid("give either per_port, or all of per_pair, block_pairs and per_block")
        return self


class DisplayRate(Dated):
    per_display_micros: Price
    trial_days: Annotated[Whole, Field(ge=0, le=366)] = 31


class Window(Dated):
    days: Annotated[Whole, Field(ge=0)]


def _known_format(text: str) -> int:
    if text.strip() != str(_FORMAT):
        raise Invalid(f"this release reads format {_FORMAT}, and not {shown(text)}")
    return _FORMAT


class Schedule(Written):
    format: Annotated[Any, from_text(_known_format)] = _FORMAT
    fees: Annotated[list[Fee], Field(max_length=1_000)]
    order_entry_ports: History[PortRate] = Field(default_factory=list)
    drop_copy_ports: History[PortRate] = Field(default_factory=list)
    market_data: History[DisplayRate] = Field(default_factory=list)
    correction_windows: History[Window] = Field(default_factory=list)

    def codes(self) -> list[str]:
        return sorted({PORT, MARKET_DATA, CORRECTION, *(fee.code for fee in self.fees)})

    def text(self) -> str:
        """The schedule as JSON, which is YAML too."""
        return self.model_dump_json(by_alias=True, exclude_unset=True, exclude_none=True, indent=1)
