"""With two processes of each service, the work goes on through a fault."""

import pytest

from tests.containers.load import Load
from tests.containers.manifests import labels_of
from tests.containers.pod import Pod
from tests.containers.stack import NOTICE_S, at_once, seconds_until_none_is_ready
from tests.support.processes import eventually

pytestmark = [pytest.mark.parametrize("running", ["ha"], indirect=True), pytest.mark.timeout(240)]

# A call that the gateway must pass to the new leader, at the address in its lease.
QUESTIONS = ("orders", "routes", "faults", "auction_results", "fee_schedule")


def leaders(stack):
    roles = {pod.service: labels_of(pod.workload)["paperpit/role"] for pod in stack.pods}
    stateful = [service for service, role in roles.items() if role == "service"]
    return [eventually(lambda service=service: stack.leader(service)) for service in stateful]


def wait_for_standbys(stack, old_leaders):
    for old in old_leaders:
        eventually(lambda old=old: stack.leader(old.service) not in (None, old), 15)


@pytest.mark.parametrize("fault", ["kill", "terminate", "pause", "cut"])
def test_standbys_take_over_from_every_leader(stack, fault):
    with Load(stack) as load:
        old_leaders = leaders(stack)
        at_once(getattr(Pod, fault), old_leaders)
        wait_for_standbys(stack, old_leaders)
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
