"""Read-only views of messages: Decimal for money, datetime for time, and words for enums."""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Any, Generic, Self, TypeVar, overload

from paperpit.market import names, times
from paperpit.market.money import to_decimal

T = TypeVar("T")
V = TypeVar("V", bound="View")


class Field(Generic[T]):
    """An attribute that is read from the message's field of that name, plus a unit."""

    def __init__(self, convert: Callable[[Any], T], unit: str = "", source: str = "") -> None:
        self._convert, self._unit, self._source = convert, unit, source

    def __set_name__(self, owner: type, name: str) -> None:
        self._read: Callable[[Any], Any] = attrgetter(self._source or name + self._unit)

    @overload
    def __get__(self, view: None, owner: type) -> Self: ...
    @overload
    def __get__(self, view: "View", owner: type) -> T: ...
    def __get__(self, view: "View | None", owner: type) -> "T | Self":
        return self if view is None else self._convert(self._read(view.message))


class View:
    __slots__ = ("message",)

    def __init__(self, message: Any) -> None:
        self.message = message

    def to_dict(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for owner in reversed(type(self).__mro__)
            for name, attribute in vars(owner).items()
            if isinstance(attribute, Field)
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, View) and self.message == other.message

    def __hash__(self) -> int:
        return hash(self.message.SerializeToString(deterministic=True))

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self.to_dict().items() if value)
        return f"{type(self).__name__}({', '.join(shown)})"


def text(source: str = "") -> Field[str]:
    return Field(str, source=source)


def texts() -> Field[list[str]]:
    return Field(list)


def whole(source: str = "") -> Field[int]:
    return Field(int, source=source)


def flag(source: str = "") -> Field[bool]:
    return Field(bool, source=source)


def money(source: str = "") -> Field[Decimal]:
    return Field(to_decimal, "_micros", source)


def exact(source: str = "") -> Field[Decimal]:
    """A number that the contract carries as decimal text."""
    return Field(Decimal, source=source)


def money_or_none(source: str = "") -> Field[Decimal | None]:
    return Field(lambda micros: to_decimal(micros) if micros else None, "_micros", source)


def moment(source: str = "") -> Field[datetime]:
    return Field(times.to_datetime, "_ns", source)


def moment_or_none() -> Field[datetime | None]:
    return Field(lambda time_ns: times.to_datetime(time_ns) if time_ns else None, "_ns")


def to_timedelta(span_ns: int) -> timedelta:
    return timedelta(microseconds=span_ns // times.MICROSECOND)


def word(enum: object, source: str = "") -> Field[str]:
    """An enum's value as the rules spell it; empty if it is unspecified."""
    return Field(lambda number: names.word(enum, number), source=source)


def one(view: type[V]) -> Field[V]:
    return Field(view)


class _IfSet(Field[T | None]):
    def __set_name__(self, owner: type, name: str) -> None:
        field = name + self._unit
        self._read = lambda message: getattr(message, field) if message.HasField(field) else None


def if_set(convert: Callable[[Any], T], unit: str = "") -> Field[T | None]:
    return _IfSet(lambda value: None if value is None else convert(value), unit)


def many(view: type[V]) -> Field[list[V]]:
    return Field(lambda messages: [view(message) for message in messages])
