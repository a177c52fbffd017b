"""Fees through the gateway and the CLI, with the files that users bring."""

import csv
import json
from decimal import Decimal

import pytest

from paperpit.client import Refused
from paperpit.market.default_market import default_fee_schedule
from tests.support.processes import ROOT, take_down

CALL = "XYZ121222C00050000"
FILE = (ROOT / "examples/clearing_file.csv").read_text()


def orf(client, firm):
    client.settle()
    charges = client.as_firm(firm).charges(from_start=True, stop_at_end=True)
    return [charge.amount for charge in charges if charge.code == "orf"]


@pytest.fixture
def importing(client, tmp_path):
    client.set_firm("BROKER")
    client.set_firm("CLEARER")

    def run(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_text(text, encoding)
        return tuple(client.import_clearing_file(tmp_path / "file.csv").to_dict().values())

    return run


def test_each_side_pays_once_and_the_executing_member_first(client, cluster, importing):
    assert importing(FILE) == (2, 0, 1, 1)
    cluster.kill("fees")
    excel = FILE.replace(",", ";").replace("2012-11-19", "11/19/2012").replace("1200", "1 200")
    assert importing(f"Cleared trades\n\n{excel.upper()}".replace(";77;", ";077;"), "utf-16") == (
        0,
        2,
        1,
        1,
    )
    assert (orf(client, "BROKER"), orf(client, "CLEARER")) == ([Decimal("1.8")], [Decimal("0.045")])


def test_a_trade_that_was_done_or_routed_here_is_known(client, importing):
    client.set_away_quote(CALL, "ISE", ask="2.10", size=10)
    client.as_firm("B").sell(CALL, 10, "2.11")
    client.buy(CALL, 20)
    client.settle()
    fills = [
        report.fill
        for report in client.drop_copy(trades_only=True, from_start=True, stop_at_end=True)
    ]
    rows = [f"2012-11-20,{f.last_market},{f.exec_id},{CALL},B,10,C,A,CLEARER" for f in fills]
    assert importing("\n".join([FILE.splitlines()[0], *rows])) == (0, 2, 0, 0)
    assert len(orf(client, "A")) == 2


def test_the_brokers_trades_are_known_before_their_reports_and_in_error(client, importing):
    client.set_firm("A")
    client.set_away_quote(CALL, "ISE", ask="2.10")
    client.add_fault("delay", after="1s")
    client.add_fault("overfill", qty=3)
    client.buy(CALL, 10)
    row = f"2012-11-20,ISE,X1,{CALL},buy,13,customer,A,"
    assert importing(f"{FILE.splitlines()[0]}\n{row}") == (0, 1, 0, 0)
    client.advance("1s")
    assert orf(client, "A") == [Decimal("0.015")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",5,", ",1.000,", ":5: qty: '1.000' is not a whole number"),
        ("2012-11-20", "11/05/2012", ":5: trade_date: '11/05/2012' could be day or month first"),
        ("2012-11-20", "2012-11-21", ":5: the trade date 2012-11-21 is not within"),
        (",78,", ",1.23457E+11,", ":5: exec_id: a spreadsheet has rounded"),
        (
            "20,PHLX,78,XYZ121222P00045000,buy",
            "19,PHLX,77,XYZ121222P00045000,sell",
            ":5: execution 77 is known as 30",
        ),
        (",5,customer,OUTSIDER,", "", ":5: this row has 5 cells"),
        ("side,", "way,", ":1: the header lacks the columns side"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_imported(client, importing, old, new, message):
    with pytest.raises(Refused, match=message):
        importing(FILE.replace(old, new))
    assert orf(client, "BROKER") == []


def test_a_new_schedule_leaves_what_was_charged(client, cli, tmp_path):
    def trade():
        client.as_firm("B").sell(CALL, 100, "2.00")
        client.buy(CALL, 100)

    quoted = client.price_trade(CALL, "buy", 100, "2.00")
    trade()
    (file := tmp_path / "fees.yaml").write_text(default_fee_schedule().replace("0.0015", "1e-3"))
    assert (
        "fees.yaml:14: rate: '1e-3' is not an amount"
        in cli("fees", "set-schedule", file, status=2).stderr
    )
    file.write_text(cli("fees", "schedule").stdout.replace("0.0015", "0.002"))
    cli("fees", "set-schedule", file)
    trade()
    assert orf(client, "A") == [Decimal("0.15"), Decimal("0.20")]
    made = list(client.charges(from_start=True, stop_at_end=True))[: len(quoted)]
    assert [(one.code, one.amount) for one in quoted] == [(one.code, one.amount) for one in made]


def test_trading_does_not_wait_and_the_invoice_comes_in_three_forms(client, cluster, cli):
    take_down(cluster, client, "fees")
    client.as_firm("B").buy("XYZ", 1_001, "10.00")
    assert client.sell("XYZ", 1_001, order_id="s").order.status == "filled"
    client.advance_to("2012-12-03 10:00")
    cluster.revive()
    cluster.wait_until_ready()
    invoices = ("fees", "invoices", "2012-11", "--firm", "A")
    assert "Total 3.32" in cli(*invoices).stdout
    rows = list(csv.DictReader(cli(*invoices, "--csv", "-").stdout.splitlines()))
    assert [(row["code"], row["amount"]) for row in rows] == [
        ("section_31", "0.22"),
        ("taf", "0.10"),
        ("taker", "3.00"),
    ]
    cli("fees", "pay", "2012-11", "--firm", "A")
    assert json.loads(cli(*invoices, "--json").stdout)[0]["status"] == "paid"
    assert "SEC Section 31 fee: rate from 2012-04-01." in [
        one.rule for one in client.explain("s").events
    ]
