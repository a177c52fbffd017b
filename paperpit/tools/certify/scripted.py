"""An adapter's cases. Each is a scenario with broker steps, and is named for its file."""

import time
from pathlib import Path

from paperpit.client import Client
from paperpit.tools.certify.examiner import Outcome
from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.drill.examination import Found
from paperpit.tools.scenario.files import Scenario, Script, Step, load_scenarios
from paperpit.tools.scenario.play import StepFailed
from paperpit.tools.scenario.runner import staged, take_step

FOLDER = Path(__file__).with_name("scenarios")

# The firm on the other side, in every file.
_CONTRA = "CONTRA"


def _cases() -> dict[str, Scenario]:
    return {Path(one.document.source).stem: one for one in load_scenarios([FOLDER])}


def blank_outcomes() -> list[Outcome]:
    return [Outcome(name, f"{case.name}.") for name, case in _cases().items()]


def _for_firm(step: Step, firm: str) -> Step:
    (key,) = step.model_fields_set
    if key == "order" and firm == _CONTRA:
        firm = "OTHER"
    elif key not in ("broker_order", "fault"):
        return step
    return step.model_copy(update={key: step.action.model_copy(update={"firm": firm})})


def certify(operator: Client, firm: str, outcomes: list[Outcome], candidate: Candidate) -> None:
    for case, outcome in zip(_cases().values(), outcomes, strict=True):
        began_at = time.monotonic()
        steps = [_for_firm(step, firm) for step in case.script.steps]
        _play(case.script.model_copy(update={"steps": steps}), operator, candidate, outcome)
        outcome.seconds = round(time.monotonic() - began_at, 3)


def _play(script: Script, operator: Client, candidate: Candidate, outcome: Outcome) -> None:
    try:
        with staged(script, operator, candidate) as play:
            try:
                for step in script.steps:
                    take_step(play, step.action)
                    # Wrong books are a failure at any step, and not only where a file asks.
                    if not step.action.is_check:
                        play.examination.check()
            finally:
                timeline = play.examination.timeline
                outcome.messages = [f"{entry.source:<11}  {entry.text}" for entry in timeline]
        outcome.status, outcome.why = "passed", ""
    except (StepFailed, Found) as failure:
        outcome.status, outcome.why = "failed", " ".join(str(failure).splitlines())
