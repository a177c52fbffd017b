"""With two processes of each service, the work goes on through a fault."""

from contextlib import closing

import pytest

from paperpit import stock
from tests.containers import front_ends
from tests.containers.load import Load
from tests.containers.pod import Pod
from tests.containers.stack import NOTICE_S, at_once, poll, seconds_until_none_is_ready

pytestmark = [pytest.mark.parametrize("running", ["ha"], indirect=True), pytest.mark.timeout(240)]

# A call that the gateway must pass to the new leader, at the address in its lease.
QUESTIONS = ("orders", "routes", "faults", "auction_results", "fee_schedule")


def leaders(stack, other_than=()):
    def found():
        now = stack.leaders()
        return now if all(now) and set(now).isdisjoint(other_than) else None

    return poll(found, 15, "a service has no new leader")


@pytest.mark.parametrize("fault", ["kill", "terminate", "pause", "cut"])
def test_standbys_take_over_from_every_leader(stack, fault):
    with Load(stack) as load:
        old_leaders = leaders(stack)
        at_once(getattr(Pod, fault), old_leaders)
        leaders(stack, other_than=old_leaders)
        load.goes_on()
        for question in QUESTIONS:
            getattr(load.buyer, question)()
        noticed_s = seconds_until_none_is_ready(old_leaders)
        if fault == "cut":
            assert [pod.name for pod in old_leaders if not pod.passes("liveness")] == []

        # One that was paused or cut off comes back believing that it leads.
        stack.heal()
        load.check()
        assert set(leaders(stack)).isdisjoint(old_leaders)
    assert noticed_s < NOTICE_S


def test_the_other_gateway_knows_an_order_that_is_sent_again(stack):
    with Load(stack, gateway=0) as load:
        with stack.client("THIRD", gateway=1) as client:
            client.buy("XYZ", 100, "9.00", order_id="once")
        stack.of("gateway")[1].kill()
        third = load.buyer.as_firm("THIRD")
        assert not third.buy("XYZ", 100, "9.00", order_id="once").refused
        assert [(one.order_id, one.leaves_qty) for one in third.orders()] == [("once", 100)]
        load.check()


def test_a_fix_session_goes_on_at_the_other_acceptor(stack):
    first, second = stack.of("fix")
    token = stack.sources.operator_token
    with stack.client("SELLER") as seller:
        seller.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        with closing(front_ends.dial(first.port("fix"), "MOVER")) as session:
            session.log_on(f"141=Y|554={token}").send("D", front_ends.BUY).expect("150=0")
            # A report can go out before the order's number is stored; this answer cannot.
            session.send("1", "112=stored").expect("35=0|112=stored|34=3")
            first.kill()
        seller.sell("XYZ", 100, "10.00")
    with closing(front_ends.dial(second.port("fix"), "MOVER", number=4)) as session:
        session.log_on(f"554={token}").expect("150=F|11=by-fix|14=100|34=5").log_out()
