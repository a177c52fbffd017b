"""The benchmark compares speeds only between matchers that have done the same work."""

import json

import pytest

from paperpit.tools.bench import in_process, suite
from paperpit.tools.bench.flow import made_flow
from paperpit.tools.replay.lobster import SOME_DAY, Event, Row, flow_of

# The first order is reduced, 50 shares trade, and the first is cancelled. A sale then finds what
# is left of the second: all of it if the first had kept its place.
REDUCED = flow_of(
    "XYZ",
    SOME_DAY,
    [
        Row(event, order_id, qty, 10_000_000, is_buy=True)
        for event, order_id, qty in (
            (Event.ADD, 1, 100),
            (Event.ADD, 2, 100),
            (Event.REDUCE, 1, 10),
            (Event.EXECUTE, 1, 50),
            (Event.DELETE, 1, 40),
            (Event.EXECUTE, 2, 100),
        )
    ],
)
needs_liquibook = pytest.mark.skipif(not in_process.has_liquibook(), reason="no liquibook")


def test_a_reduced_order_keeps_its_place_unless_the_book_is_told_to_requeue():
    plain = in_process.plain_commands(REDUCED)
    assert in_process.run_book(plain).volume == in_process.run_engine(REDUCED).volume == 150
    assert in_process.run_book(plain, requeue=True).volume == 100


@needs_liquibook
def test_liquibook_requeues():
    assert in_process.run_liquibook(in_process.plain_commands(REDUCED)).volume == 100
    assert suite.measure_in_process(REDUCED)[1] == 150


@needs_liquibook
@pytest.mark.parametrize("seed", range(2, 6))
def test_liquibook_agrees_on_other_flows(seed):
    plain = in_process.plain_commands(made_flow(10_000, seed))
    assert in_process.run_liquibook(plain).volume == in_process.run_book(plain, requeue=True).volume


@pytest.mark.parametrize(
    "matcher", ["run_engine", pytest.param("run_liquibook", marks=needs_liquibook)]
)
def test_one_share_astray_fails_the_run(matcher, monkeypatch, cli):
    real = getattr(in_process, matcher)
    monkeypatch.setattr(in_process, matcher, lambda flow: in_process.Run(1, real(flow).volume + 1))
    assert "shares, and our book" in cli("bench", "--commands", 600, "--yes", status=1).stderr


def test_the_default_flow_runs_to_its_end(cli):
    figures = json.loads(cli("bench", "--rounds", 1, "--yes", "--json").stdout)
    assert figures["commands"] == 50_000
    assert (figures["engine_vs_liquibook"] is not None) == in_process.has_liquibook()
