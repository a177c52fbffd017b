"""Sandboxes as the client, the commands and the tools give them to users."""

import asyncio
import json
import signal
import subprocess
import sys
import threading
from datetime import timedelta
from functools import partial

import pytest

from paperpit import AsyncClient, Client, commands
from paperpit.cli import run
from paperpit.client import Invalid, NotFound, Refused, temporary_sandbox
from paperpit.cluster.cluster import wait_until
from tests.support.processes import PROGRAM, ROOT

SCENARIO = """\
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, side: buy, qty: 100, price: "10.00"}
  - expect: {order: a, filled: %d}
"""
BROKER = f"{sys.executable} {ROOT / 'examples/broker.py'}"
TOOLS = {
    "run": (ROOT / "scenarios/book.yaml",),
    "replay": (ROOT / "examples/XYZ_2012-06-21_message.csv",),
    "certify": ("--firm", "BROKER", "--broker", BROKER),
    "bench": ("--commands", 600, "--rounds", 1),
    "chaos": ("--duration", 1),
}


def names(client):
    return [sandbox.name for sandbox in client.sandboxes()]


@pytest.fixture(autouse=True)
def untouched(client):
    """Whatever a test does, the default exchange stays as it was."""
    client.buy("XYZ", 100, "9.00", order_id="bystander")
    before = client.status().reset_at, client.clock().time, client.audit().checked
    yield
    for name in names(client):
        client.delete_sandbox(name)
    assert (client.status().reset_at, client.clock().time, client.audit().checked) == before


@pytest.fixture
def red(client):
    return client.in_sandbox(client.create_sandbox("red").name)


def test_the_client_makes_lists_and_deletes(client, red):
    made = red.create_sandbox(ttl=timedelta(hours=1))
    assert timedelta(hours=1) <= made.expires_at - made.created_at < timedelta(minutes=65)
    assert {one.name: one.expires_at for one in red.sandboxes()} == {
        "red": None,
        made.name: made.expires_at,
    }
    with pytest.raises(Refused, match="already a sandbox"):
        client.create_sandbox("red")
    red.delete_sandbox(made.name)
    assert names(client) == ["red"]
    with pytest.raises(NotFound, match=made.name):
        client.delete_sandbox(made.name)


def test_calls_streams_and_sessions_are_in_the_sandbox(cluster, red):
    async def trade():
        async with AsyncClient(cluster.target, "A", sandbox="red") as mine:
            async with await mine.reports() as reports, await mine.session() as session:
                await session.send([commands.order("KO", "sell", 100, "70.00", order_id="mine")])
                assert (await reports.next(30)).order.order_id == "mine"
            await mine.as_firm("B").buy("KO", 40)

    asyncio.run(trade())
    assert red.order("KO", "mine").cum_qty == 40
    assert [order.order_id for order in red.in_sandbox(None).orders()] == ["bystander"]


def test_a_client_in_a_deleted_sandbox_is_told_and_stops(cluster, red):
    with Client(cluster.target, sandbox="red", retry_for_s=10**6) as mine:
        reports, books, session = mine.reports(), mine.market_data(), mine.session()
        red.delete_sandbox("red")
        for act in (reports.next, books.next, session.receive):
            with pytest.raises(NotFound, match="no sandbox 'red'"):
                act(30)
        for act in (mine.clock, mine.session, mine.reports, lambda: mine.buy("KO", 1)):
            with pytest.raises(NotFound, match="no sandbox 'red'"):
                act()


@pytest.mark.parametrize("name", ["a b", "é", "-a", "a.b", "x" * 41])
def test_a_bad_name_is_refused_before_it_is_sent(cluster, name):
    with pytest.raises(Invalid, match="sandbox name"):
        Client(cluster.target, sandbox=name)


@pytest.mark.parametrize("call", ["create_sandbox", "delete_sandbox"])
def test_ctrl_c_within_a_call_leaves_no_temporary_sandbox(client, monkeypatch, call):
    real = getattr(client, call)

    def interrupted(*arguments, **options):
        client.sandboxes()
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        return real(*arguments, **options)

    monkeypatch.setattr(client, call, interrupted)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), temporary_sandbox(client):
        pass
    signal.signal(signal.SIGUSR1, before)
    assert names(client) == []


def test_a_temporary_sandbox_would_expire_and_may_be_deleted_early(client):
    with temporary_sandbox(client) as mine:
        assert client.sandboxes()[0].expires_at
        client.delete_sandbox(mine.sandbox)


def test_the_commands_make_list_and_delete(cli, monkeypatch):
    monkeypatch.setenv("PAPERPIT_SANDBOX", "not-made-yet")
    made = json.loads(cli("sandbox", "create", "--ttl", "1h", "--json").stdout)
    assert made["expires_at"] > made["created_at"]
    assert json.loads(cli("sandbox", "list", "--json").stdout) == [made]
    deleted = cli("sandbox", "delete", made["name"], "--json")
    assert json.loads(deleted.stdout) == {"name": made["name"]}
    assert cli("sandbox", "list").stdout == "No sandboxes.\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (["sandbox", "create", "--ttl", "0s"], "more than zero"),
        (["sandbox", "create", "--ttl", "soon"], "soon"),
        (["sandbox", "create", ""], "sandbox name"),
        (["sandbox", "delete", "nobody"], "no sandbox 'nobody'"),
        (["reset", "--yes", "--sandbox", ""], "sandbox name"),
        (["run", "--yes", "--sandbox", ""], "sandbox name"),
        (["run", "--yes", "--sandbox", "nobody"], "no sandbox 'nobody'"),
        (["bench", "--study", "invoice", "--sandbox", "new"], "of its own"),
    ],
)
def test_bad_input_is_refused(cli, client, line, cause):
    assert cause in cli(*line, status=2).stderr
    assert names(client) == []


def test_a_configuration_is_what_it_starts_as_and_resets_to(cli, client, tmp_path):
    (path := tmp_path / "red.yaml").write_text("rules: {max_qty: 5}\nclock: {mode: manual}")
    cli("sandbox", "create", "red", "--config", path)
    red = client.in_sandbox("red")
    for _ in range(2):
        assert red.buy("KO", 6, "70.00").reason == "bad_quantity"
        assert (red.clock().mode, red.traffic().on) == ("manual", False)
        assert red.status().option_classes == 2
        red.reset()
    path.write_text("instruments: [{symbol: QQA}]\ntraffic: true")
    cli("sandbox", "create", "blue", "--config", path)
    blue = client.in_sandbox("blue")
    assert ([one.symbol for one in blue.instruments()], blue.traffic().on) == (["QQA"], True)


@pytest.mark.parametrize(
    "line", ["retention_mb: 256", "subscriber_stall: 1s", "max_sandbox_orders: 5", "fix: {}"]
)
def test_a_key_of_the_deployment_is_refused(cli, client, tmp_path, line):
    (path := tmp_path / "red.yaml").write_text(f"traffic: false\n{line}")
    refusal = cli("sandbox", "create", "--config", path, status=2).stderr
    assert f"red.yaml:2: {line.partition(':')[0]}: a sandbox cannot have this key" in refusal
    assert names(client) == []


def test_a_typed_sandbox_outranks_the_environment(cli, red, monkeypatch):
    red.create_sandbox("blue")
    monkeypatch.setenv("PAPERPIT_SANDBOX", "red")
    cli("buy", "KO", 100, "70.00", "--id", "mine")
    assert "mine" in cli("explain", "mine").stdout
    assert json.loads(cli("audit", "--json").stdout)["checked"]["orders"] == 1
    cli("clock", "--sandbox", "blue", "mode", "manual")
    assert (red.clock().mode, red.in_sandbox("blue").clock().mode) == ("running", "manual")


@pytest.mark.parametrize("tool", ["reset", *TOOLS])
def test_a_confirmation_names_the_sandbox(cli, red, monkeypatch, tool):
    monkeypatch.setenv("PAPERPIT_SANDBOX", "red")
    asked = cli(tool, *TOOLS.get(tool, ()), stdin="n\n", status=2).stderr
    assert "erases everything in the sandbox red at" in asked


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_works_in_a_new_sandbox(cli, client, tool):
    cli(tool, *TOOLS[tool], "--sandbox", "new")
    assert names(client) == []


@pytest.mark.parametrize("tool", TOOLS)
def test_a_sandbox_needs_a_target(capfd, tool):
    assert run([tool, *map(str, TOOLS[tool]), "--sandbox", "new"]) == 2
    assert "--sandbox needs --target" in capfd.readouterr().err


def test_a_named_sandbox_keeps_what_a_run_left(cli, red, tmp_path):
    (path := tmp_path / "one.yaml").write_text(SCENARIO % 0)
    cli("run", path, "--sandbox", "red", "--yes")
    assert red.as_firm("FIRM1").order("XYZ", "a").leaves_qty == 100


def test_each_scenario_has_its_own_sandbox_even_one_that_fails(cli, client, tmp_path, monkeypatch):
    used, real = [], Client.reset_to
    monkeypatch.setattr(
        Client, "reset_to", lambda c, setup: used.append(names(c)) or real(c, setup)
    )
    (path := tmp_path / "two.yaml").write_text(f"{SCENARIO % 1}---\n{SCENARIO % 0}")
    assert "1 passed, 1 failed" in cli("run", path, "--sandbox", "new", status=1).stdout
    (first,), (second,) = used
    assert first != second
    assert names(client) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_sandbox(cluster, client, number):
    command = [PROGRAM, "run", "--target", cluster.target, "--sandbox", "new"]
    # A shell starts a background job, such as these tests may be, with SIGINT ignored.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, preexec_fn=heed_ctrl_c) as process:
        wait_until(lambda: bool(names(client)) or process.poll() is not None)
        process.send_signal(number)
        assert process.wait(60) == 130
    assert names(client) == []
