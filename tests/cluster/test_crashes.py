"""kill -9 under load."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import grpc
import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.client import CursorExpired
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


@pytest.mark.parametrize("victim", ["matching", "gateway", "redis"])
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


def test_a_killed_gateways_sessions_have_their_orders_cancelled(client, cluster):
    session = client.session(cancel_on_disconnect=True)
    session.send([commands.order("XYZ", "buy", 1, "1.00", order_id="a")])
    session.drain()
    cluster.kill("gateway")
    session.close()
    eventually(lambda: client.order("XYZ", "a").reason == "disconnect")


def test_a_stalled_subscriber_is_cut_off_and_old_cursors_are_refused(tmp_path):
    config = tmp_path / "pit.yaml"
    config.write_text("subscriber_stall: 200ms\nretention_mb: 4\n")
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
            received = []
            with pytest.raises(grpc.RpcError, match="read nothing for") as error:
                received.extend(stalled)
        assert dict(error.value.trailing_metadata())["paperpit-cursor"] == received[-1].cursor

        def is_too_old():
            try:
                client.reports(cursor=first_cursor).next(10)
            except CursorExpired:
                return True

        # The gateway that still holds them in memory may serve them.
        cluster.kill("gateway")
        eventually(is_too_old)
