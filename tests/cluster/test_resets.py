"""A reset works whatever is down, and whatever a service cannot load."""

import asyncio

import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.cli import run
from paperpit.client import PaperpitError
from paperpit.cluster.cluster import wait_until
from paperpit.internal.v1.matching_pb2 import Request
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import CHARGES, COMMANDS, FEES, MATCHING
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import connect, connect_sync
from paperpit.runtime.redis.lease import lease_key
from paperpit.runtime.redis.store import table_key, tables_key
from tests.conftest import fresh_client

START = "2012-11-20 10:00:00"


@pytest.fixture(scope="module")
def own_cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(own_cluster):
    """Its services log errors, so it is not the one that other tests share."""
    yield own_cluster
    own_cluster.revive()
    own_cluster.wait_until_ready()


@pytest.fixture
def redis(cluster):
    with connect_sync(cluster.redis_url) as redis:
        yield redis


def trade(client, tag):
    client.buy("XYZ", 100, "10.00", order_id=f"b{tag}")
    client.sell("XYZ", 100, "10.00", order_id=f"s{tag}")
    client.settle()


async def post(redis_url, request):
    async with connect(redis_url) as client:
        assert await streams.post(client, {COMMANDS: [request.SerializeToString()]})


def make_unloadable(redis, service):
    redis.sadd(tables_key(service), "timers")
    redis.hset(table_key(service, "timers"), "any", b"\xff")


def test_a_reset_frees_the_keys_of_a_service_that_is_down(cluster, client, redis):
    for tag in range(3):
        trade(client, tag)
    assert redis.keys(topology.key(FEES, "cold:*"))
    cluster.kill("fees", restart=False)
    assert client.reset([stock("XYZ")], start=START).services_down == [FEES]
    assert redis.keys(topology.key(FEES, "table*")) == redis.keys(topology.key(FEES, "cold*")) == []
    assert redis.xlen(CHARGES.key) == 1

    trade(client, 0)
    make_unloadable(redis, FEES)
    cluster.revive("fees")
    cluster.wait_until_ready()
    client.settle()
    charged = {charge.order_id for charge in client.charges(from_start=True, stop_at_end=True)}
    assert charged
    assert charged <= {"b0", "s0"}


def test_a_reset_ends_a_crash_loop_of_matching(cluster, client, redis):
    trade(client, 0)
    make_unloadable(redis, MATCHING)
    cluster.kill("matching")
    first = cluster.pid("matching")
    wait_until(lambda: "DecodeError" in cluster.log() and cluster.pid("matching") != first)
    early = commands.order("KO", "buy", 1, "1.00", order_id="early").SerializeToString()
    asyncio.run(post(cluster.redis_url, Request(firm="A", commands=[early])))

    assert run(["reset", "--yes", "--start", START, "--target", cluster.target]) == 0
    assert client.orders(include_finished=True) == []
    assert [one.order.order_id for one in client.reports(from_start=True, stop_at_end=True)] == []
    with fresh_client(cluster) as fresh:
        assert fresh.buy("XYZ", 1, "1.00", order_id="b0").order.status == "new"


def test_a_reset_that_is_refused_or_given_up_erases_nothing(cluster, client, redis):
    trade(client, 0)
    cluster.kill("matching", restart=False)
    wait_until(lambda: not redis.exists(lease_key(MATCHING)))
    with (
        Client(cluster.target, timeout_s=1.5, retry_for_s=0) as hasty,
        pytest.raises(PaperpitError, match=r"matching\.0 is down; start or restart it"),
    ):
        hasty.reset()
    cluster.revive("matching")
    with pytest.raises(PaperpitError, match="no_such_rule"):
        client.reset(rules={"no_such_rule": "1"})
    assert client.order("XYZ", "b0").status == "filled"
