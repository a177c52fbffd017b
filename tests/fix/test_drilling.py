"""The drill against brokers that speak FIX."""

from functools import partial

import pytest

from paperpit.testing.drilling import drill
from paperpit.tools.drill.faults import SESSION_FAULTS
from tests.brokers.fix_oms import FixOms


@pytest.fixture
def run(client, cluster, tmp_path):
    return partial(drill, client, f"127.0.0.1:{cluster.fix_port}", seed=1, out=tmp_path)


def test_a_correct_broker_passes(run):
    result = run(FixOms, runs=2, faults=",".join(SESSION_FAULTS))
    assert (result.runs, result.warnings) == (2, [])
    assert result.reached["repeat_report"]


@pytest.mark.parametrize(
    ("bug", "step"),
    [
        ("possible_duplicate_booked_twice", "repeat_report"),
        ("exec_trans_type_ignored", "bust|correct"),
    ],
)
def test_a_planted_bug_is_caught(run, bug, step):
    with pytest.raises(AssertionError, match=f"(?s)found a bug.*steps:.*({step})"):
        run(partial(FixOms, bug=bug), patience_s=2)
