import os
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import pytest

from paperpit.market.names import word
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.runtime.kernel.quarantine import CoreFailed
from paperpit.tools.chaos import load
from paperpit.v1 import order_pb2, routing_pb2
from paperpit_router.core.pairing import Pairing
from tests.simulator.deployment import Deployment
from tests.simulator.meetings import WANTED, meetings
from tests.simulator.simulation import Simulation
from tests.support.node import Node

SEEDS, AT_A_TIME = int(os.environ.get("PAPERPIT_SIMULATOR_SEEDS", 40)), 20


@lru_cache(200)
def played(seed):
    return Simulation(seed).run()


@pytest.mark.parametrize("first", range(0, SEEDS, AT_A_TIME))
def test_no_seed_shows_a_violation(first):
    problems = {seed: played(seed).problems for seed in range(first, first + AT_A_TIME)}
    assert {seed: found for seed, found in problems.items() if found} == {}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(185, id="an auction that closes behind long work"),
        pytest.param(860, id="a crash between two timers of one instant"),
    ],
)
def test_seeds_that_reach_rare_cases(seed):
    assert played(seed).problems == []


@pytest.mark.parametrize("partitions", [1, 2])
def test_sandboxes_that_crash_together_stay_clean(partitions):
    for first in (0, 3):
        deployment = Deployment(range(first, first + 3), partitions).run()
        assert [sandbox.problems for sandbox in deployment.sandboxes] == [[], [], []]
        assert deployment.crashes_shared


@pytest.mark.parametrize("seeds", [(0, 2, 4), (1, 3, 5)])
def test_a_sandbox_commits_the_same_bytes_beside_others_as_alone(seeds):
    deployment = Deployment(seeds, partitions=1 + seeds[0]).run(share_crashes=False)
    digests = [sandbox.bus.digest() for sandbox in deployment.sandboxes]
    assert digests == [played(seed).bus.digest() for seed in seeds]


def test_the_seeds_reach_what_the_audit_is_for():
    seen = Counter()
    for seed in range(20):
        simulation = played(seed)
        seen += simulation.events + simulation.session_faults.events
        for report in simulation.reports():
            seen[word(order_pb2.ExecType, report.exec_type)] += 1
            seen[word(order_pb2.Liquidity, report.fill.liquidity)] += 1
            seen[word(order_pb2.Reason, report.reason)] += 1
        for record in simulation.bus.cut().error_positions:
            position = routing_pb2.ErrorPosition.FromString(record)
            seen[word(routing_pb2.ErrorCause, position.cause)] += 1
            seen[word(routing_pb2.ErrorAccount, position.account)] += 1
    wanted = {
        *("crash before a commit", "crash after a commit", "crash between slices", "stall"),
        *("trade_busted", "trade_corrected", "released", "pending_cancel", "triggered"),
        *("added", "routed", "auction", "close", "broker", "exchange"),
        *("late_fill", "fill_after_cancel", "overfill", "unmatched", "unreported", "no_clearing"),
        *("hold_reports", "repeat_report", "lose_report", "swap_reports", "garble"),
        *("cut_before_order", "cut_before_ack", "throttled"),
    }
    assert wanted - seen.keys() == set()
    assert {partition_of(symbol, 2) for symbol in load.STOCKS} == {0, 1}


def test_every_kind_of_order_meets_every_kind_of_event():
    missing = set(WANTED)
    for seed in range(200):
        if not (missing := missing - meetings(played(seed))):
            break
    assert missing == set()


def test_one_seed_gives_the_same_bytes_under_any_hash_seed():
    def digests(hash_seed):
        return subprocess.run(
            [sys.executable, "-m", "tests.simulator", "0", "4", "--digests"],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            timeout=100,
            check=True,
        ).stdout.splitlines()[:-1]

    here = [f"seed {seed}: {Simulation(seed).run().bus.digest()}" for seed in range(4)]
    assert digests("1") == digests("2") == here
    assert len({line.split()[-1] for line in here}) == 4


def test_a_router_that_takes_a_duplicate_report_for_new_is_caught(monkeypatch):
    monkeypatch.setattr(Pairing, "_is_known", lambda self, execution: False)
    # Not every seed has a duplicate report.
    assert any(
        "away execution" in p for seed in range(4, 10) for p in Simulation(seed).run().problems
    )


def test_a_restore_that_loses_a_table_is_caught(monkeypatch):
    recover = Node.recover

    def forgetful(self, chance=None):
        if self.name == "fees":
            self.tables.pop("counters", None)
        recover(self, chance)

    monkeypatch.setattr(Node, "recover", forgetful)
    problems = []
    for seed in range(5):
        # In some seeds one of the core's own assertions finds it before the audit can.
        with suppress(CoreFailed):
            problems += Simulation(seed).run().problems
    assert any("charges of" in problem for problem in problems)
