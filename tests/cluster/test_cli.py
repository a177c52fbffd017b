"""The commands that use an exchange."""

import gzip
import json
from xml.etree import ElementTree

import pytest

from paperpit.cli import run
from tests.support.mirror import mirrored
from tests.support.processes import ROOT, paperpit

WRONG = """\
name: A <wrong> price
instruments: [{symbol: XYZ}]
steps:
  - order: {id: s, side: sell, qty: 100, price: 10.00}
  - order: {id: b, side: buy, qty: 100}
  - expect: {order: b, status: filled, fills: [100@10.01]}
"""


def test_a_day_at_the_terminal(client, cli):
    assert "a  new" in cli("sell", "xyz", 100, "10.00", "--id", "[bold]a").stdout
    bought = json.loads(cli("buy", "XYZ", 40, "--firm", "B", "--json").stdout)
    assert (bought["order"]["status"], bought["order"]["avg_price"]) == ("filled", "10.00")
    cli("replace", "[bold]a", "--price", "10.05")
    assert "10.05 60 1" in " ".join(cli("book", "XYZ").stdout.split())
    assert "[bold]a" in cli("orders").stdout
    assert json.loads(cli("positions", "--json").stdout)[0]["net_qty"] == -40
    assert "2012-11-20 16:00:00.000" in cli("clock", "to", "16:00").stdout
    reports = json.loads(cli("reports", "--json").stdout)
    assert [report["exec_type"] for report in reports] == ["new", "trade", "replaced", "expired"]
    assert "too_late" in cli("cancel", "[bold]a", status=1).stdout
    assert "bad_quantity" in cli("buy", "XYZ", -5, "1", status=1).stdout
    assert "is not an amount" in cli("buy", "XYZ", 5, "ten", status=2).stderr


def test_options_that_commands_share_reach_the_order(client, cli):
    cli("firm", "MM", "--market-maker-in", "XYZ")
    cli("away", "quote", "XYZ", "ARCA", "--bid", "9", "--ask", "11", "--ask-size", 7)
    (away,) = client.book("XYZ").away_quotes
    assert (away.bid_qty, away.ask_qty) == (1_000, 7)
    shared = ("--clearing-range", "firm", "--expire-date", "2012-11-30", "--extended-hours")
    cli("buy", "XYZ", 5, "8", "--id", "plain", "--firm", "MM", "--no-routable", *shared)
    cli("peg", "XYZ", "buy", 5, "--id", "peg", "--firm", "MM", *shared)
    names = ("capacity", "routable", "clearing_range", "tif", "extended_hours")
    for order_id, own in (("plain", ("customer", False)), ("peg", ("market_maker", True))):
        order = json.loads(cli("order", order_id, "--firm", "MM", "--json").stdout)
        assert tuple(order[name] for name in names) == (*own, "firm", "gtd", True)


def test_a_groups_options_go_on_to_its_verb(client, cluster, capfd):
    assert run(["clock", "--target", cluster.target, "--json", "advance", "1s"]) == 0
    assert json.loads(capfd.readouterr().out)["time"] == "2012-11-20T10:00:01-05:00"


def test_a_reset_asks_first(client, cli):
    client.buy("XYZ", 1, "1.00")
    cli("reset", status=2)
    cli("run", ROOT / "scenarios/book.yaml", stdin="n\n", status=2)
    assert client.orders()
    cli("reset", "--mode", "manual", "--start", "2012-11-20 09:00", stdin="y\n")
    assert (client.orders(), client.clock().phase) == ([], "pre_market")


@pytest.mark.parametrize("file", sorted((ROOT / "scenarios").glob("*.yaml")), ids=lambda f: f.name)
def test_the_bundled_scenarios_pass(cli, file):
    count = file.read_text().count("\nsteps:")
    assert cli("run", file, "--yes").stdout.endswith(f"\n{count} passed, 0 failed\n")


@pytest.mark.parametrize(
    "name",
    ["routing", "routing_faults", "routing_holds", "auctions", "auction_rules", "order_types"],
)
def test_scenarios_pass_on_the_other_side_too(cli, tmp_path, name):
    original = (ROOT / f"scenarios/{name}.yaml").read_text()
    (tmp_path / "mirrored.yaml").write_text(mirrored(original))
    count = original.count("\nsteps:")
    assert cli("run", tmp_path, "--yes").stdout.endswith(f"\n{count} passed, 0 failed\n")


def test_a_failure_shows_the_line_both_values_and_the_history(cli, tmp_path):
    (tmp_path / "wrong.yaml").write_text(WRONG)
    output = cli("run", tmp_path, "--yes", "--junit", tmp_path / "junit.xml", status=1).stdout
    assert f"{tmp_path}/wrong.yaml:6\n" in output
    assert "fills: expected [100@10.01], actual [100@10.00]" in output
    assert "b  trade        buy 100 XYZ @ 10.00" in output
    assert output.endswith("0 passed, 1 failed\n")
    case = ElementTree.parse(tmp_path / "junit.xml").find("testsuite/testcase[failure]")
    assert case.get("name") == "A <wrong> price"


@pytest.mark.parametrize(
    ("step", "status", "message"),
    [
        ("cancel: {id: s}", 1, "refused: expected none, actual too_late"),
        ("cancel: {id: s, refused: halted}", 1, "refused: expected halted, actual too_late"),
        ("expect: {order: c, status: new}", 1, "no earlier step has entered an order 'c'"),
        ("expect: {order: s, price: 0}", 1, "price: expected 0.00, actual 10.00"),
        ("expect_book: {bids: [1@1]}", 1, "bids: expected [1@1.00], actual []"),
        ("at: 09:00:00", 1, "cannot go back"),
        (
            "expect: {order: s, stauts: new}",
            2,
            ":6: unknown key 'stauts'; the nearest known key is 'status'",
        ),
        ("expct: {order: s}", 2, ":6: unknown key 'expct'; the nearest known key is 'expect'"),
        ("expect: {order: s}", 2, ":6: expect: say what to expect"),
        ("expect: {order: s, status: done}", 2, ":6: status: 'done' is not one of new,"),
        ("wait: 5", 2, ":6: wait: '5' is not a duration"),
    ],
)
def test_a_wrong_step_is_explained(cli, tmp_path, step, status, message):
    (tmp_path / "s.yaml").write_text(WRONG.rpartition("  - expect")[0] + f"  - {step}\n")
    result = cli("run", tmp_path / "s.yaml", "--yes", status=status)
    assert message in result.stdout + result.stderr


def test_replay_starts_its_own_exchange(tmp_path):
    rows = "1,1,1,100,100000,1\n2,1,2,50,100200,-1\n3,4,1,30,100000,1\n"
    (tmp_path / "flow.gz").write_bytes(gzip.compress(rows.encode()))
    summary = json.loads(paperpit("replay", tmp_path / "flow.gz", "--json").stdout)
    expected = {"commands": 3, "trades": 1, "volume": 30, "notional": "300.00", "best_ask": "10.02"}
    assert summary.items() >= expected.items()


def test_an_hour_of_aapl_gives_the_known_trades(cli, sample_data):
    result = cli("replay", sample_data("lobster/AAPL_2012-06-21_*"), "--yes", "--json")
    expected = {
        "commands": 89_876,
        "trades": 4_180,
        "volume": 351_218,
        "notional": "205802748.90",
        "best_bid": "585.69",
        "best_ask": "585.95",
        "file_trades": 4_067,
        "file_volume": 350_494,
        "warning": "",
    }
    assert json.loads(result.stdout).items() >= expected.items()


def test_the_benchmarks_ratios_come_from_its_figures(cli):
    figures = json.loads(cli("bench", "--commands", 600, "--rounds", 1, "--yes", "--json").stdout)
    ratio = figures["throughput_per_s"] / figures["floor_per_s"]
    assert figures["throughput_vs_floor"] == pytest.approx(ratio, rel=0.01, abs=0.001)
    assert (figures["book_vs_liquibook"] is None) == ("liquibook_per_s" not in figures)
