"""Every number in the market's rules, as a setting. They change only at a reset."""

from collections.abc import Mapping
from datetime import time
from difflib import get_close_matches
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainSerializer, ValidationError, model_validator

from paperpit.market.money import CENT, DOLLAR, WHOLE_PPM, to_ppm
from paperpit.market.notation import Amount, Duration, Percent, TimeOfDay, Whole, Written, from_text
from paperpit.market.refusals import Invalid, shown
from paperpit.market.ticks import TickTable
from paperpit.market.times import SECOND

Ticks = Annotated[TickTable, from_text(TickTable.parse), PlainSerializer(str)]
Percentage = Annotated[Percent, Field(gt=0, lt=WHOLE_PPM)]


def _at_least_three_seconds(timeout_ns: int) -> int:
    if timeout_ns < 3 * SECOND:
        raise Invalid("the response time for a route may not be less than 3s")
    return timeout_ns


def _fit_in_symbols(steps: TickTable) -> TickTable:
    if steps.below_micros % CENT or steps.from_micros % CENT:
        raise Invalid("strikes are whole cents apart")
    return steps


class Rules(Written):
    order_entry_start: TimeOfDay = time(7)
    extended_start: TimeOfDay = time(8)
    regular_start: TimeOfDay = time(9, 30)
    regular_end: TimeOfDay = time(16)
    extended_end: TimeOfDay = time(17)
    # On an early close, the times from this one on move as far as the close does.
    early_close_moves_from: TimeOfDay = time(15, 35)

    equity_ticks: Ticks = TickTable.parse("0.0001/1.00/0.01")
    standard_ticks: Ticks = TickTable.parse("0.05/3.00/0.10")
    penny_ticks: Ticks = TickTable.parse("0.01/3.00/0.05")
    all_penny_ticks: Ticks = TickTable.parse("0.01/3.00/0.01")

    # The ceilings keep every sum that the contract carries inside 64 bits.
    max_qty: Annotated[Whole, Field(gt=0, le=10**9)] = 100_000_000
    max_price_micros: Annotated[Amount, Field(gt=0, le=10**7 * DOLLAR)] = 1_000_000 * DOLLAR
    max_open_orders: Annotated[Whole, Field(gt=0)] = 2_000_000
    max_refills: Annotated[Whole, Field(gt=0)] = 10_000

    route_timeout_ns: Annotated[Duration, AfterValidator(_at_least_three_seconds)] = 3 * SECOND
    # How long matching waits for a service that should have answered, before it acts alone.
    service_grace_ns: Annotated[Duration, Field(gt=0)] = 2 * SECOND
    max_empty_routes: Annotated[Whole, Field(ge=1, le=100)] = 3
    reconciliation_time: TimeOfDay = time(7)

    auction_duration_ns: Annotated[Duration, Field(gt=0)] = SECOND
    auction_tick_micros: Annotated[Amount, Field(gt=0)] = CENT
    facilitation_min_qty: Annotated[Whole, Field(gt=0)] = 50
    solicitation_min_qty: Annotated[Whole, Field(gt=0)] = 500
    facilitator_percent: Annotated[Whole, Field(ge=0, le=100)] = 40
    reentry_window_ns: Duration = 60 * SECOND
    min_exposure_ns: Duration = SECOND

    close_cutoff_nyse: TimeOfDay = time(15, 40)
    close_cutoff_nasdaq: TimeOfDay = time(15, 45)
    listing_cutoff_nyse: TimeOfDay = time(15, 45)
    listing_cutoff_nasdaq: TimeOfDay = time(15, 50)

    # A peg's designated percentages. Its band runs from `drift_in` less to `drift_out` more.
    peg_narrow_start: TimeOfDay = time(9, 45)
    peg_narrow_end: TimeOfDay = time(15, 35)
    peg_tier1_narrow_ppm: Percentage = to_ppm(8)
    peg_tier1_wide_ppm: Percentage = to_ppm(20)
    peg_tier2_ppm: Percentage = to_ppm(28)
    peg_tier2_low_ppm: Percentage = to_ppm(30)
    peg_low_price_micros: Amount = DOLLAR
    peg_drift_out_ppm: Percentage = to_ppm("1.5")
    peg_drift_in_ppm: Percentage = to_ppm(4)

    strike_steps: Annotated[Ticks, AfterValidator(_fit_in_symbols)] = TickTable.parse(
        "2.50/25.00/5.00"
    )
    weekly_strike_step_micros: Annotated[Amount, Field(gt=0, multiple_of=CENT)] = 50 * CENT

    @model_validator(mode="after")
    def _hours_are_in_order(self) -> Self:
        names = [
            "order_entry_start",
            "extended_start",
            "regular_start",
            "regular_end",
            "extended_end",
        ]
        for earlier, later in pairwise(names):
            if getattr(self, earlier) > getattr(self, later):
                raise Invalid(f"{earlier} must not be later than {later}")
        if self.regular_start == self.regular_end:
            raise Invalid("regular_start must be earlier than regular_end")
        return self

    @classmethod
    def from_settings(cls, settings: Mapping[str, str]) -> "Rules":
        return cls._from_pairs(tuple(sorted(settings.items())))

    @classmethod
    @lru_cache(16)
    def _from_pairs(cls, settings: tuple[tuple[str, str], ...]) -> "Rules":
        try:
            return cls.model_validate(dict(settings))
        except ValidationError as errors:
            error = errors.errors()[0]
            name = "".join(map(str, error["loc"]))
            if error["type"] == "extra_forbidden":
                nearest = get_close_matches(name, cls().settings(), n=1, cutoff=0)[0]
                raise Invalid(f"there is no rule {shown(name)}; did you mean {nearest}?") from None
            cause = error["msg"].removeprefix("Value error, ")
            raise Invalid(f"rule {name}: {cause}" if name else cause) from None

    def settings(self, *, changed_only: bool = False) -> dict[str, str]:
        """The rules as text, the way that they are written, sent and stored."""
        return self.model_dump(by_alias=True, exclude_unset=changed_only)
