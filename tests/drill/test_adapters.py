"""An adapter that hangs, dies or talks nonsense gets a clear message, and leaves no process."""

import json
import shlex
import sys

import psutil
import pytest

from paperpit.cluster.cluster import wait_until

READY = """print('{"ready": true, "supports": []}', flush=True)\n"""
# It starts a child that leaves its process group, and then writes down both process ids.
PRELUDE = """
import os, subprocess, sys, time
child = subprocess.Popen(
    [sys.executable, "-c", "import time; time.sleep(600)"],
    stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
    start_new_session={leaves_group},
)
open({pids!r}, "a").write(f"{{os.getpid()}} {{child.pid}} ")
"""
SCENARIO = """
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: a, side: buy, qty: 100, price: 10.00, stop: %s}
  - expect_broker:
"""


def answering(text):
    return f"{READY}for line in sys.stdin:\n    print({text!r}, flush=True)"


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def play(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("paperpit.tools.drill.examination._ANSWERS_WITHIN_S", 1)

    def run(source, *options, status, stop="null"):
        program, pids, scenario = (tmp_path / name for name in ("a.py", "pids", "s.yaml"))
        prelude = PRELUDE.format(pids=str(pids), leaves_group="sleep" in source)
        program.write_text(prelude + source)
        scenario.write_text(SCENARIO % stop)
        command = shlex.join([sys.executable, str(program)])
        options = ("--broker", command, "--patience", "3", "--yes", *options)
        printed = cli("run", scenario, *options, status=status)
        wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()))
        return printed.stdout + printed.stderr

    return run


@pytest.mark.parametrize(
    ("source", "status", "says"),
    [
        ("sys.exit('no licence')", 2, "status 1 before it was ready. Its last output: no"),
        ("print('{\"ready\": 1}')", 2, "first message must be like"),
        (READY + "input(); raise KeyError('a')", 1, "KeyError: 'a'"),
        (READY + "time.sleep(600)", 1, "The broker hangs"),
        (answering("what?"), 1, "Its last output: what?"),
        (answering('{"orders": []}'), 2, '"orders" must be an object'),
        (answering('{"orders": {"a": {"filled": 0.5, "open": 0}}}'), 2, "must be a whole number"),
        (answering('{"orders": {}, "cash": "NaN"}'), 2, "'cash' must be a number"),
        (answering('{"orders": {}}'), 1, "10.00 day), and the exchange never got that"),
    ],
)
def test_a_broken_adapter_is_named(play, source, status, says):
    assert says in play(source, status=status)


def test_an_adapter_that_is_never_ready(play, monkeypatch):
    monkeypatch.setattr("paperpit.tools.drill.driver.READY_WITHIN_S", 0)
    printed = play("print('\\x1b[2Jconnecting', flush=True); time.sleep(600)", status=2)
    assert 'has not said {"ready": true} within 3 s' in printed
    assert "\\x1b[2Jconnecting" in printed


def test_a_scenario_that_needs_more_is_skipped(play):
    result = json.loads(play(answering("{}"), "--json", status=0, stop="10.05"))
    assert (result["passed"], result["skipped"]) == (0, 1)
    assert "needs stop" in result["scenarios"][0]["skipped"]


def test_a_command_that_cannot_start(cli, tmp_path):
    printed = cli("drill", "--broker", "no-such-program", "--out", tmp_path, status=2)
    assert "cannot start the broker" in printed.stderr
