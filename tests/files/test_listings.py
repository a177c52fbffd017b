"""Made-up files in each real layout; and the real ones, where they are at hand."""

import pytest

from paperpit.files.listings.reader import read_listings
from paperpit.files.text import FileError
from tests.support.processes import ROOT

CHAIN = """\
XYZ (Example Co.),50.10,-0.20
"Date: Nov 20, 2012",Bid,50.1,Ask,50.2
Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
12/22/2012,XYZ121222C00050000,2.2,2.01,2.1,50.000,XYZ121222P00050000,0.4,0,0.45
"""
JSON = """{"data": {"options": [
  {"option": "XYZ121222C00050000", "bid": 2.0099999999999998, "ask": 2.1,
   "bid_size": 7.0, "ask_size": 8},
  {"option": "XYZ121222P00050000", "bid": 0, "ask": 0.45, "bid_size": 0, "ask_size": null}]}}"""
DIRECTORY = """\
ACT Symbol|Security Name|Exchange|CQS Symbol|ETF|Round Lot Size|Test Issue|NASDAQ Symbol
NA|Nothing Amiss, Inc., Class A, Common|N|NA|N|100|N|NA
BRK.B|"Quoted" Name|P|BRK.B|N|40|N|BRK.B
TEST$A|A Test Issue|V|TESTpA|N|100|Y|TEST-A
File Creation Time: 1120201214:01||||||
"""
YFINANCE = """\
,contractSymbol,lastTradeDate,strike,bid,ask,volume,inTheMoney,contractSize,currency
0,XYZ121222C00050000,2012-11-20 16:20:02+00:00,50.0,2.0099999904,2.1,,True,REGULAR,USD
1,XYZ121222P00050000,2012-11-19 15:00:00+00:00,50.0,NaN,0.45,5.0,False,REGULAR,USD
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "file").write_text(text, encoding)
    return read_listings(tmp_path / "file")


@pytest.mark.parametrize(
    "text", [CHAIN, JSON, YFINANCE, "\n" + CHAIN.replace(",", ";").replace(".", ",")]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_chain_has_quotes_and_a_zero_bid_is_no_bid(tmp_path, text, encoding):
    call, put = read(tmp_path, text, encoding)
    assert (call.instrument.symbol, call.quote.bid_micros, call.instrument.option.ticks) == (
        "XYZ121222C00050000",
        2_010_000,
        2,
    )
    assert (put.quote.bid_qty, put.quote.ask_micros, put.quote.ask_qty) == (0, 450_000, 10)


def test_every_row_of_a_directory_is_an_instrument(tmp_path):
    found = [listing.instrument for listing in read(tmp_path, DIRECTORY)]
    assert [(one.symbol, one.equity.listing, one.equity.round_lot) for one in found] == [
        ("NA", "NYSE", 100),
        ("BRK.B", "ARCA", 40),
        ("TEST$A", "IEX", 100),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHAIN.replace("2.01", "n/a"), ":4: bid: 'n/a' is not an amount"),
        (CHAIN.replace("2.01", '"2,010"'), ":4: bid: the comma in '2,010' could mean two things"),
        (CHAIN[:-12], ":4: this row has 7 cells"),
        (JSON.replace("0.45", '"cheap"'), r"data.options\[1\]: ask 'cheap'"),
        (JSON[:-3], ":4: not valid JSON"),
        (YFINANCE.replace("REGULAR", "MINI"), ":2: the contract size is 'MINI'"),
        (YFINANCE.replace("XYZ121222P00050000", "XYZ"), ":3: contractsymbol: 'XYZ' is not an OSI"),
        ("symbol,exchange\nBRK/B,N\nBRK.B,Q\n", "BRK.B is given twice"),
        ("symbol,exchange\nXYZ,paperpit\n", ":2: exchange: PAPERPIT is this exchange"),
        ("{}", "no list at data.options"),
        (DIRECTORY.replace("BRK.B|", "1-Mar|", 1), ":3: act_symbol: '1-Mar' is neither a ticker"),
        ("symbol,listng\nXYZ,NYSE\n", ":1: unknown column 'listng'; did you mean 'listing'"),
        ("symbol,tier\nXYZ,3\n", ":2: XYZ: the tier must be 1 or 2"),
        ("symbol,tier\nXYZ,1\nxyz,2\n", "XYZ is given twice"),
        (DIRECTORY + "Total||N|||240||\n", ":6: a row of a directory needs"),
        ("symbol\n", "holds no instrument"),
        ("hello\n", "no header was found"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_names_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("cboe_AAPL_2019-*", 1_398),
        ("cboe_SPY_2025-*", 3_160),
        ("nasdaqlisted.txt", 5_440),
        ("otherlisted.txt", 7_118),
        ("nasdaqtraded.txt", 8_489),
        ("cboe_SPX_2022.csv", 20514),
        ("yfinance_AAPL_calls.csv", 80),
    ],
)
def test_the_real_files(sample_data, pattern, count):
    assert len(read_listings(sample_data(f"listings/{pattern}"))) == count


def test_an_import_lists_and_quotes_or_says_how_to_set_the_clock(client, cli, tmp_path):
    cli("instruments", "import", ROOT / "examples/listings.csv", "--venue", "ARCA")
    assert (client.instrument("brk.b").round_lot, str(client.book("NA").nbbo.bid)) == (40, "4.10")
    (tmp_path / "old.csv").write_text(CHAIN.replace("121222", "110618"))
    refusal = cli("instruments", "import", tmp_path / "old.csv", status=2).stderr
    assert "2 series have expired" in refusal
    assert "paperpit reset --start '2011-06-17 09:30'" in refusal
    cli("reset", "--start", "2011-06-17 09:30", "--yes")
    cli("instruments", "import", tmp_path / "old.csv")
    assert "2.10 on CBOE" in cli("buy", "XYZ110618C00050000", 1).stdout
