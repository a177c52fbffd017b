import json
import re
from datetime import date

import pytest

from paperpit import commands
from paperpit.files.text import FileError
from paperpit.tools.replay.lobster import Totals, read_flow
from paperpit.tools.replay.replay import warning_of

ROWS = """\
34200.1,1,20,100,100000,1
34200.2,4,9,30,100100,-1
34200.3,2,20,40,100000,1
34200.4,5,0,10,100050,1
34200.5,3,9,70,100100,-1
"""


def read(tmp_path, text):
    path = tmp_path / "ABC_2012-06-22_34200000_57600000_message_1.csv"
    path.write_text(text)
    return read_flow(path)


def test_rows_become_commands_after_the_orders_that_were_already_resting(tmp_path):
    flow = read(tmp_path, ROWS)
    expected = [
        commands.order("ABC", "sell", 100, "10.01", order_id="9"),
        commands.order("ABC", "buy", 100, "10.00", order_id="20"),
        commands.order("ABC", "buy", 30, "10.01", order_id="take-2", tif="ioc"),
        commands.replace("ABC", "20", qty=60),
        commands.cancel("ABC", "9"),
    ]
    assert (flow.symbol, flow.day, flow.commands) == ("ABC", date(2012, 6, 22), expected)


@pytest.mark.parametrize(
    "text",
    [
        "Time,Type,Id,Size,Price,Side\n" + ROWS,
        ROWS.replace(",", ";").replace(".", ","),
        f"\n{ROWS},,,\n",
    ],
)
def test_a_spreadsheets_copy_reads_the_same(tmp_path, text):
    assert read(tmp_path, text).commands == read(tmp_path, ROWS).commands


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "34200.6,1,21\n", ":6: expected a row of a LOBSTER message file"),
        (ROWS.replace("100100,-1", "10.01,-1"), ":2: the price '10.01' is not a whole number"),
        (ROWS.replace(",40,", ",0,"), ":3: the size 0"),
        ("5859400,200,5853300,18,5859800,200\n", ":1: the time '5859400' is not seconds"),
        ("", "holds no order message"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text)


def test_the_files_own_totals_leave_out_hidden_orders(tmp_path):
    assert read(tmp_path, ROWS).recorded == Totals(1, 30, 300_300_000)


@pytest.mark.parametrize(
    ("traded", "warns"),
    [
        (Totals(110, 900, 1_100), False),
        (Totals(111, 1_000, 1_000), True),
        (Totals(100, 899, 1_000), True),
        (Totals(100, 1_000, 1_101), True),
    ],
)
def test_a_tenth_either_way_is_tolerated(traded, warns):
    assert bool(warning_of(traded, Totals(100, 1_000, 1_000), rejected=0)) == warns


def test_a_replay_warns_of_trades_that_the_file_does_not_have(cli, tmp_path):
    # The first bid leaves while it is behind the best, which a file of one level does not show.
    rows = "1,1,1,70,200000,1\n2,1,2,5,200100,1\n3,4,2,5,200100,1\n4,1,3,70,200000,-1\n"
    (tmp_path / "shallow.csv").write_text(rows)
    result = cli("replay", tmp_path / "shallow.csv", "--yes", "--json")
    summary = json.loads(result.stdout)
    assert [summary[name] for name in ("trades", "volume", "notional")] == [2, 75, "1500.05"]
    assert [summary[f"file_{n}"] for n in ("trades", "volume", "notional")] == [1, 5, "100.05"]
    assert "more levels" in summary["warning"]
    assert summary["warning"] in result.stderr
    assert re.search(r"volume +75 +5\b", cli("replay", tmp_path / "shallow.csv", "--yes").stdout)


def test_a_replay_blames_rejected_orders_if_there_are_any(cli, tmp_path):
    (tmp_path / "off_tick.csv").write_text("1,1,1,70,200050,1\n2,4,1,70,200050,1\n")
    assert "rejected 2 of" in cli("replay", tmp_path / "off_tick.csv", "--yes").stderr


def test_a_faithful_replay_has_no_warning(cli, tmp_path):
    (tmp_path / "whole.csv").write_text(ROWS)
    assert cli("replay", tmp_path / "whole.csv", "--yes").stderr == ""
