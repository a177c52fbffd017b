"""Two matching partitions: ABC lives in the first, and XYZ in the second."""

import os
from collections import Counter
from signal import SIGCONT, SIGSTOP

import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.market.refusals import CannotStart
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.tools.scenario.files import load_scenarios
from paperpit.tools.scenario.runner import run_scenario
from paperpit_gateway.scatter import PLANS
from tests.support.processes import ROOT, eventually, paperpit


@pytest.fixture(scope="module")
def shared_cluster():
    with Cluster(partitions=2) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.target, "A") as client:
        client.reset([stock("ABC"), stock("XYZ")], start="2012-11-20 10:00:00")
        yield client


def both(count, first=0):
    return [
        commands.order(symbol, "buy", 1, "10", order_id=f"{symbol}{number}")
        for number in range(first, first + count)
        for symbol in ("ABC", "XYZ")
    ]


def test_the_hash_that_stored_data_depends_on():
    symbols = ["ABC", "XYZ", "XYZ121222C00050000", "AAPL", "no symbol"]
    assert [partition_of(symbol, 2) for symbol in symbols] == [0, 1, 1, 0, 0]


def test_every_call_to_matching_has_a_plan():
    owned = (name for name, owner in topology.API_OWNERS.items() if owner == topology.MATCHING)
    assert {method.name for name in owned for method in SERVICES[name].methods} == {
        *PLANS,
        "GetBooks",
    }


def test_every_scenario_passes(client):
    results = [run_scenario(one, client) for one in load_scenarios([ROOT / "scenarios"])]
    assert len(results) > 100
    assert [result.explanation() for result in results if result.failure] == []


def test_mass_commands_and_listings_span_the_partitions(client):
    many = [
        stock(f"S{a}{b}{c}")
        for a in "ABCDEFGH"
        for b in map(chr, range(65, 91))
        for c in map(chr, range(65, 91))
    ]
    assert client.add_instruments(many) == len(many)
    listed = [one.symbol for one in client.instruments()]
    assert listed == sorted(["ABC", "XYZ", *(one.symbol for one in many)])
    assert (client.status().stocks, client.status().first_symbol) == (len(listed), "ABC")

    client.set_firm("A", market_maker_in=["ABC", "XYZ"])
    quotes = [
        commands.quote(symbol, bid="9", ask="11", size=100) for symbol in ("ABC", "XYZ", "NOPE")
    ]
    answer = client.mass_quote(quotes).reports
    assert [(r.exec_type, r.affected_orders) for r in answer] == [
        ("rejected", 0),
        ("mass_quoted", 2),
    ]
    assert [order.symbol for order in client.orders()] == ["ABC", "ABC", "XYZ", "XYZ"]
    client.mass_cancel()
    assert client.orders() == []


def test_a_stream_resumes_from_any_item_with_no_gap_and_no_duplicate(client):
    with client.session() as session:
        for first in range(0, 12, 4):
            session.send(both(4, first))
            session.drain()
    seen, cursor = [], ""
    while len(seen) < 24:
        with client.reports(cursor=cursor, from_start=not cursor) as reports:
            seen.append(reports.next(30))
            cursor = reports.cursor
    assert list(client.reports(cursor=cursor, stop_at_end=True)) == []
    for partition in (0, 1):
        assert [r.sequence for r in seen if r.partition == partition] == list(range(1, 13))


def test_a_batch_is_answered_once_across_a_reconnect_between_its_shares(client, cluster):
    with client.session("s") as session:
        cluster.kill("matching.1", restart=False)
        session.send(both(5))
        heard = []
        while len(heard) < 5:
            heard += session.receive(30)
        cluster.kill("gateway")
        cluster.revive()
        heard += session.drain()
    assert set(Counter(report.order.order_id for report in heard).values()) == {1}
    assert len(heard) == len(client.orders()) == 10


def test_market_data_joins_snapshots_and_updates(client):
    with client.market_data("XYZ", "ABC") as updates:
        assert [updates.next(30).symbol for _ in range(2)] == ["XYZ", "ABC"]
        for symbol in ("ABC", "XYZ"):
            client.buy(symbol, 1, "10")
            assert updates.next(30).symbol == symbol


def test_another_number_of_partitions_is_refused(cluster):
    cause = "the stored data has 2 matching partitions, and this process was told 1"
    with pytest.raises(CannotStart, match=cause), Cluster(redis_url=cluster.redis_url):
        pass
    for name in ("matching", "gateway"):
        result = paperpit("serve", name, "--redis", cluster.redis_url, "--port", 0)
        assert result.returncode
        assert cause in result.stderr


def test_a_standby_takes_over_and_the_paused_leader_writes_nothing(client, cluster):
    name = topology.matching(1)
    standby, leader = cluster.add_standby(name), cluster.pid(name)
    try:
        with client.session() as session:
            # The leader's read is under way, so it gets this order on waking.
            os.kill(leader, SIGSTOP)
            session.send([commands.order("XYZ", "buy", 1, "10")])
            assert [report.exec_type for report in session.drain()] == ["new"]
        os.kill(leader, SIGCONT)
        eventually(lambda: "it has lost its lease" in cluster.log())
        assert [r.exec_type for r in client.reports(from_start=True, stop_at_end=True)] == ["new"]
    finally:
        os.kill(leader, SIGCONT)
        cluster.kill(standby, restart=False)
