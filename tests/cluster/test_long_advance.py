"""A long advance, and what `status` shows after a bug, on a real exchange."""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest

from paperpit.client.errors import PaperpitError
from paperpit.cluster.cluster import free_port
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.topology import COMMANDS
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.streams import ENTRY_FIELD, head_field
from paperpit.v1 import operator_pb2 as pb
from paperpit.v1.operator_pb2_grpc import OperatorServiceStub
from tests.support.processes import PROGRAM, eventually

DAY_NS = 86_400 * SECOND


@pytest.fixture
def operator(cluster, client):
    client.buy("XYZ", 1, "1.00", tif="gtc", order_id="gtc")
    with grpc.insecure_channel(cluster.target) as channel:
        stub = OperatorServiceStub(channel)
        yield lambda **fields: stub.AdvanceClock(
            pb.AdvanceClockRequest(**fields), timeout=60, wait_for_ready=True
        )


@pytest.fixture
def pausing_often(monkeypatch, client):
    monkeypatch.setattr("paperpit.client.operator_calls._PAUSE_AFTER_NS", 1)
    client.buy("XYZ", 1, "1.00", tif="gtc", order_id="gtc")


def test_a_named_advance_moves_once_even_across_a_restart(operator, client, cluster):
    start = client.clock().time
    first = operator(by_ns=91 * DAY_NS, request_id="one", pause_after_ns=1)
    assert first.paused
    assert first.clock.time_ns < first.to_ns
    cluster.kill("matching")
    client.clock()
    for _ in range(2):
        last = operator(by_ns=91 * DAY_NS, request_id="one")
        assert (last.paused, last.clock.time_ns) == (False, first.to_ns)
    assert client.clock().time - start == timedelta(days=91)
    assert operator(by_ns=SECOND).clock.time_ns == first.to_ns + SECOND
    assert operator(request_id="one").clock.time_ns == first.to_ns + SECOND


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"by_ns": 2, "request_id": "one"}, "another target"),
        ({"request_id": "unknown"}, "cannot go on"),
        ({"by_ns": 1, "request_id": "x" * 33}, "1 to 32 printable"),
        ({"by_ns": 1, "pause_after_ns": -1}, "must not be negative"),
    ],
)
def test_a_bad_advance_is_refused(operator, fields, text):
    operator(by_ns=1, request_id="one")
    with pytest.raises(grpc.RpcError, match=text):
        operator(**fields)


def test_the_client_tells_its_progress_and_outlasts_a_crash(pausing_often, client, cluster):
    def on_progress(progress):
        if not told:
            cluster.kill("matching")
        told.append(progress)

    told, start = [], client.clock().time
    end = client.advance("91d", on_progress=on_progress).time
    assert end - start == timedelta(days=91)
    assert {progress.target for progress in told} == {end}
    assert start < told[0].time < told[-1].time < end


def test_a_reset_ends_a_paused_advance(pausing_often, client):
    with pytest.raises(PaperpitError, match="has been reset"):
        client.advance("91d", on_progress=lambda _: client.reset([], start="2012-11-20 10:00"))
    assert str(client.clock().time).startswith("2012-11-20 10:00")


def test_ctrl_c_stops_the_command_at_the_settled_time_that_it_states(client, cluster):
    client.reset(mode="manual", start="2012-11-20 10:00", traffic=True)
    client.buy("KO", 1, "1.00", tif="gtc")
    command = [sys.executable, "-m", "paperpit", "clock", "advance", "18250d", "--json"]
    with subprocess.Popen(
        [*command, "--target", cluster.target],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell has a command that it runs in the background ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        first_line = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        printed, told = process.communicate(timeout=60)
    assert "going to 2062-11-08" in first_line
    assert (process.returncode, "Stopped short of 2062-11-08" in told) == (130, True)
    status = client.status()
    assert not any(service.backlog for service in status.services)
    assert status.time == datetime.fromisoformat(json.loads(printed)["time"])


@pytest.fixture
def entry(client, cluster):
    """The id of an entry in matching's inbox that cannot be decoded."""
    with connect_sync(cluster.redis_url) as redis:
        meta = COMMANDS.key.replace("stream:commands", "meta")
        client.buy("XYZ", 1, "1.00")
        entry = f"0-{int(redis.hget(meta, head_field(COMMANDS)).split(b'-')[1]) + 1}"
        with redis.pipeline() as both:
            both.hset(meta, head_field(COMMANDS), entry)
            both.xadd(COMMANDS.key, {ENTRY_FIELD: b"\xff"}, id=entry).execute()
    client.settle()
    return entry


def test_status_shows_what_is_set_aside_until_a_reset(entry, client, cluster, cli):
    cluster.kill("matching", restart=False)
    [record] = client.status().set_aside
    assert (record.service, record.kind, record.cause) == ("matching.0", "entry", "DecodeError")
    cluster.revive()
    client.clock()
    assert [service.set_aside for service in client.status().services] == [1, 0, 0, 0, 0]
    shown = cli("status")
    assert f"entry {entry} of matching.0/commands" in shown.stdout
    assert "1 set aside" in shown.stderr
    client.reset()
    assert not client.status().set_aside


def test_the_metric_counts_what_an_earlier_leader_set_aside(entry, cluster):
    def shows_one():
        with suppress(OSError), build_opener(ProxyHandler({})).open(url) as page:
            return "paperpit_set_aside 1.0" in page.read().decode().splitlines()

    url = f"http://127.0.0.1:{(metrics_port := free_port())}/metrics"
    cluster.kill("matching", restart=False)
    command = f"serve matching --port {free_port()} --metrics-port {metrics_port} --log-level error"
    with subprocess.Popen([PROGRAM, *command.split(), "--redis", cluster.redis_url]) as matching:
        try:
            eventually(shows_one)
        finally:
            matching.terminate()
