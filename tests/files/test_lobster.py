from datetime import date

import pytest

from paperpit import commands
from paperpit.files.text import FileError
from paperpit.tools.replay.lobster import read_flow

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
