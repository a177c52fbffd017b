"""What steps have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any, ClassVar

from pydantic import model_validator

from paperpit.client import Outcome
from paperpit.market.money import to_decimal, to_micros
from paperpit.market.notation import Written, a_word, from_text, parse_whole
from paperpit.market.refusals import Invalid, shown
from paperpit.market.times import parse_duration
from paperpit.tools.scenario.play import Play, StepFailed
from paperpit.v1 import order_pb2 as pb


def parse_price(text: str) -> Decimal:
    return to_decimal(to_micros(text))


def _parse_lot(text: str) -> str:
    qty, at, price = text.partition("@")
    if not at:
        raise Invalid(f"{shown(text)} is not a size and price; write it like 100@10.25")
    return lot(parse_whole(qty), parse_price(price))


def lot(qty: int, price: Decimal) -> str:
    return f"{qty}@{price}"


def _checked_duration(text: str) -> str:
    parse_duration(text)
    return text


Span = Annotated[str, from_text(_checked_duration)]
Price = Annotated[Decimal, from_text(parse_price)]
Lot = Annotated[str, from_text(_parse_lot)]
Side = Annotated[Any, a_word(pb.Side)]
Capacity = Annotated[Any, a_word(pb.Capacity)]
ClearingRange = Annotated[Any, a_word(pb.ClearingRange)]
PositionEffect = Annotated[Any, a_word(pb.PositionEffect)]
Reason = Annotated[str, a_word(pb.Reason)]


class Action(Written):
    # A check changes nothing, so there is nothing to wait for after it.
    is_check: ClassVar[bool] = False

    @abstractmethod
    def run(self, play: Play) -> None: ...

    def given(self, *names: str) -> Any:
        """Those of the named fields that have a value."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Check(Action):
    is_check = True


class ListCheck(Check):
    """A check that is written as a bare list, which becomes its `items`."""

    @model_validator(mode="before")
    @classmethod
    def _wrap(cls, written: object) -> object:
        return {"items": written}


def _written(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_written(item)}' for key, item in value.items())}}}"
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value in (None, "") else str(value)


def compare(checks: Iterable[tuple[str, object, object]], order_id: str = "") -> None:
    """Each check is a name, what is expected (None for anything), and what there is."""
    differences = [
        f"{name}: expected {_written(expected)}, actual {_written(actual)}"
        for name, expected, actual in checks
        if expected is not None and expected != actual
    ]
    if differences:
        raise StepFailed(*differences, order_id=order_id)


def check_refusal(outcome: Outcome | None, expected: str | None, order_id: str) -> None:
    if outcome is None:
        if expected:
            text = f"refused: expected {expected}, but a slow_order fault keeps the command"
            raise StepFailed(text, order_id=order_id)
        return
    first = outcome.reports[0]
    actual = first.reason if first.is_refusal else None
    if actual != expected:
        because = f" ({first.text})" if actual else ""
        raise StepFailed(
            f"refused: expected {_written(expected)}, actual {_written(actual)}{because}",
            order_id=order_id,
        )
