"""Plays generated steps once, against a fresh exchange and a fresh broker."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from paperpit.client import Client, Refused
from paperpit.files.yaml import parse_one
from paperpit.market.symbols import parse_symbol
from paperpit.tools.drill import situations
from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.drill.comparison import Finding
from paperpit.tools.drill.examination import Entry, Examination, Found
from paperpit.tools.drill.story import Step
from paperpit.tools.drill.truth import Request
from paperpit.tools.scenario.files import Script
from paperpit.tools.scenario.play import Play, StepFailed
from paperpit.tools.scenario.runner import staged, take_step
from paperpit.tools.scenario.steps.base import Action
from paperpit.tools.scenario.steps.broker import sets_a_fault
from paperpit.tools.scenario.steps.fees import TradeChange
from paperpit.tools.scenario.writing import scenario_text, step_line

# Each call gives an exchange that may be reset.
Exchanges = Callable[[], AbstractContextManager[Client]]


@dataclass(slots=True)
class Trial:
    # By episode, the steps that were played. The last is the one after which it failed.
    played: list[list[Step]] = field(default_factory=list)
    finding: Finding | None = None
    timeline: list[Entry] = field(default_factory=list)
    output: list[str] = field(default_factory=list)
    reached: Counter[str] = field(default_factory=Counter)
    lost_requests: list[str] = field(default_factory=list)
    supports: frozenset[str] = frozenset()
    speaks_fix: bool = False

    @property
    def steps(self) -> list[Step]:
        return [step for episode in self.played for step in episode]


def scenario_of(steps: Sequence[Step], name: str = "") -> dict[str, Any]:
    """With one instrument, the steps need not name it."""
    fields = [value for step in steps for value in step.values() if isinstance(value, dict)]
    symbols = list(dict.fromkeys(one["symbol"] for one in fields if "symbol" in one))
    instruments = [
        {"symbol": symbol, "ticks": "all_penny" if parse_symbol(symbol).series else None}
        for symbol in symbols
    ]
    if len(symbols) == 1:
        steps = [_without_symbol(step) for step in steps]
    named = {"name": name} if name else {}
    return {**named, "instruments": instruments, "steps": [*steps, {"expect_broker": {}}]}


def _without_symbol(step: Step) -> Step:
    ((key, value),) = step.items()
    # In these a symbol narrows what is meant, and has no default.
    if not isinstance(value, dict) or key in ("fault", "release", "operator_cancel"):
        return step
    return {key: {name: item for name, item in value.items() if name != "symbol"}}


def play(episodes: Sequence[list[Step]], exchanges: Exchanges, candidate: Candidate) -> Trial:
    """It checks the broker after every step, and stops at the first that it gets wrong."""
    scenario = scenario_of([step for episode in episodes for step in episode])
    script, trial = parse_one(scenario_text(scenario), "a generated scenario", Script), Trial()
    written = zip(scenario["steps"], script.steps, strict=True)
    with exchanges() as client, staged(script, client, candidate) as stage:
        examination, missing = stage.examination, list[Request]()
        try:
            for episode in episodes:
                trial.played.append(played := [])
                for step, (shown, parsed) in zip(episode, written, strict=False):
                    played.append(step)
                    examination.timeline.append(Entry("step", step_line(shown)))
                    if not _take(stage, parsed.action, trial):
                        del played[-1], examination.timeline[-1]
                # Now, because the close will end the orders.
                missing += examination.lost_requests()
            examination.check_finally()
        except Found as found:
            trial.finding = found.finding
        else:
            trial.lost_requests = list(dict.fromkeys(str(r) for r in missing if not r.answer))
        _sum_up(trial, examination)
    return trial


def _take(stage: Play, action: Action, trial: Trial) -> bool:
    """False if there is no such trade to change, as after a request that lost its race."""
    examination = stage.examination
    events, was_kept_out = len(examination.truth.events), examination.faults.keeps_out()
    try:
        take_step(stage, action)
    except (StepFailed, Refused):
        if not isinstance(action, TradeChange):
            raise
        return False
    # A fault that has only been set has done nothing yet.
    if not sets_a_fault(action):
        examination.check()
    if was_kept_out:
        new = (event.report for event in examination.truth.events[events:])
        trial.reached[situations.FILL_WHILE_CUT_OFF] += sum(r.exec_type == "trade" for r in new)
    return True


def _sum_up(trial: Trial, examination: Examination) -> None:
    events = examination.truth.events
    trial.timeline, trial.output = examination.timeline, examination.output
    trial.reached += situations.reached(events) + examination.faults.applied()
    trial.supports = examination.supports
    # The acceptor marks the orders that pass through it.
    trial.speaks_fix = any(event.report.message.order.terms.client_data for event in events)
