"""With one process of each service, a fault stops the work, and none of it is lost or doubled."""

import pytest

from tests.containers.load import Load
from tests.containers.pod import Pod
from tests.containers.stack import NOTICE_S, at_once, seconds_until_none_is_ready

pytestmark = [
    # With TLS, there is the most to set up again after a fault.
    pytest.mark.parametrize("running", ["secure"], indirect=True),
    pytest.mark.timeout(240),
]


def test_each_service_is_killed_and_comes_back(stack):
    with Load(stack) as load:
        for pod in stack.services:
            pod.kill()
            stack.heal()
            load.goes_on()
        load.check()


@pytest.mark.parametrize("fault", ["kill", "pause", "cut"])
def test_without_redis_the_services_are_alive_and_not_ready(stack, fault):
    with Load(stack) as load:
        getattr(stack.of("redis")[0], fault)()
        noticed_s = seconds_until_none_is_ready(
            [pod for pod in stack.services if pod.service != "console"]
        )
        # Its page is how a user learns of the outage.
        assert stack.of("console")[0].passes("readiness")
        assert [pod.name for pod in stack.services if not pod.passes("liveness")] == []
        stack.heal()
        load.check()
    assert noticed_s < NOTICE_S


def test_a_gateway_that_is_cut_off_is_alive_and_not_ready(stack):
    (gateway,) = stack.of("gateway")
    with Load(stack) as load:
        gateway.cut()
        noticed_s = seconds_until_none_is_ready([gateway])
        assert gateway.passes("liveness")
        stack.heal()
        load.check()
    assert noticed_s < NOTICE_S


def test_everything_stops_cleanly_on_sigterm_and_keeps_its_state(stack):
    with Load(stack) as load:
        statuses = at_once(Pod.terminate, stack.pods)
        stack.heal()
        assert statuses == [0] * len(stack.pods)
        load.check()
