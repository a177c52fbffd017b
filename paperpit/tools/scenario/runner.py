"""Runs one scenario against an exchange, through the public API alone."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from paperpit.client import Client, PaperpitError, Unavailable
from paperpit.client.wording import describe
from paperpit.market.refusals import Invalid
from paperpit.tools.drill.books import Unreadable
from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.drill.examination import Found
from paperpit.tools.junit import Case
from paperpit.tools.scenario.files import Scenario, Script
from paperpit.tools.scenario.play import Play, StepFailed
from paperpit.tools.scenario.steps import broker
from paperpit.tools.scenario.steps.base import Action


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
    # Why it was not played.
    skipped: str = ""

    def as_case(self) -> Case:
        if self.skipped:
            return Case(self.file, self.name, self.seconds, "skipped", self.skipped)
        verdict = ("failure", self.failure.message, self.explanation()) if self.failure else ()
        return Case(self.file, self.name, self.seconds, *verdict)

    def explanation(self) -> str:
        if not self.failure:
            return self.skipped
        lines = [f"{self.file}:{self.failure.line}", *self.failure.message.splitlines()]
        if self.failure.history:
            lines.append(f"history of order {self.failure.order_id!r}:")
            lines += (f"  {event}" for event in self.failure.history)
        return "\n".join(lines)


class _Skipped(Exception):
    """The broker lacks something that the scenario needs."""


def run_scenario(scenario: Scenario, client: Client, candidate: Candidate | None = None) -> Result:
    """Without a candidate, the built-in broker plays the broker's steps."""
    began_at, failure, skipped = time.monotonic(), None, ""
    try:
        failure = _first_failure(scenario, client, candidate or Candidate())
    except _Skipped as lack:
        skipped = str(lack)
    seconds = time.monotonic() - began_at
    return Result(scenario.name, str(scenario.document.source), seconds, failure, skipped)


@contextmanager
def staged(script: Script, client: Client, candidate: Candidate) -> Iterator[Play]:
    """Resets the exchange, and starts the broker if the script has steps for one."""
    play = Play(client, [entry.symbol for entry in script.instruments or ()])
    actions = [step.action for step in script.steps]
    _check_up(client.reset_to(script.to_setup()).services_down)
    with ExitStack() as stack:
        if any(isinstance(one, broker.BrokerAction | broker.ExpectBroker) for one in actions):
            firm = client.as_firm(broker.firm_of_broker(actions))
            play.broker = stack.enter_context(candidate.started(firm))
        yield play


def take_step(play: Play, action: Action) -> None:
    """Returns once the exchange has dealt with all that the step has caused."""
    action.run(play)
    if action.is_check:
        return
    _check_up(play.operator.settle())
    if play.broker:
        if broker.sets_a_fault(action):
            play.broker.faults.refresh(may_have_more=True)
        if broker.acts_for(action, play) == play.broker.firm:
            play.broker.read(is_brokers=False)


def _first_failure(scenario: Scenario, client: Client, candidate: Candidate) -> Failure | None:
    try:
        with staged(scenario.script, client, candidate) as play:
            _check_supported(scenario.script, play)
            for index, step in enumerate(scenario.script.steps):
                if failure := _failure_of(
                    step.action, play, scenario.document.line(("steps", index))
                ):
                    return failure
    except StepFailed as failed:
        return Failure(scenario.document.line(), str(failed))
    except Unavailable:
        raise
    except PaperpitError as error:
        return Failure(scenario.document.line(), f"this was refused: {error}")
    return None


def _failure_of(action: Action, play: Play, line: int) -> Failure | None:
    try:
        take_step(play, action)
        if play.broker and not action.is_check:
            play.broker.let_catch_up()
    except (StepFailed, Found) as failed:
        history = play.history(failed.order_id) if failed.order_id else []
        return Failure(line, str(failed), failed.order_id, [describe(event) for event in history])
    except (Unavailable, Unreadable):
        raise
    except (PaperpitError, Invalid) as error:
        return Failure(line, f"this was refused: {error}")
    return None


def _check_supported(script: Script, play: Play) -> None:
    first_symbol = next(iter(play.symbols), "")
    actions = (step.action for step in script.steps)
    asking = [action for action in actions if isinstance(action, broker.BrokerAction)]
    needs = {need for action in asking for need in action.needs(first_symbol)}
    if lacking := sorted(needs - (play.broker.supports if play.broker else set())):
        raise _Skipped(f"it needs {' and '.join(lacking)}, which the adapter's `supports` lacks")


def _check_up(services_down: list[str]) -> None:
    if services_down:
        raise StepFailed(f"these services are down: {', '.join(services_down)}")
