"""kill -9 under load."""

import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal

import grpc
import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.client import CursorExpired, ExchangeReset, PaperpitError, Unavailable
from paperpit.cluster.cluster import is_healthy
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.lease import Leader, lease_key
from paperpit.v1 import reports_pb2, reports_pb2_grpc
from tests.support.processes import eventually


def send_batches(client, stop, progress):
    chance, sent, reports = random.Random(1), [], []
    with client.session() as session:
        while not stop.is_set():
            batch = []
            for _ in range(20):
                sent.append(f"s{len(sent)}")
                side, price = (
                    chance.choice(("buy", "sell")),
                    Decimal(chance.randint(995, 1005)) / 100,
                )
                batch.append(
                    commands.order("XYZ", side, chance.randint(1, 9), price, order_id=sent[-1])
                )
            session.send(batch)
            reports += session.receive(0.005)
            progress[0] = len(reports)
        return sent, reports + session.drain()


def send_one_by_one(client, stop):
    sent = []
    while not stop.is_set():
        sent.append(client.buy("XYZ", 1, "10.00").order.order_id)
    return sent


@pytest.mark.parametrize("victim", ["matching", "gateway", "redis", "fees"])
def test_every_acknowledged_order_is_there_once_and_streams_resume(client, cluster, victim):
    stop, progress = threading.Event(), [0]
    follower = client.reports()
    with ThreadPoolExecutor() as pool:
        batches = pool.submit(send_batches, client, stop, progress)
        singles = pool.submit(send_one_by_one, client.as_firm("B"), stop)
        try:
            for kills_left in (2, 1, 0):
                goal = progress[0] + 1_500
                eventually(lambda goal=goal: progress[0] >= goal or batches.done())
                if kills_left:
                    cluster.kill(victim)
                    cluster.wait_until_ready()
        finally:
            stop.set()
        (sent, reports), sent_singly = batches.result(), singles.result()

    assert [report.sequence for report in reports] == list(range(1, len(reports) + 1))
    assert [report.order.order_id for report in reports if report.exec_type == "new"] == sent
    assert {report.exec_type for report in reports} == {"new", "trade"}
    with follower:
        assert [follower.next(30) for _ in reports] == reports

    stored = list(client.reports(from_start=True, stop_at_end=True))
    last_told = {report.order.order_id: report.order for report in stored}
    assert {order.order_id: order for order in client.orders(include_finished=True)} == last_told
    other = client.as_firm("B")
    accepted = [r for r in other.reports(from_start=True, stop_at_end=True) if r.exec_type == "new"]
    assert [report.order.order_id for report in accepted] == sent_singly
    assert sum(position.net_qty for position in client.positions() + other.positions()) == 0

    client.settle()
    charges = list(client.charges(from_start=True, stop_at_end=True))
    assert [charge.id for charge in charges] == list(range(1, len(charges) + 1))
    charged = [charge.exec_id for charge in charges if charge.code in ("maker", "taker")]
    assert charged == [report.fill.exec_id for report in stored if report.fill]
    (invoice,) = client.invoices()
    assert sum(line.exact_amount for line in invoice.lines) == sum(one.amount for one in charges)


def test_a_killed_gateways_sessions_have_their_orders_cancelled(client, cluster):
    session = client.session(cancel_on_disconnect=True)
    session.send([commands.order("XYZ", "buy", 1, "1.00", order_id="a")])
    session.drain()
    cluster.kill("gateway")
    session.close()
    eventually(lambda: client.order("XYZ", "a").reason == "disconnect")


def test_a_stalled_subscriber_is_cut_off_and_old_cursors_are_refused(tmp_path):
    config = tmp_path / "pit.yaml"
    config.write_text("subscriber_stall: 200ms\nretention_mb: 4\nmax_subscriptions: 2\n")
    with Cluster(config=config) as cluster, Client(cluster.target) as client:
        client.reset([stock("XYZ")])
        small_window = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]
        with grpc.insecure_channel(cluster.target, small_window) as channel:
            stalled = reports_pb2_grpc.ReportServiceStub(channel).StreamReports(
                reports_pb2.StreamReportsRequest(), metadata=[("paperpit-firm", "FIRM1")]
            )
            first_cursor = next(stalled).cursor
            with client.session() as session:
                session.send(commands.cancel("XYZ", "x" * 64) for _ in range(60_000))
                # It holds the gateway's memory until it reads or leaves, and so still counts.
                with pytest.raises(PaperpitError, match="max_subscriptions"):
                    client.reports()
            received = []
            with pytest.raises(grpc.RpcError, match="read nothing for") as error:
                received.extend(stalled)
        assert dict(error.value.trailing_metadata())["paperpit-cursor"] == received[-1].cursor

        def is_too_old():
            try:
                with client.reports(cursor=first_cursor) as reports:
                    reports.next(10)
            except CursorExpired:
                return True

        # The gateway that still holds them in memory may serve them.
        cluster.kill("gateway")
        eventually(is_too_old)


def test_a_session_that_only_sends_reconnects(client, cluster):
    session = client.session()
    cluster.kill("gateway")
    cluster.wait_until_ready()
    session.send([commands.order("XYZ", "buy", 1, "1.00", order_id="a")])
    eventually(client.orders)
    session.close()


def test_timeouts_hold_and_are_named_while_a_service_is_down(client, cluster, cli):
    with Client(cluster.target, timeout_s=1) as hasty, hasty.reports() as reports:
        session = hasty.session()
        cluster.kill("matching", restart=False)
        assert '"up": false' in cli("status", "--json", status=1).stdout
        session.send([commands.cancel("XYZ", "a")])
        with pytest.raises(Unavailable, match="has not answered 1 batches"):
            session.drain()
        cluster.kill("gateway", restart=False)
        assert session.receive(0.05) == []
        with pytest.raises(TimeoutError):
            reports.next(0.05)
        session.close()


def test_no_order_hangs_across_a_reset(client):
    stop = threading.Event()

    def keep_buying():
        while not stop.is_set():
            with suppress(ExchangeReset):
                client.buy("XYZ", 1, "1.00")

    with ThreadPoolExecutor() as pool:
        buyers = [pool.submit(keep_buying) for _ in range(6)]
        for _ in range(15):
            client.reset([stock("XYZ")])
        stop.set()
        assert [buyer.result() for buyer in buyers] == [None] * 6


def test_a_full_or_emptied_redis_is_told_plainly(redis_url):
    with (
        Cluster(redis_url=redis_url) as cluster,
        Client(cluster.target, retry_for_s=0) as hasty,
        Client(cluster.target) as client,
        connect_sync(redis_url) as redis,
    ):
        redis.config_set("maxmemory", 1)
        with pytest.raises(Unavailable, match="Redis is full"):
            hasty.buy("KO", 1, "1.00")
        hasty.reset([stock("XYZ")])
        redis.config_set("maxmemory", 0)
        assert not client.buy("XYZ", 1, "1.00").refused

        with client.reports() as reports:
            redis.flushall()
            with pytest.raises(ExchangeReset):
                reports.next(30)
        assert "Redis has been emptied" in cluster.log()


def test_a_redis_that_has_lost_writes_ends_the_streams(tmp_path):
    with Cluster(data=tmp_path) as cluster, Client(cluster.target) as client:
        client.reset([stock("XYZ")])
        (log,) = tmp_path.glob("appendonlydir/*.incr.aof")
        before = log.read_bytes()
        with client.reports() as reports:
            client.buy("XYZ", 1, "1.00")
            reports.next(30)
            cluster.kill("redis", restart=False)
            log.write_bytes(before)
            cluster.revive()
            with pytest.raises(PaperpitError, match="Redis has lost writes"):
                reports.next(30)
        assert client.buy("XYZ", 1, "1.00").reports[0].sequence == 1


def test_no_service_is_ready_while_redis_is_silent(cluster):
    with connect_sync(cluster.redis_url) as redis:
        leases = [redis.get(lease_key(name)) for name in cluster.topology.stateful]
    addresses = [cluster.target, *(Leader.named_in(lease).address for lease in leases)]
    cluster.signal("redis", signal.SIGSTOP)
    try:
        # Well inside the deadline of a call to Redis.
        eventually(lambda: not any(map(is_healthy, addresses)), deadline_s=20)
    finally:
        cluster.signal("redis", signal.SIGCONT)
