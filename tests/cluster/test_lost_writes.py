"""Redis comes back without its last writes. ABC is in the first partition, XYZ in the second."""

import subprocess
import time
import urllib.request
from contextlib import closing, contextmanager

import pytest

from paperpit import Client, Cluster, commands, option, stock
from paperpit.client import DataLoss
from paperpit.cluster.cluster import is_healthy
from paperpit.cluster.ports import free_port
from paperpit.runtime.redis.lease import TTL_MS
from tests.support.fix import Initiator
from tests.support.own_redis import OwnRedis
from tests.support.processes import PROGRAM, eventually, paperpit

CALL = "XYZ121222C00050000"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with OwnRedis(tmp_path_factory.mktemp("redis")) as store:
        yield store


@pytest.fixture(scope="module")
def cluster(store):
    with Cluster(redis_url=store.url, partitions=2, fix_port=0) as cluster:
        yield cluster


@contextmanager
def market(cluster):
    with Client(cluster.target, "A") as client:
        listed = [stock("ABC"), stock("XYZ"), option(CALL, ticks="penny")]
        client.reset(listed, start="2012-11-20 10:00:00")
        for symbol in ("ABC", "XYZ"):
            client.as_firm("B").sell(symbol, 100_000, "10.00")
        client.settle()
        yield client


@pytest.fixture
def client(cluster):
    cluster.revive()
    cluster.wait_until_ready()
    with market(cluster) as client:
        yield client


def trade(client, symbol="XYZ"):
    return client.buy(symbol, 100, "10.00").fills[0].trade_id


def make_ids(client):
    """Writes to every stream that a client can follow, and returns the ids that were given."""
    ids = {trade(client, "ABC"), trade(client)}
    client.set_away_quote("ABC", "ARCA", ask="9.99", size=10)
    with client.reports() as reports:
        client.buy("ABC", 10, "9.99")
        client.advance("1s")
        ids.add(next(report for report in reports if report.exec_type == "trade").fill.exec_id)
    ids.add(client.routes(include_ended=True)[-1].route_id)
    client.solicit(CALL, "buy", 500, "2.10")
    ids.add(client.auctions()[0].auction_id)
    client.advance("2s")
    assert len(ids) == 5
    return ids


def crash(cluster, store, back_to=None, also=()):
    for name in also:
        cluster.kill(name, restart=False)
    store.crash(back_to)
    cluster.revive()
    wait_for_new_terms(cluster, store)


def wait_for_new_terms(cluster, store):
    """A process can seem ready for a moment after the crash, so ask each service something."""
    with Client(cluster.target) as client:
        eventually(lambda: all(one.up for one in client.status().services))
        client.settle()
    cluster.wait_until_ready()


def streams_of(client):
    return {
        "reports": client.reports,
        "drop copy": client.drop_copy,
        "auctions": client.stream_auctions,
        "alerts": client.stream_alerts,
        "charges": client.charges,
        "market data": lambda cursor="": client.market_data("XYZ", cursor=cursor),
    }


def cursors_now(client):
    cursors = {}
    for name, subscribe in streams_of(client).items():
        with subscribe() as stream:
            # Market data begins with a snapshot, and its cursor follows that.
            while not stream.cursor:
                with pytest.raises(TimeoutError):
                    [stream.next(0.05) for _ in range(2)]
            cursors[name] = stream.cursor
    return cursors


def read_to_the_end(stream):
    while True:
        stream.next(30)


@pytest.mark.parametrize("everything_restarts", [False, True])
def test_a_late_cursor_from_the_lost_part_is_refused_on_every_stream(
    client, cluster, store, everything_restarts
):
    kept = make_ids(client)
    before, mark = cursors_now(client), store.mark()
    lost = make_ids(client)
    inside = cursors_now(client)
    crash(cluster, store, mark, cluster.processes if everything_restarts else ())
    # The new history grows past the lost one, so that no position gives it away.
    new = make_ids(client) | make_ids(client)
    assert not new & (kept | lost)
    assert len(client.status().lost_writes) == (0 if everything_restarts else 1)

    for name, subscribe in streams_of(client).items():
        with pytest.raises(DataLoss):
            subscribe(cursor=inside[name])
        with subscribe(cursor=before[name]) as stream:
            assert stream.next(30)
    with client.reports(cursor=before["reports"], stop_at_end=True) as reports:
        trades = {report.fill.trade_id for report in reports if report.exec_type == "trade"}
    assert {one for one in new if one.startswith("T")} <= trades
    assert not trades & lost

    (loss,) = client.status().lost_writes
    (violation,) = client.audit().violations
    assert "Redis lost acknowledged writes" in violation.text
    assert loss.evidence in violation.text


def test_open_streams_and_sessions_are_told_and_those_before_the_loss_go_on(client, cluster, store):
    quiet = client.stream_alerts()
    mark = store.mark()
    with client.reports() as live, closing(client.session()) as session:
        session.send([commands.order("XYZ", "buy", 1, "10.00")])
        assert len(session.drain()) == 2
        live.next(30)
        # The rest of this message is still in the client, and its start is before the loss.
        within_a_message = live.cursor
        crash(cluster, store, mark)
        with pytest.raises(DataLoss):
            read_to_the_end(live)
        with pytest.raises(DataLoss):
            eventually(lambda: session.receive(0.1) and False)
    make_ids(client)
    with pytest.raises(DataLoss):
        client.reports(cursor=within_a_message)
    with quiet:
        assert quiet.next(30).kind == "affiliated_solicitation"


def test_a_session_that_reconnects_late_is_told(client, cluster, store):
    mark = store.mark()
    with closing(client.session("late")) as session:
        session.send([commands.order("XYZ", "buy", 1, "10.00")])
        session.drain()
        crash(cluster, store, mark, ["gateway"])
        for _ in range(5):
            trade(client)
        with pytest.raises(DataLoss):
            eventually(lambda: session.receive(0.1) and False)


def test_a_second_loss_that_erases_the_first_skip_repeats_no_id(client, cluster, store):
    mark, ids, cursors = store.mark(), [], []
    for _ in range(2):
        ids += [trade(client), trade(client)]
        cursors.append(cursors_now(client)["reports"])
        crash(cluster, store, mark)
    ids += [trade(client) for _ in range(3)]
    assert len(set(ids)) == 7
    for cursor in cursors:
        with pytest.raises(DataLoss):
            client.reports(cursor=cursor)


def test_a_lost_reset_is_a_loss(client, cluster, store):
    mark = store.mark()
    client.reset([stock("NEW")], start="2012-11-20 10:00:00")
    with client.reports() as reports:
        cursor = reports.cursor
    crash(cluster, store, mark)
    with pytest.raises(DataLoss):
        client.reports(cursor=cursor)
    assert len(client.status().lost_writes) == 1


@pytest.mark.parametrize("victim", ["redis", "matching.1"])
def test_a_crash_that_loses_nothing_raises_no_alarm_and_skips_no_id(client, cluster, store, victim):
    assert trade(client) == "T1.1"
    cursor = cursors_now(client)["reports"]
    of_release_1 = "~".join(one.rpartition(".")[0] for one in cursor.split("~"))
    if victim == "redis":
        crash(cluster, store)
    else:
        cluster.kill(victim)
    assert trade(client) == "T1.2"
    for one in (cursor, of_release_1):
        assert [r.sequence for r in client.reports(cursor=one, stop_at_end=True)] == [3, 4]
    assert client.status().lost_writes == client.audit().violations == []


def test_a_made_up_cursor_raises_no_alarm(client):
    cursor = cursors_now(client)["reports"]
    for altered in (cursor[:-8] + "0" * 8, cursor[:-16] + "0" * 16):
        with pytest.raises(DataLoss):
            client.reports(cursor=altered)
    assert client.status().lost_writes == []


def test_fix_sessions_are_told_once_and_no_exec_id_repeats(client, cluster, store):
    def dial(sender, number=1):
        return closing(Initiator(cluster.fix_port, sender, number=number))

    def exec_ids(session, order_id):
        session.send("D", f"11={order_id}|55=XYZ|54=1|40=2|38=100|44=10")
        return {session.expect(kind).last[17] for kind in ("150=0", "150=F")}

    with dial("EARLY") as early:
        early.log_on().log_out()
    with dial("LIVE") as live, dial("LATE") as late:
        live.log_on(), late.log_on()
        mark = store.mark()
        lost = exec_ids(live, "a") | exec_ids(late, "a")
        late.log_out()
        crash(cluster, store, mark)
        assert live.expect("35=5").last[58].startswith("DATA_LOSS")
    with dial("LATE", late.number) as late:
        assert late.send("A", "98=0|108=0").expect("35=5").last[58].startswith("DATA_LOSS")
        assert late.read() is None
    with dial("EARLY", early.number) as early:
        early.log_on("").log_out()
    for sender in ("LIVE", "LATE", "NEW"):
        with dial(sender) as session:
            assert not exec_ids(session.log_on(), "b") & lost
            session.log_out()


def test_status_and_the_metrics_tell_until_a_reset(client, cluster, store):
    def counted():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{metrics_port}", timeout=10) as page:
            lines = page.read().decode().splitlines()
        return next(float(x.split()[1]) for x in lines if x.startswith("paperpit_lost_writes_t"))

    port, metrics_port = free_port(), free_port()
    serve = [PROGRAM, "serve", "gateway", "--redis", store.url, "--partitions", "2"]
    serve += ["--port", str(port), "--metrics-port", str(metrics_port)]
    with subprocess.Popen(serve, stderr=subprocess.DEVNULL) as gateway:
        try:
            eventually(lambda: is_healthy(f"127.0.0.1:{port}"))
            assert counted() == 0
            mark = store.mark()
            trade(client)
            crash(cluster, store, mark)
            assert eventually(counted) == 1
        finally:
            gateway.terminate()
    shown = paperpit("status", "--target", cluster.target)
    assert (shown.returncode, shown.stdout.count("Redis lost acknowledged writes")) == (1, 1)
    with market(cluster):
        assert trade(client) == "T1.1"
        assert client.status().lost_writes == client.audit().violations == []


def test_a_standby_after_a_failover_to_a_replica_that_was_behind(tmp_path):
    with (
        OwnRedis(tmp_path / "primary", "--repl-diskless-sync-delay", 0) as primary,
        Cluster(redis_url=primary.url) as cluster,
        market(cluster) as client,
    ):
        cluster.add_standby("matching")
        # A restart that loses nothing leaves the leader in place, although the lease has run out.
        assert trade(client) == "T0.1"
        primary.kill()
        time.sleep(TTL_MS / 1000)
        crash(cluster, primary)
        assert trade(client) == "T0.2"

        with OwnRedis(tmp_path / "replica", "--replicaof", "127.0.0.1", primary.port) as replica:
            eventually(lambda: replica.admin.info()["master_link_status"] == "up")
            replica.admin.replicaof("NO", "ONE")
            assert trade(client) == "T0.3"
            cursor = cursors_now(client)["reports"]
            cluster.kill("matching", restart=False)
            primary.kill()
            replica.admin.config_set("port", primary.port)
            eventually(lambda: client.status().lost_writes)
            assert "T0.3" not in [trade(client) for _ in range(3)]
            with pytest.raises(DataLoss):
                client.reports(cursor=cursor)


def test_the_embedded_redis_is_trusted_across_a_restart_of_everything(tmp_path):
    with Cluster(data=tmp_path) as cluster, market(cluster) as client:
        assert trade(client) == "T0.1"
    with Cluster(data=tmp_path) as cluster, Client(cluster.target, "A") as client:
        assert trade(client) == "T0.2"
        assert client.status().lost_writes == []
