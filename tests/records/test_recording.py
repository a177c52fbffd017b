"""A recording gives the same fills when it is played, or else there is no file."""

import json
from collections import defaultdict

import pytest

from paperpit import Client, Cluster, stock
from paperpit.client import commands, temporary_sandbox
from paperpit.tools.record.check import checked_text
from paperpit.v1.operator_pb2 import CLOCK_MODE_MANUAL, Setup
from tests.support import history
from tests.support.fix import Initiator

CALL = "XYZ121222C00050000"


@pytest.fixture(scope="module")
def second_cluster():
    with Cluster(partitions=2, fix_port=0) as cluster:
        yield cluster


@pytest.fixture
def partitioned(second_cluster):
    with Client(second_cluster.target, "A") as client:
        yield client


def executions(client):
    """Each firm's fills, busts and corrections in each symbol, read without the recorder."""
    found = defaultdict(list)
    where = {"from_start": True, "stop_at_end": True}
    with client.drop_copy(all_firms=True, trades_only=True, **where) as reports:
        for report in reports:
            order, fill = report.order, report.fill
            terms = order.side, order.account, fill.qty, fill.price, fill.last_market
            found[order.firm, order.symbol].append((report.exec_type, *terms))
    return found


def replay(original, private):
    """The two may be one exchange. Gives the file's text."""
    recording = original.record()
    assert recording.obstacle == ""
    expected = executions(original)
    text = checked_text(recording, private)
    assert expected
    assert executions(private) == expected
    return text


def test_a_random_run_is_played_again(client):
    history.begin(client, seed=1)
    client.set_traffic(False)
    history.play(client, history.script(seed=1, rounds=10))
    client.advance("7h")
    replay(client, client)


def test_a_random_run_with_traffic_in_a_sandbox_of_two_partitions(partitioned, client):
    with temporary_sandbox(partitioned, Setup(clock_mode=CLOCK_MODE_MANUAL)) as sandbox:
        history.begin(sandbox, 3)
        history.play(sandbox, history.script(3, rounds=6))
        assert "SIM.MAKER" in replay(sandbox, client)


def test_orders_over_fix_in_the_default_market_as_it_runs(second_cluster, partitioned, client):
    partitioned.reset(traffic=True)
    partitioned.advance("1s")
    fix = Initiator(second_cluster.fix_port, "F").log_on()
    fix.send("D", "11=o1|1=ACC|55=KO|54=1|40=2|38=10|44=1").expect("150=0")
    fix.send("G", "11=o2|41=o1|55=KO|38=20|44=1000").expect("150=5").expect("150=F|39=2")
    fix.log_out()
    recording = partitioned.record()
    assert recording.scenario["instruments"] == [{"symbol": "KO", "listing": "NYSE"}]
    text = checked_text(recording, client)
    assert "  - replace: {id: o1, qty: 20, price: 1000.00}\n" in text
    assert executions(client)["F", "KO"] == executions(partitioned)["F", "KO"]


def test_the_traffic_withdraws_before_the_operators_own_quote(client):
    client.set_traffic(True)
    client.set_away_quote("XYZ", "ARCA", ask="10.00")
    assert client.buy("XYZ", 10, "10.00").order.routed_qty == 10
    replay(client, client)


def test_the_operators_acts_and_ids_that_collide(client):
    other = client.as_firm("B")
    client.set_firm("B", market_maker_in=["XYZ"])
    client.add_instruments([stock("ABC")])
    other.sell("XYZ", 100, "10.00", order_id="1")
    other.sell("ABC", 100, "20.00", order_id="1")
    first = client.buy("XYZ", 30, "10.00", order_id="1", account="007").fills[0]
    second = client.buy("XYZ", 30, "10.00", order_id="quote.1").fills[0]
    client.bust_trade(first.trade_id)
    client.bust_trade(first.trade_id)
    client.correct_trade(second.trade_id, qty=20, price="9.99")
    client.operator_cancel(order_id="1", symbol="ABC")
    client.buy("ABC", 10, "20.00", order_id="1", tif="gtc")
    client.halt("XYZ")
    assert client.buy("XYZ", 5, "10.00").refused
    client.resume("XYZ")
    other.mass_quote([commands.quote(s, bid="1.00", ask="1.10", size=9) for s in ("NO", CALL)])
    quoted = client.buy(CALL, 2)
    other.cancel(CALL, next(o.order_id for o in other.orders(CALL) if o.side == "sell"))
    client.buy(CALL, 2)
    client.correct_trade(quoted.fills[0].trade_id, price="1.05")

    client.set_away_quote("XYZ", "ARCA", ask="9.90", size=500)
    client.set_latency("5ms")
    partial = client.add_fault("partial_fill", qty=7)
    client.add_fault("drop_report", times=1, order_id_prefix="lost")
    client.buy("XYZ", 10, "9.90", tif="ioc")
    client.advance("1s")
    client.clear_faults(partial.id)
    client.buy("XYZ", 10, "9.90", order_id="lost")
    client.advance("10ms")
    client.release(order_id="lost")
    client.advance("1d")
    other.sell("ABC", 4, "20.00")

    text = replay(client, client)
    assert "  - bust: {order: 1~3, fill: 1}\n" in text
    assert "  - clear_faults: {ids: [1]}\n" in text
    assert "  - expect: {order: 1~4, fills: [4@20.00]}\n" in text


def test_a_disconnect_and_a_running_clock(client):
    client.set_clock("running")
    other = client.as_firm("B")
    with other.session(cancel_on_disconnect=True) as session:
        order = commands.order("XYZ", "sell", 100, "10.00", order_id="gone")
        session.send([order, order, commands.replace("XYZ", "gone", price="10.01")])
        session.drain()
        client.buy("XYZ", 10)
    client.settle()
    other.sell("XYZ", 100, "10.02")
    client.buy("XYZ", 10)
    assert "  - cancel: {id: gone}\n" in replay(client, client)


def test_session_faults_leave_only_what_reached_the_book(client):
    other = client.as_firm("B")
    other.sell("XYZ", 100, "10.00", order_id="offer")
    client.add_fault("reject_cancel", firm="B", times=1)
    assert other.cancel("XYZ", "offer").refused
    client.add_fault("cut_before_order", firm="A", times=1)
    client.buy("XYZ", 10, "10.00", order_id="cut")
    client.add_fault("cut_before_ack", firm="A", times=1)
    client.buy("XYZ", 20, "10.00", order_id="unanswered")
    client.add_fault("slow_order", firm="B", after="2s", times=1)
    with other.session() as session:
        session.send([commands.replace("XYZ", "offer", price="10.01")])
        while not client.faults()[-1].withholding:
            client.settle()
        client.buy("XYZ", 30, order_id="overtakes")
        client.advance("3s")
        session.drain()
    client.buy("XYZ", 5, order_id="late")

    steps = replay(client, client).partition("steps:\n")[2].splitlines()
    assert [step.partition(",")[0].removeprefix("  - ") for step in steps[:8]] == [
        *(f"order: {{id: {name}" for name in ("offer", "cut", "unanswered", "overtakes")),
        *("wait: 2s", "replace: {id: offer", "wait: 1s", "order: {id: late"),
    ]


def test_the_command_writes_a_file_that_passes(client, cli, tmp_path):
    client.as_firm("B").sell("XYZ", 100, "10.00")
    client.buy("XYZ", 60)
    told = json.loads(cli("record", file := tmp_path / "run.yaml", "--json").stdout)
    assert (told["steps"], told["fills"]) == (4, 2)
    assert client.positions()[0].net_qty == 60
    assert "1 passed" in cli("run", file, "--yes").stdout


def test_a_race_is_named_and_the_file_is_left_alone(client, cli, tmp_path):
    client.set_away_quote("XYZ", "ARCA", ask="10.00", size=100)
    with client.session() as session:
        # The second order meets the first while that is held, and so cannot trade with it.
        session.send(
            [
                commands.order("XYZ", "buy", 200, "10.05", order_id="routed"),
                commands.order("XYZ", "sell", 100, "10.05", order_id="early", tif="ioc"),
            ]
        )
        session.drain()
    (file := tmp_path / "run.yaml").write_text("mine")
    told = cli("record", file, status=1).stderr
    assert "order 'early' reached the book before the route of order 'routed'" in told
    assert "expected [100@10.00], actual [100@10.00, 100@10.05]" in told
    assert [(one, one.read_text()) for one in tmp_path.iterdir()] == [(file, "mine")]


def test_a_restored_exchange_is_recorded_from_its_first_reset(client, tmp_path):
    client.as_firm("B").sell("XYZ", 100, "10.00")
    client.buy("XYZ", 60)
    client.save(file := tmp_path / "state.pit")
    client.restore(file)
    client.buy("XYZ", 10)
    replay(client, client)


def test_a_trimmed_history_is_refused(client, cli, trim, tmp_path):
    client.buy("XYZ", 1, "10.00")
    client.buy("XYZ", 2, "10.00")
    trim("reports", keep=1)
    told = cli("record", tmp_path / "run.yaml", status=1).stderr
    assert "trimmed" in told
    assert list(tmp_path.iterdir()) == []
