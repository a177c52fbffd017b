"""The limits on sandboxes, with and without the right to ask Redis for a key's size."""

import itertools
import string
from contextlib import ExitStack

import grpc
import pytest

from paperpit import Cluster, commands, stock
from paperpit.client import PaperpitError
from tests.cluster.test_managed_redis import as_user
from tests.cluster.test_sandboxes import SETUP
from tests.support.own_redis import OwnRedis
from tests.support.processes import eventually

CONFIG = "{max_sandboxes: 2, max_sandbox_mb: 1, max_subscriptions: 2, max_commands_per_second: 600}"


@pytest.fixture(scope="module", params=[(1, ["+memory|usage"]), (2, [])], ids=["told", "sampled"])
def shared_cluster(request, tmp_path_factory):
    (partitions, rights), folder = request.param, tmp_path_factory.mktemp("limits")
    config = folder / "config.yaml"
    config.write_text(CONFIG)
    with (
        OwnRedis(folder / "redis") as store,
        Cluster(redis_url=as_user(store, *rights), config=config, partitions=partitions) as cluster,
    ):
        yield cluster


@pytest.fixture
def pair(client):
    names = [client.create_sandbox(setup=SETUP).name for _ in range(2)]
    yield [client.in_sandbox(name) for name in names]
    for name in names:
        client.delete_sandbox(name)


def exhausted(call, text):
    with pytest.raises(PaperpitError, match=text) as refusal:
        call()
    assert refusal.value.code == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_the_number_of_sandboxes(client, pair):
    exhausted(client.create_sandbox, "may have 2 sandboxes.*max_sandboxes")


def test_streams_count_in_each_exchange_apart(client, pair):
    with ExitStack() as stack:
        for one in (client, *pair):
            for _ in range(2):
                stack.enter_context(one.reports())
            exhausted(one.reports, "max_subscriptions")


def test_commands_count_in_each_exchange_apart(client, pair):
    def send(one):
        with one.session() as session:
            session.send([commands.cancel("XYZ", "none")] * 600)

    def flood():
        for _ in range(100):
            send(pair[0])

    exhausted(flood, "max_commands_per_second")
    send(pair[1])
    send(client)


def test_a_full_sandbox_takes_only_what_makes_room(client, pair):
    full, other = pair
    full.buy("XYZ", 1, "10", order_id="first")
    # Listings, since streams would be trimmed and make room again.
    tickers = map("".join, itertools.product(string.ascii_uppercase, repeat=4))
    full.add_instruments(map(stock, itertools.islice(tickers, 30_000)))

    def is_refused():
        try:
            full.buy("XYZ", 1, "10")
        except PaperpitError as refusal:
            return "max_sandbox_mb" in str(refusal)

    eventually(is_refused)
    status = full.status()
    assert status.sandbox_bytes >= status.max_sandbox_bytes == 2**20
    assert "used up its 1 MB (max_sandbox_mb)" in status.warnings[0]
    exhausted(lambda: full.buy("XYZ", 1, "10"), "max_sandbox_mb")
    exhausted(lambda: full.add_instruments([stock("NEW")]), "max_sandbox_mb")
    with full.session(reject_when_full=True) as session:
        session.send([commands.order("XYZ", "buy", 1, "10"), commands.cancel("XYZ", "first")])
        rejected, cancelled = session.drain()
    assert "max_sandbox_mb" in rejected.text
    assert cancelled.order.status == "cancelled"
    for one in (client, other):
        assert one.buy("XYZ", 1, "10").order.status == "new"
    assert client.status().max_sandbox_bytes == 0
    full.reset()
    assert full.buy("XYZ", 1, "10").order.status == "new"
    assert full.status().warnings == []


def test_orders_count_towards_a_sandboxs_size(pair):
    used, other = pair
    before = used.status().sandbox_bytes
    with used.session() as session:
        session.send(
            [commands.order("XYZ", "buy", 1, "1", order_id=f"{n:060}") for n in range(500)]
        )
    assert 500 * 120 < used.status().sandbox_bytes - before < 500 * 2_000
    assert other.status().sandbox_bytes < before * 2
