"""What faults count, how they combine, and what never clears or comes too late."""

import pytest

from paperpit import commands
from paperpit.market.times import MINUTE, SECOND
from paperpit.runtime.kernel.topology import AWAY
from tests.support.pit import Pit


def applied(pit):
    return [fault.applied for fault in pit.nodes[AWAY].core.faults.all()]


def quoted():
    pit = Pit()
    pit.quote("ARCA", bid="9.99", ask="10.00", size=100_000)
    return pit


def test_faults_under_one_seed_are_independent():
    pit = quoted()
    pit.fault("duplicate_report", probability=0.5, seed=3)
    pit.fault("overfill", qty=1, probability=0.5, seed=3)
    pit.restart()
    outcomes = set()
    for n in range(40):
        before = applied(pit)
        pit.enter(f"o{n}", "buy", 1, "10.00")
        outcomes.add(tuple(now - then for now, then in zip(applied(pit), before, strict=True)))
    assert outcomes == {(0, 0), (0, 1), (1, 0), (1, 1)}
    assert applied(pit)[1] == len(pit.errors())


@pytest.mark.parametrize(
    ("faults", "counts"),
    [
        ({"drop_order": {}, "reject": {}}, [1, 0]),
        ({"reject": {}, "overfill": {"qty": 1}}, [3, 0]),
        ({"drop_report": {}, "no_clearing": {}, "outage": {}}, [1, 0, 0]),
        ({"partial_fill": {"qty": 10}, "duplicate_report": {}}, [0, 1]),
        ({"partial_fill": {"qty": 10}, "overfill": {"qty": 5}}, [1, 0]),
        ({"partial_fill": {"qty": 0}, "fill_after_cancel": {}}, [3, 0]),
    ],
)
def test_only_what_takes_effect_has_applied(faults, counts):
    pit = quoted()
    for kind, fields in faults.items():
        pit.fault(kind, **fields)
    pit.enter("o", "buy", 10, "10.00")
    assert applied(pit) == counts


def test_routes_on_their_way_do_not_share_one_of_a_faults_times():
    pit = quoted()
    pit.change(AWAY, lambda core: core.broker.set_latency("", SECOND))
    pit.fault("overfill", qty=1, times=1)
    pit.enter("a", "buy", 10, "10.00")
    pit.restart()
    pit.enter("b", "buy", 10, "10.00")
    assert applied(pit) == [0]
    pit.wait("1s")
    assert (applied(pit), len(pit.errors())) == ([1], 1)


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_an_overfill_that_never_clears_is_offset_whole(side, sign):
    pit = quoted()
    pit.fault("no_clearing")
    pit.fault("overfill", qty=7)
    pit.enter("o", side, 100)
    pit.restart()
    pit.at("2012-11-27 08:00")
    wanted = [("overfill", 7 * sign), ("no_clearing", -107 * sign)]
    assert [(one.cause, one.qty) for one in pit.errors()] == wanted


def test_an_execution_reported_after_the_file_that_lacked_it_is_offset_once():
    pit = quoted()
    for kind in ("no_clearing", "outage", "duplicate_report"):
        pit.fault(kind)
    pit.enter("o", "buy", 100, "10.00")
    pit.cancel("o")
    pit.at("2012-11-23 08:00")
    pit.restart()
    pit.change(AWAY, lambda core: core.faults.clear([]))
    pit.at("2012-11-27 08:00")
    wanted = [("late_fill", 100), ("no_clearing", -100)]
    assert [(one.cause, one.qty) for one in pit.errors()] == wanted


@pytest.mark.parametrize("day", ["2012-11-20", "2012-11-23"])
@pytest.mark.parametrize(
    "rules", [{}, {"close_cutoff_nyse": "15:52", "close_cutoff_nasdaq": "15:52"}]
)
@pytest.mark.parametrize(("latency_ns", "filled"), [(5 * MINUTE - 1, 100), (5 * MINUTE, 0)])
def test_the_listing_market_takes_routes_until_its_cutoff(day, rules, latency_ns, filled):
    pit = Pit(start=f"{day} 10:00", rules=rules)
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 25_000_000))
    pit.change(AWAY, lambda core: core.broker.set_latency("", latency_ns))
    pit.send(commands.close_order("XYZ", "sell", 100, order_id="o"))
    pit.at("16:30")
    order = pit.order("o")
    assert (order.cum_qty, order.status) == (filled, "filled" if filled else "cancelled")
    assert pit.errors() == []


def test_a_close_order_is_cancelled_if_the_router_is_down_past_the_listing_markets_cutoff():
    pit = Pit()
    pit.send(commands.close_order("XYZ", "buy", 100, order_id="o"))
    pit.nodes["router"].up = False
    pit.at("15:59")
    pit.restart()
    assert (pit.order("o").status, pit.reports[-1].reason) == ("cancelled", "system_issue")
