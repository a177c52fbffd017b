"""Field types for what users write. Every value arrives as text and is typed by its field."""

import re
from collections.abc import Callable
from datetime import date, time
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from paperpit.market import money, times
from paperpit.market.names import check_name, parse_word, word
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import canonical


class Written(BaseModel):
    """A mapping in a user's file. A field's key is its name without the unit."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        alias_generator=lambda name: re.sub(r"_(ns|micros|ppm)$", "", name),
    )


def from_text(parse: Callable[[str], Any]) -> BeforeValidator:
    def validate(value: object) -> Any:
        if not isinstance(value, str):
            raise Invalid("expected a single value here")
        return parse(value)

    return BeforeValidator(validate)


def parse_whole(text: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,40}", text.strip()):
        raise Invalid(f"{shown(text)} is not a whole number; write it like 1000")
    if abs(int(text)) > money.INT64_MAX:
        raise Invalid(f"{text} is too large a number")
    return int(text)


def word_of(enum: object) -> BeforeValidator:
    return from_text(lambda text: parse_word(enum, text))


def a_word(enum: object) -> BeforeValidator:
    """Checks a word against an enum of the contract, and keeps it as a word."""
    return from_text(lambda text: word(enum, parse_word(enum, text)))


Whole = Annotated[int, from_text(parse_whole), PlainSerializer(str)]
Amount = Annotated[int, from_text(money.to_micros), PlainSerializer(money.dollars)]
Percent = Annotated[int, from_text(money.to_ppm), PlainSerializer(money.percent)]
Duration = Annotated[int, from_text(times.parse_duration), PlainSerializer(times.format_duration)]
Moment = Annotated[int, from_text(times.parse_moment)]
Day = Annotated[date, from_text(times.parse_date)]
TimeOfDay = Annotated[time, from_text(times.parse_time_of_day), PlainSerializer(time.isoformat)]
SymbolText = Annotated[str, from_text(canonical)]
FirmName = Annotated[str, from_text(lambda text: check_name("firm", text))]
