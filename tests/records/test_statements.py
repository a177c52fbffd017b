"""A firm's daily statements add up, and are safe in a spreadsheet."""

import csv
import io
import json
from decimal import Decimal

import pytest

from paperpit.client import CursorExpired
from paperpit.files.cells import text_cell

CALL = "XYZ121222C00050000"
FIRST, SECOND = "2012-11-20", "2012-11-21"


def picked(statement, columns):
    return [tuple(str(row[name]) for name in columns.split()) for row in statement.rows]


@pytest.fixture
def two_days(client):
    other = client.as_firm("B")
    client.buy("XYZ", 100, "10.00", order_id="gtc", tif="gtc", account="007")
    busted, corrected = (other.sell("XYZ", qty, "10.00").fills[0] for qty in (10, 20))
    client.set_away_quote(CALL, "CBOE", bid="1.50", size=3)
    client.sell(CALL, 3, "1.50", order_id="=1+1", position_effect="open")
    client.buy("XYZ", 1, "10.001", order_id="bad")
    client.advance("1d")
    client.bust_trade(busted.trade_id)
    client.correct_trade(corrected.trade_id, qty=15, price="9.90")
    other.sell("XYZ", 40, "10.00")
    client.settle()
    return client


def test_changes_to_yesterdays_trades_are_on_todays_statement(two_days):
    columns = "event trade_date qty price cash last_market"
    assert picked(two_days.export("trades", FIRST), columns) == [
        ("trade", FIRST, "10", "10.00", "-100.00", "PAPERPIT"),
        ("trade", FIRST, "20", "10.00", "-200.00", "PAPERPIT"),
        ("trade", FIRST, "3", "1.50", "450.00", "CBOE"),
    ]
    assert picked(two_days.export("trades"), columns) == [
        ("bust", FIRST, "-10", "10.00", "100.00", "PAPERPIT"),
        ("reversal", FIRST, "-20", "10.00", "200.00", "PAPERPIT"),
        ("correction", FIRST, "15", "9.90", "-148.50", "PAPERPIT"),
        ("trade", SECOND, "40", "10.00", "-400.00", "PAPERPIT"),
    ]


def test_orders_and_positions_are_as_of_the_days_end(two_days):
    columns = "order_id status day_qty cum_qty leaves_qty"
    assert picked(two_days.export("orders", FIRST), columns) == [
        ("gtc", "partially_filled", "30", "30", "70"),
        ("=1+1", "filled", "3", "3", "0"),
        ("bad", "rejected", "0", "0", "0"),
    ]
    assert picked(two_days.export("orders", SECOND), columns) == [
        ("gtc", "partially_filled", "25", "55", "30")
    ]
    columns = "symbol opening_qty bought_qty sold_qty net_qty"
    assert picked(two_days.export("positions", FIRST), columns) == [
        ("XYZ", "0", "30", "0", "30"),
        (CALL, "0", "0", "3", "-3"),
    ]
    assert picked(two_days.export("positions"), columns) == [
        ("XYZ", "30", "25", "0", "55"),
        (CALL, "-3", "0", "0", "-3"),
    ]
    assert [position.net_qty for position in two_days.positions()] == [55, -3]


def test_the_days_charges_add_up_to_the_invoice(two_days):
    rows = [row for day in (FIRST, SECOND) for row in two_days.export("charges", day).rows]
    lines = [line for line in two_days.invoices()[0].lines if not line.provisional]
    assert sum(row["amount"] for row in rows) == sum(line.exact_amount for line in lines) != 0
    assert any(row["reverses_id"] and row["account"] == "007" for row in rows)


def test_the_command_writes_csv_and_json(two_days, cli, tmp_path):
    asked = "export", "trades", "--firm", "A", "--date", FIRST
    rows = list(csv.DictReader(io.StringIO(text := cli(*asked).stdout)))
    assert [(row["order_id"], row["account"], row["position_effect"]) for row in rows[1:]] == [
        ("gtc", "'007", ""),
        ("'=1+1", "", "open"),
    ]
    assert sum(Decimal(row["cash"]) for row in rows) == 150
    assert json.loads(cli(*asked, "--json").stdout)[2]["order_id"] == "=1+1"
    cli(*asked, "--out", file := tmp_path / "trades.csv")
    assert file.read_text() == text

    assert "has not begun" in cli("export", "orders", "--date", "2012-11-22", status=2).stderr
    assert "not a date" in cli("export", "orders", "--date", "11/20", status=2).stderr
    assert f"begins on {FIRST}" in cli("export", "orders", "--date", "2012-11-19").stderr


def test_a_day_is_whole_or_refused_after_trimming(two_days, cli, trim, tmp_path):
    two_days.advance_to("2012-11-26 10:00:00")
    two_days.as_firm("B").sell("XYZ", 5, "10.00")
    whole = [two_days.export(kind).rows for kind in ("trades", "orders", "positions")]
    assert all(whole)
    # The opening, the trade, and the entry before them.
    trim("reports", keep=3)
    assert [two_days.export(kind).rows for kind in ("trades", "orders", "positions")] == whole
    with pytest.raises(CursorExpired, match="would not be whole"):
        two_days.export("positions", SECOND)

    trim("charges", keep=1)
    told = cli("export", "charges", "--date", FIRST, "--out", tmp_path / "day.csv", status=1)
    assert "trimmed" in told.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "text",
    [
        *("=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\uff1d1", "'quoted", "#N/A", "$5"),
        *("007", "123456789012", "1e5", "12E34", "1.50", "1-2", "3/4", "10:30", "5%", "1,000"),
        *("MAR1", "1-Sep", "SEPT2", "9am", "TRUE", "2012-11-20T10:00:00Z"),
    ],
)
def test_text_that_a_spreadsheet_would_change_is_marked(text):
    assert text_cell(text) == f"'{text}"


@pytest.mark.parametrize("text", ["", "0", "42", "o1", "T1", "A1", "E5", "MAR", "3fa9c2", CALL])
def test_other_text_is_left_alone(text):
    assert text_cell(text) == text
