"""Steps that move the clock, and halts."""

from datetime import date
from typing import Annotated

from paperpit.market import times
from paperpit.market.notation import from_text
from paperpit.tools.scenario.play import Play
from paperpit.tools.scenario.steps.base import Action


class Halt(Action):
    symbol: str | None = None

    def run(self, play: Play) -> None:
        play.operator.halt(play.symbol(self.symbol))


class Resume(Action):
    symbol: str | None = None

    def run(self, play: Play) -> None:
        play.operator.resume(play.symbol(self.symbol))


class Wait(Action):
    duration: str

    def run(self, play: Play) -> None:
        play.operator.advance(self.duration)


class At(Action):
    moment: str

    def run(self, play: Play) -> None:
        play.operator.advance_to(self.moment)


def _wait(text: str) -> Wait:
    times.parse_duration(text)
    return Wait(duration=text)


def _at(text: str) -> At:
    times.parse_moment(text, date(times.FIRST_YEAR, 1, 1))
    return At(moment=text)


WrittenWait = Annotated[Wait, from_text(_wait)]
WrittenAt = Annotated[At, from_text(_at)]
