"""A Redis that fills up: the warnings before it, the cause, and the cancels that still work."""

import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from paperpit import Client, Cluster, commands, option, stock
from paperpit.client import Unavailable
from paperpit.cluster.cluster import free_port
from paperpit.runtime.redis.connection import connect_sync
from tests.support.fix import Initiator
from tests.support.processes import PROGRAM, eventually, paperpit, take_down

CALL = "XYZ121222C00050000"


@pytest.fixture(scope="module")
def own_cluster():
    with Cluster(partitions=2, fix_port=0) as cluster:
        yield cluster


@pytest.fixture
def cluster(own_cluster):
    yield own_cluster
    set_maxmemory(own_cluster, 0)
    own_cluster.revive()
    own_cluster.wait_until_ready()
    assert '"level": "error"' not in own_cluster.log()


@pytest.fixture
def client(cluster):
    with Client(cluster.target, "A", retry_for_s=0.3) as client:
        client.reset([stock("XYZ"), option(CALL, ticks="penny")], start="2012-11-20 10:00:00")
        yield client


def set_maxmemory(cluster, size):
    with connect_sync(cluster.redis_url) as redis:
        redis.config_set("maxmemory", size)


def buy(order_id):
    return commands.order("XYZ", "buy", 1, "1.00", order_id=order_id)


def open_ids(client):
    return [order.order_id for order in client.orders()]


def test_a_service_that_is_down_is_named_in_the_warning_and_in_the_refusal(cluster, client):
    assert client.status().warnings == []
    take_down(cluster, client, "fees")
    client.as_firm("B").sell("XYZ", 1, "1.00")
    client.buy("XYZ", 1, "1.00")
    with connect_sync(cluster.redis_url) as redis:
        redis.setrange("ballast", 20 * 2**20, b"x")
        set_maxmemory(cluster, int(redis.info("memory")["used_memory"] / 0.8))
        eventually(lambda: "at 100% takes only cancels: fees is down" in cluster.log())
        shown = paperpit("status", "--target", cluster.target).stderr
        assert "Redis has used" in shown
        assert "fees is down" in shown
        assert not client.buy("XYZ", 1, "1.00").refused
        redis.delete("ballast")

    set_maxmemory(cluster, 1)
    with pytest.raises(Unavailable, match=r"Redis is full.*fees is down"):
        client.buy("XYZ", 1, "1.00")
    with closing(client.session()) as session:
        session.send([buy("late")])
        with pytest.raises(Unavailable, match="fees is down"):
            session.drain()


def test_single_cancels_work(cluster, client):
    client.set_firm("A", market_maker_in=["XYZ"])
    client.mass_quote([commands.quote(CALL, bid="1.00", size=1)])
    for order_id in "abc":
        client.send(buy(order_id))
    set_maxmemory(cluster, 1)
    assert client.cancel("XYZ", "a").order.status == "cancelled"
    with pytest.raises(Unavailable, match="Redis is full"):
        client.mass_quote([commands.quote(CALL, bid="1.01", size=1)])
    client.mass_quote([commands.quote(CALL, size=0)])
    assert open_ids(client) == ["b", "c"]
    client.mass_cancel()
    assert open_ids(client) == []


def test_a_new_session_can_cancel_up_to_a_batch_that_waits_for_room(cluster, client):
    client.send(buy("a"))
    set_maxmemory(cluster, 1)
    with client.session() as session:
        session.send([commands.cancel("XYZ", "a")])
        session.send([buy("b")])
        with pytest.raises(Unavailable, match="Redis is full"):
            session.drain()
        assert open_ids(client) == []
        set_maxmemory(cluster, 0)
        told = [(one.exec_type, one.order.order_id) for one in session.drain()]
    assert told == [("cancelled", "a"), ("new", "b")]


def test_a_session_may_ask_for_rejections_and_then_nothing_waits(cluster, client):
    grow = commands.replace("XYZ", "kept", qty=2, request_id="grow")
    with client.session(reject_when_full=True) as session:
        session.send([buy("a"), buy("kept"), grow])
        session.drain()
        set_maxmemory(cluster, 1)
        session.send([buy("b"), commands.replace("XYZ", "a", qty=5), commands.cancel("XYZ", "a")])
        session.send([buy("kept"), grow])
        reports = session.drain()
        assert [(one.exec_type, one.order.order_id) for one in reports] == [
            *(("rejected", "b"), ("replace_refused", "a"), ("cancelled", "a")),
            *(("order_status", "kept"), ("order_status", "kept")),
        ]
        assert {(one.reason, one.text[:13]) for one in reports[:2]} == {
            ("system_issue", "Redis is full")
        }
        set_maxmemory(cluster, 0)
        session.send([buy("b")])
        assert [one.exec_type for one in session.drain()] == ["new"]
    assert client.audit().violations == []


@pytest.mark.parametrize("what_ends", ["session", "gateway"])
def test_a_disconnect_cancels(cluster, client, what_ends):
    with closing(client.session(cancel_on_disconnect=True)) as session:
        session.send([buy("a")])
        session.drain()
        set_maxmemory(cluster, 1)
        if what_ends == "gateway":
            cluster.kill("gateway")
    with Client(cluster.target, "A") as patient:
        eventually(lambda: open_ids(patient) == [])
        assert patient.order("XYZ", "a").reason == "disconnect"


def test_fix_logs_on_and_cancels_behind_a_rejected_order(cluster, client):
    order = "55=XYZ|54=1|40=2|38=1|44=1"
    with closing(Initiator(cluster.fix_port, "A")) as first:
        first.log_on()
        for name in "ab":
            first.send("D", f"11={name}|{order}").expect("150=0")
        set_maxmemory(cluster, 1)
        first.log_out()
    with closing(Initiator(cluster.fix_port, "A")) as second:
        second.log_on().send("D", f"11=c|{order}").expect("150=8|11=c")
        assert "Redis is full" in second.last[58]
        second.send("F", "11=x|41=a|55=XYZ|54=1").expect("150=4|41=a")
        second.send("q", "11=y|530=1|55=XYZ").expect("150=4|11=b").expect("35=r")
    assert open_ids(client) == []


@contextmanager
def small_disk(folder):
    """A 12 MB disk in a mount namespace. Gives the words that enter it, and its path from here."""
    mount = f"mount -t tmpfs -o size=12m tmpfs {folder} && echo && read _"
    command = ["unshare", "--mount", "sh", "-c", mount]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this user may not mount a file system")
        yield (
            ["nsenter", "--mount", f"--target={holder.pid}"],
            Path(f"/proc/{holder.pid}/root{folder}"),
        )


def fill(disk):
    with pytest.raises(OSError, match="No space"):
        (disk / "ballast").write_bytes(bytes(13 * 2**20))


@pytest.mark.skipif(not shutil.which("unshare"), reason="it needs Linux's mount namespaces")
def test_a_full_disk_is_named_and_nothing_is_lost(tmp_path):
    (data := tmp_path / "data").mkdir()
    target, log = f"127.0.0.1:{(port := free_port())}", tmp_path / "log"
    cause = f"the disk that holds {data} is full"
    with small_disk(data) as (enter, disk), log.open("w") as output:
        up = [*enter, PROGRAM, "up", "--no-traffic", f"--port={port}", f"--data={data}"]
        with (
            subprocess.Popen(up, stdout=output, stderr=output) as exchange,
            Client(target, "A", retry_for_s=60) as client,
            Client(target, "A", retry_for_s=0) as hasty,
        ):
            try:
                eventually(lambda: " book " in log.read_text(), 60)
                client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
                eventually(lambda: "MB left" in "".join(client.status().warnings))
                fill(disk)
                taken = []
                buying = (hasty.buy("XYZ", 1, "1.00").order.order_id for _ in range(1_000))
                with pytest.raises(Unavailable, match=cause):
                    taken.extend(buying)
                eventually(lambda: cause in log.read_text())
                (disk / "ballast").unlink()
                assert not client.buy("XYZ", 1, "1.00").refused
                assert set(taken) < set(open_ids(client))
            finally:
                exchange.terminate()

        shutil.rmtree(disk / "appendonlydir")
        fill(disk)
        refused = subprocess.run(up, capture_output=True, text=True, timeout=60)
        assert refused.returncode == 2
        assert cause in refused.stderr
