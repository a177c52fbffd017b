"""Each planted bug is a real one: a scenario that the correct system passes fails with it."""

from functools import partial
from pathlib import Path

import pytest

from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.drill.examination import Found
from paperpit.tools.scenario.files import load_scenarios
from paperpit.tools.scenario.play import StepFailed
from paperpit.tools.scenario.runner import run_scenario, staged, take_step
from tests.brokers.oms import BUGS, Oms

SCENARIOS = load_scenarios([Path(__file__).parent / "oms/reveals.yaml"])
REVEALS = {bug: scenario for scenario in SCENARIOS for bug in scenario.name.split()}
# These lose a cancel during a fault, and keep true books. The drill warns of them.
WARNED_OF = ("cancel_before_ack_lost", "cancel_not_resent")


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda one: one.name.split()[0])
@pytest.mark.parametrize("candidate", [Candidate(Oms, {}, 30), Candidate()], ids=["oms", "builtin"])
def test_a_correct_broker_passes(client, candidate, scenario):
    result = run_scenario(scenario, client, candidate)
    assert not result.failure, result.explanation()


def check_each_step(play, script):
    for step in script.steps:
        take_step(play, step.action)
        play.examination.check()


@pytest.mark.parametrize("bug", [bug for bug in BUGS if bug not in WARNED_OF])
def test_a_planted_bug_is_revealed(client, bug):
    script = REVEALS[bug].script
    candidate = Candidate(partial(Oms, bug=bug), {}, patience_s=0.5)
    with staged(script, client, candidate) as play, pytest.raises((Found, StepFailed)):
        check_each_step(play, script)


@pytest.mark.parametrize("bug", WARNED_OF)
def test_a_cancel_that_is_lost_in_a_fault_is_known(client, bug):
    script = REVEALS[bug].script
    with staged(script, client, Candidate(partial(Oms, bug=bug), {}, 30)) as play:
        check_each_step(play, script)
        assert list(map(str, play.examination.lost_requests())) == ["cancel o1"]
