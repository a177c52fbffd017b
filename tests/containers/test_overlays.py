"""Every overlay works as it is rendered."""

from contextlib import closing
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest

from paperpit.client import Client, PaperpitError
from paperpit.cluster.cluster import is_healthy
from tests.containers import front_ends
from tests.containers.manifests import OVERLAYS
from tests.support.processes import ROOT

pytestmark = [
    pytest.mark.parametrize("running", OVERLAYS, indirect=True),
    pytest.mark.timeout(400),
]


def test_the_scenarios_pass(stack):
    done = stack.command("run", ROOT / "scenarios", "--yes", timeout_s=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith(" 0 failed\n")


def test_the_check_after_a_deployment_passes_and_leaves_nothing(stack):
    with stack.client("A") as client:
        reset_at = client.status().message.reset_at_ns
        done = stack.command("run", ROOT / "scenarios" / "routing.yaml", "--sandbox", "new")
        assert done.returncode == 0, done.stdout + done.stderr
        assert (client.status().message.reset_at_ns, client.sandboxes()) == (reset_at, [])


def test_fix_and_the_console_work(stack):
    for fix, console in zip(stack.of("fix"), stack.of("console"), strict=True):
        with stack.client("SELLER") as seller:
            token = stack.sources.operator_token
            front_ends.check_both(seller, fix.port("fix"), console.port("http"), token, stack.ca)


def test_fix_and_the_console_work_in_a_sandbox(stack):
    ports = stack.of("fix")[0].port("fix"), stack.of("console")[0].port("http")
    with stack.client("SELLER", sandbox="visited") as seller:
        seller.create_sandbox("visited")
        front_ends.check_both(seller, *ports, stack.sources.operator_token, stack.ca, "visited")
        seller.delete_sandbox("visited")


def test_every_probe_passes(stack):
    kinds = ("startup", "liveness", "readiness")
    assert [(pod.name, k) for pod in stack.pods for k in kinds if not pod.passes(k)] == []


def test_no_process_has_root_capabilities_or_a_writable_root(stack):
    for pod in stack.pods:
        seen = pod.container.exec_run(["cat", "/proc/1/status", "/proc/1/mounts"]).output.decode()
        rows = [line.split() for line in seen.splitlines()]
        status = {row[0]: row[1] for row in rows if len(row) > 1}
        assert status["Uid:"] != "0", pod.name
        assert (int(status["CapBnd:"], 16), status["NoNewPrivs:"]) == (0, "1"), pod.name
        assert [row[3][:2] for row in rows if row[1:2] == ["/"]] == ["ro"], pod.name


def test_redis_keeps_every_write_and_wants_its_password(stack):
    wanted = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
    assert {name: stack.redis("CONFIG", "GET", name)[1] for name in wanted} == wanted
    anonymous = "unset REDISCLI_AUTH; redis-cli -s /tmp/redis.sock ping"
    assert b"NOAUTH" in stack.of("redis")[0].container.exec_run(["sh", "-c", anonymous]).output


def test_the_gateway_refuses_a_wrong_token(stack):
    with (
        stack.client("A", token="not-one-of-the-tokens") as client,
        pytest.raises(PaperpitError) as refusal,
    ):
        client.orders()
    assert refusal.value.code == grpc.StatusCode.UNAUTHENTICATED


def test_fix_refuses_a_wrong_token(stack):
    with closing(front_ends.dial(stack.of("fix")[0].port("fix"), "A", stack.ca)) as session:
        session.send("A", "98=0|108=0|141=Y|554=not-one-of-the-tokens").expect("35=5")
        assert "token" in session.last[58]


def test_the_inner_port_is_no_way_round_the_tokens(stack, tmp_path):
    inner, tls = stack.of("gateway")[0].address("inner"), {}
    if stack.overlay == "secure":
        (ca := tmp_path / "ca.crt").write_text(
            stack.sources.secrets["paperpit-inner-tls"]["ca.crt"]
        )
        tls = {"ca": ca, "server_name": "paperpit-inner"}
    with Client(inner, "A", **tls) as client, pytest.raises(PaperpitError) as refusal:
        client.orders()
    assert refusal.value.code == grpc.StatusCode.UNAUTHENTICATED


def test_tls_is_on_in_the_secure_overlay_alone(stack):
    is_secure = stack.overlay == "secure"
    assert bool(stack.ca) == is_secure
    assert stack.redis("CONFIG", "GET", "port") == ["port", "0" if is_secure else "6379"]
    for service, port in (("gateway", "inner"), ("matching-0", "grpc"), ("fees", "grpc")):
        assert is_healthy(stack.of(service)[0].address(port)) != is_secure, service


def test_every_service_offers_metrics(stack):
    for pod in stack.services:
        url = f"http://{pod.address('metrics')}/metrics"
        with build_opener(ProxyHandler({})).open(url, timeout=10) as page:
            assert b"paperpit_" in page.read(), pod.name


def test_no_log_holds_a_secret(stack):
    secrets = (stack.sources.operator_token, stack.sources.secret("redis-password"))
    assert [pod.name for pod in stack.pods if any(one in pod.log() for one in secrets)] == []
