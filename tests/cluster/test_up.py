"""`paperpit up` and `paperpit serve`, as a user runs them."""

import json
import signal
import socket
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from paperpit import Client
from paperpit.cluster.cluster import free_port
from paperpit.runtime.kernel import topology
from tests.support.processes import PROGRAM, ROOT, eventually, paperpit


@contextmanager
def up(*options, log=subprocess.PIPE):
    command = [PROGRAM, "up", "--port", str(port := free_port()), *map(str, options)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=ROOT)
    with process, Client(f"127.0.0.1:{port}") as client:
        try:
            assert process.stdout.readline() == f"Paperpit is ready at 127.0.0.1:{port}\n"
            yield process, client
        finally:
            process.terminate()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("death", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_state_survives_and_no_process_does(tmp_path, death):
    with up("--data", tmp_path / "new folder") as (process, client):
        assert client.clock().phase == "regular"
        client.buy("KO", 100, "1.00", order_id="a", tif="gtc")
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) > len(topology.PROCESSES)
        process.send_signal(death)
        assert process.wait(30) == (-death if death == signal.SIGKILL else 0)
        eventually(lambda: all(map(is_gone, children)))
        assert process.stderr.read() == ""
    with up("--data", tmp_path / "new folder") as (_, client):
        assert client.order("KO", "a").leaves_qty == 100


def test_a_newcomer_can_run_what_it_prints_and_logs_are_json(tmp_path):
    log = (tmp_path / "log").open("a+")
    with log, up("--log-level", "debug", log=log) as (process, client):
        assert {"KO", "AAPL"} < {instrument.symbol for instrument in client.instruments()}
        assert any(instrument.expiry for instrument in client.instruments("AAPL"))
        while not process.stdout.readline().startswith("Try"):
            pass
        for _ in range(2):
            subprocess.run(process.stdout.readline(), shell=True, check=True, cwd=ROOT)
        (bought,) = client.positions()
        assert (bought.net_qty, round(bought.avg_buy_price, -1)) == (100, 200)
        client.set_traffic(False)
        client.buy("KO", 1, "1.00", order_id='a"b')
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert [line["event"] for line in lines if line.get("order_id") == 'a"b'] == ["new"]


def test_an_outside_redis_keeps_the_state(redis_url):
    with up("--redis", redis_url) as (_, client):
        client.buy("KO", 100, "1.00", order_id="a", tif="gtc")
    with up("--redis", redis_url) as (_, client):
        assert client.order("KO", "a").status == "new"


def test_what_stops_a_start_is_one_plain_sentence(tmp_path, redis_url):
    nowhere = f"127.0.0.1:{free_port()}"
    with socket.create_server(("127.0.0.1", 0)) as taken, up("--data", tmp_path):
        port = taken.getsockname()[1]
        in_use = f"cannot listen on 127.0.0.1:{port}: address already in use"
        refused = f"cannot reach Redis at redis://{nowhere}: connection refused"
        for arguments, sentence in [
            (("up", "--port", port), in_use),
            (("serve", "gateway", "--port", port, "--redis", redis_url), in_use),
            (("up", "--port", 0, "--redis", f"redis://:secret@{nowhere}"), refused),
            (("serve", "matching", "--redis", f"redis://{nowhere}"), refused),
            (
                ("up", "--port", 0, "--data", tmp_path),
                f"another exchange is using the data in {tmp_path}",
            ),
            (
                ("up", "--redis", "redis://127.0.0.1:1/a"),
                "'/a' in the Redis URL is not the number of a database",
            ),
            (("halt", "\udcff", "--target", nowhere), "'\\udcff' is not UTF-8 text"),
            (("book", "KO", "--target", nowhere), f"no exchange answers at {nowhere}"),
        ]:
            result = paperpit(*arguments)
            assert (result.returncode, result.stderr) == (2, f"paperpit: {sentence}\n")
