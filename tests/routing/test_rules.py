"""What scenarios cannot say: services that are down, and faults that are refused."""

import pytest

from paperpit.market.refusals import Invalid, Refusal
from paperpit.market.rules import Rules
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.topology import AWAY, MATCHING, ROUTER, TO_AWAY
from paperpit.v1 import order_pb2
from paperpit.v1.operator_pb2 import OrderFilter
from paperpit_gateway import report_rules
from tests.support.pit import Pit, events


def accounts(pit):
    return [(position.account, position.cause, position.qty) for position in pit.errors()]


@pytest.mark.parametrize("delay_s", [1, 4, 6])
def test_matching_releases_alone_and_the_exchange_takes_the_fill(delay_s):
    pit = Pit()
    pit.quote("ARCA", ask="10.00", size=10)
    pit.fault("delay", after_ns=delay_s * SECOND)
    pit.enter("a", "buy", 10, "10.00")
    pit.cancel("a")
    pit.nodes[ROUTER].up = False
    pit.wait("4999ms")
    assert pit.order("a").status == "pending_cancel"
    pit.wait("1ms")
    assert events(pit.reports[-2:]) == ["a released", "a cancelled requested"]
    pit.wait("2s")
    pit.restart()
    assert accounts(pit) == [("exchange", "late_fill", 10)]


def test_a_router_that_is_back_in_time_passes_the_fill_on():
    pit = Pit()
    pit.quote("ARCA", ask="10.00", size=10)
    pit.fault("delay", after_ns=SECOND)
    pit.enter("a", "buy", 10, "10.00")
    pit.nodes[ROUTER].up = False
    pit.wait("4s")
    pit.restart()
    assert (pit.fills("a"), accounts(pit)) == (["10@10.00"], [])


def test_a_router_that_comes_back_too_late_sends_nothing():
    pit = Pit()
    pit.quote("ARCA", ask="10.00")
    pit.nodes[ROUTER].up = False
    pit.enter("a", "buy", 10, "10.00")
    pit.cancel("a")
    pit.wait("3s")
    pit.restart()
    assert (pit.order("a").status, pit.items(TO_AWAY)) == ("cancelled", [])


def test_what_waited_for_an_order_that_fills_is_too_late():
    pit = Pit()
    pit.quote("ARCA", ask="10.00")
    pit.fault("delay", after_ns=SECOND)
    pit.enter("a", "buy", 10, "10.00")
    pit.replace("a", qty=20, request_id="r")
    pit.cancel("a", request_id="c")
    pit.restart()
    pit.wait("1s")
    assert events(pit.reports) == [
        "a new",
        "a routed",
        "a pending_replace",
        "a pending_cancel",
        "a trade 10@10.00",
        "a replace_refused too_late",
        "a cancel_refused too_late",
    ]
    assert [report.request_id for report in pit.reports[-2:]] == ["r", "c"]


def test_a_full_queue_of_replaces_still_takes_a_cancel():
    pit = Pit()
    pit.quote("ARCA", ask="10.00")
    pit.fault("drop_order")
    pit.enter("a", "buy", 10, "10.00")
    answers = [events(pit.replace("a", qty=11 + more))[0] for more in range(17)]
    assert answers[-2:] == ["a pending_replace", "a replace_refused not_allowed"]
    assert events(pit.cancel("a")) == ["a pending_cancel"]


def test_a_seed_picks_the_same_routes_across_restarts():
    def struck(seed, restart):
        pit = Pit()
        pit.quote("ARCA", ask="10.00")
        pit.fault("drop_order", probability=0.3, seed=seed)
        for number in range(100):
            pit.enter(f"o{number}", "buy", 1)
            if restart and number % 10 == 0:
                pit.restart(AWAY)
        return [number for number in range(100) if pit.order(f"o{number}").routed_qty]

    assert struck(1, restart=False) == struck(1, restart=True) != struck(2, restart=False)
    assert 15 < len(struck(1, restart=False)) < 45


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("unspecified", {}, "needs one of the kinds"),
        ("delay", {}, "delay needs after"),
        ("delay", {"after_ns": 0}, "after must be above 0"),
        ("reject", {"qty": 5}, "reject has no use for qty"),
        ("reject", {"times": 0}, "would never apply"),
        ("reject", {"probability": 0}, "must be above 0"),
        ("reject", {"probability": float("nan")}, "must be above 0"),
        ("reject", {"symbol": "NOPE"}, "NOPE is not listed"),
        ("reject", {"venue": "paperpit"}, "is this exchange"),
        ("reject", {"order_id_prefix": "x" * 65}, "no order id can match"),
        ("overfill", {"qty": 0}, "qty 0 is outside"),
        ("phantom_fill", {"symbol": "XYZ", "qty": 1}, "needs price, side"),
        ("broker_account_down", {"times": 1}, "has no use for times"),
    ],
)
def test_a_fault_that_could_never_apply_is_refused(kind, fields, reason):
    with pytest.raises(Refusal, match=reason):
        Pit().fault(kind, **fields)


def test_the_response_time_may_be_longer_but_not_shorter():
    with pytest.raises(Invalid, match="may not be less than 3s"):
        Rules.from_settings({"route_timeout": "2999ms"})
    pit = Pit(rules={"route_timeout": "5s"})
    pit.quote("ARCA", ask="10.00")
    pit.fault("delay", after_ns=4 * SECOND)
    pit.enter("a", "buy", 10)
    pit.wait("4s")
    assert pit.fills("a") == ["10@10.00"]


def test_every_reason_and_kind_of_fill_has_its_rule():
    assert report_rules.RULE_OF_REASON.keys() == set(order_pb2.Reason.values()[1:])
    assert report_rules.RULE_OF_LIQUIDITY.keys() == set(order_pb2.Liquidity.values()[1:])


def test_an_error_is_not_booked_again_when_its_clearing_file_comes_days_late():
    pit = Pit()
    pit.quote("ARCA", ask="10.00", size=10)
    pit.fault("delay", after_ns=4 * SECOND)
    pit.enter("a", "buy", 10, "10.00")
    pit.wait("4s")
    pit.nodes[AWAY].up = False
    pit.at("2012-11-28 08:00")
    pit.restart()
    assert accounts(pit) == [("broker", "late_fill", 10)]


def test_a_route_that_was_released_before_the_router_sent_it_is_the_exchanges_fault():
    pit = Pit()
    pit.quote("ARCA", ask="10.00")
    pit.nodes[ROUTER].up = False
    pit.enter("a", "buy", 10, "10.00")
    pit.wait("1s")
    pit.change(MATCHING, lambda core: core.operator.cancel_orders(OrderFilter(all=True), ""))
    pit.wait("1s")
    pit.restart()
    assert accounts(pit) == [("exchange", "late_fill", 10)]


@pytest.mark.parametrize(("router_is_down", "account"), [(True, "exchange"), (False, "broker")])
def test_a_late_fill_that_never_clears_is_offset(router_is_down, account):
    pit = Pit()
    pit.quote("ARCA", ask="10.00", size=10)
    pit.fault("delay", after_ns=(1 if router_is_down else 7 * 86_400) * SECOND)
    pit.fault("no_clearing")
    pit.enter("a", "buy", 10, "10.00")
    pit.cancel("a")
    pit.nodes[ROUTER].up = not router_is_down
    pit.wait("8d")
    pit.restart()
    assert set(accounts(pit)) == {(account, "late_fill", 10), ("broker", "no_clearing", -10)}
