"""The drill's runs and its shrinker, with no exchange."""

from decimal import Decimal
from itertools import chain

import pytest

from paperpit.files.yaml import parse_one
from paperpit.market.refusals import Invalid
from paperpit.tools.drill.faults import SESSION_FAULTS, chosen_faults
from paperpit.tools.drill.generator import DEFAULT_RUNS, generate
from paperpit.tools.drill.shrink import MAX_TRIES, Shrinker, plainer
from paperpit.tools.drill.trial import scenario_of
from paperpit.tools.scenario.files import Script
from paperpit.tools.scenario.writing import scenario_text
from paperpit.v1.away_pb2 import FaultKind


def steps_of(seed, faults=SESSION_FAULTS, supports=()):
    runs = (generate(seed, number, faults, supports) for number in range(DEFAULT_RUNS))
    return [list(chain(*episodes)) for episodes in runs]


def kinds_in(runs):
    return {step["fault"]["kind"] for steps in runs for step in steps if "fault" in step}


def test_one_seed_gives_one_run():
    assert steps_of(7) == steps_of(7) != steps_of(8)


@pytest.mark.parametrize("seed", range(5))
def test_every_run_is_a_valid_scenario(seed):
    for steps in steps_of(seed, supports=("stop", "options")):
        script = parse_one(scenario_text(scenario_of(steps)), "a run", Script)
        assert len(script.steps) == len(steps) + 1


def test_a_few_drills_set_every_fault_that_can_reach_a_basic_order():
    every = {name.removeprefix("FAULT_KIND_").lower() for name in FaultKind.keys()}  # noqa: SIM118
    used = kinds_in(steps for seed in range(4) for steps in steps_of(seed))
    assert every - used == {"unspecified", "no_close"}


def test_only_the_chosen_faults_and_supported_orders_are_used():
    over_grpc = steps_of(1, chosen_faults("default", speaks_fix=False))
    assert kinds_in(over_grpc).isdisjoint({"lose_report", "swap_reports", "garble", "mute"})
    assert kinds_in(steps_of(1, ())).isdisjoint(SESSION_FAULTS)
    orders = [step["broker_order"] for step in chain(*over_grpc) if "broker_order" in step]
    assert all(order["symbol"].isalpha() and "stop" not in order for order in orders)
    assert {"lose_report", "swap_reports"} < set(chosen_faults("all", speaks_fix=False))
    with pytest.raises(Invalid, match="'cut' is not a session fault"):
        chosen_faults("throttle,cut", speaks_fix=False)


def test_a_cause_in_an_earlier_episode_is_kept_and_all_else_goes():
    episodes, tries = generate(3, 0, (), ()), []
    first, last = (next(s for s in e if "broker_order" in s) for e in (episodes[1], episodes[-1]))
    episodes[-1] = episodes[-1][: episodes[-1].index(last) + 1]

    def attempt(steps):
        tries.append(steps)
        return steps if first in steps and last in steps else None

    assert Shrinker(attempt, episodes).shrink() == [first, last]
    assert len(tries) < MAX_TRIES / 2


def test_what_does_not_fail_again_is_not_searched():
    episodes, tries = generate(3, 0, (), ()), []
    assert Shrinker(tries.append, episodes).shrink() == list(chain(*episodes))
    assert len(tries) == 2


def test_sizes_prices_and_ids_become_plain():
    steps = [
        {"broker_order": {"id": "o7", "symbol": "XYC", "qty": 74, "price": Decimal("31.07")}},
        {"correct": {"order": "o7", "qty": 37, "price": Decimal("31.05")}},
    ]
    assert plainer(steps) == [
        {"broker_order": {"id": "o1", "symbol": "XYZ", "qty": 200, "price": Decimal("10.00")}},
        {"correct": {"order": "o1", "qty": 100, "price": Decimal("9.98")}},
    ]
