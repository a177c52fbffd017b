"""Runs one scenario against an exchange, through the public API alone."""

import time
from dataclasses import dataclass, field

from paperpit.client import Client, PaperpitError, Unavailable
from paperpit.client.wording import describe
from paperpit.market.refusals import Invalid
from paperpit.tools.junit import Case
from paperpit.tools.scenario.files import Scenario
from paperpit.tools.scenario.play import Play, StepFailed


@dataclass(frozen=True, slots=True)
class Failure:
    line: int
    message: str
    order_id: str = ""
    history: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    file: str
    seconds: float
    failure: Failure | None

    def as_case(self) -> Case:
        verdict = ("failure", self.failure.message, self.explanation()) if self.failure else ()
        return Case(self.file, self.name, self.seconds, *verdict)

    def explanation(self) -> str:
        if not self.failure:
            return ""
        lines = [f"{self.file}:{self.failure.line}", *self.failure.message.splitlines()]
        if self.failure.history:
            lines.append(f"history of order {self.failure.order_id!r}:")
            lines += (f"  {event}" for event in self.failure.history)
        return "\n".join(lines)


def run_scenario(scenario: Scenario, client: Client) -> Result:
    began_at = time.monotonic()
    failure = _first_failure(scenario, client)
    return Result(
        scenario.name, str(scenario.document.source), time.monotonic() - began_at, failure
    )


def _first_failure(scenario: Scenario, client: Client) -> Failure | None:
    script = scenario.script
    play = Play(client, [entry.symbol for entry in script.instruments or ()])
    location: tuple[str | int, ...] = ()
    try:
        _check_up(client.reset_to(script.to_setup()).services_down)
        for index, step in enumerate(script.steps):
            location = ("steps", index)
            step.action.run(play)
            if not step.action.is_check:
                _check_up(client.settle())
    except StepFailed as failed:
        history = play.history(failed.order_id) if failed.order_id else []
        line = scenario.document.line(location)
        return Failure(line, str(failed), failed.order_id, [describe(event) for event in history])
    except Unavailable:
        raise
    except (PaperpitError, Invalid) as error:
        return Failure(scenario.document.line(location), f"this was refused: {error}")
    return None


def _check_up(services_down: list[str]) -> None:
    if services_down:
        raise StepFailed(f"these services are down: {', '.join(services_down)}")
