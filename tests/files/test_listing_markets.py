"""A stock's market comes from its file, and the user is told when it does not."""

import json
from collections import Counter

import pytest

from paperpit.cli import run
from paperpit.files.listings.markets import market_name
from paperpit.files.listings.reader import read_listings
from tests.support.manual import page, rows


@pytest.fixture
def dry_run(tmp_path, capsys):
    def markets_and_warnings(text, *options):
        (path := tmp_path / "file").write_text(text)
        assert run(["instruments", "import", str(path), "--dry-run", "--json", *options]) == 0
        stdout, stderr = capsys.readouterr()
        return [one.get("listing") for one in json.loads(stdout)], stderr

    return markets_and_warnings


def test_the_manuals_spellings_are_known():
    table = [row for row in rows(page("listings.md")) if len(row) == 4 and "`" in row[0]]
    assert len(table) == 7
    for market, *cells in table:
        for spelling in ", ".join(cells).split(","):
            assert market_name(spelling.lower()) == market.strip("` ")


@pytest.mark.parametrize(
    "text",
    [
        "symbol,exchange\nQQA,The Nasdaq Stock Market LLC\nQQB,NYSEARCA\n",
        "Symbol,Name,MIC\nQQA,One,XNGS\nQQB,Two,ARCX\n",
        "ticker,market,primary_exchange\nQQA,stocks,XNAS\nQQB,stocks,ARCX\n",
        "symbol,exchange,primaryExchange\nQQA,SMART,NASDAQ\nQQB,SMART,ARCA\n",
        "symbol,listing,exchange\nQQA,,Q\nQQB,arca,N\n",
        "Symbol;Market\nQQA;Q\nQQB;P\n",
        "Symbol,ETF,Traded on\nQQA,N,Nasdaq\nQQB,N,NYSE Arca\n",
        "Nasdaq Traded|Symbol|Security Name|Listing Exchange|Market Category|Round Lot Size\n"
        "Y|QQA|One|Q|G|100\nY|QQB|Two|P| |100\nFile Creation Time: 1120201214:01|||||\n",
    ],
)
def test_any_column_that_names_the_market_is_used(dry_run, text):
    assert dry_run(text) == (["NASDAQ", "ARCA"], "")


@pytest.mark.parametrize(
    ("text", "assumed"),
    [
        ("Symbol,Name\nNDAQ,Nasdaq\n", "NYSE"),
        ("Symbol,Security Name\nCBOE,Cboe\nFile Creation Time: 1120201214:01,\n", "NYSE"),
        ("Symbol,Market,Class\nQQA,US,A\n", "NYSE"),
        ("symbol,listing,also_listed\nQQA,,ARCA\n", "NYSE"),
        ("Symbol|Security Name|Round Lot Size\nQQA|One|100\n", "NASDAQ"),
    ],
)
def test_an_assumed_market_is_told_and_can_be_chosen(dry_run, text, assumed):
    markets, warnings = dry_run(text)
    assert markets == [assumed]
    assert f"{assumed} was assumed. Pass --listing" in warnings
    assert dry_run(text, "--listing", "xase") == (["AMEX"], "")


def test_the_option_fills_only_the_gaps(dry_run):
    text = "symbol,exchange\nQQA,N\nQQB,\nQQA301220C00005000,OPRA\n"
    assert dry_run(text, "--listing", "NASDAQ") == (["NYSE", "NASDAQ", None], "")
    assert "for QQB, so" in dry_run(text)[1]
    assert "--listing was not used" in dry_run("symbol,mic\nQQA,XNYS\n", "--listing", "Q")[1]


def test_an_unknown_market_keeps_its_name_with_a_warning(dry_run):
    markets, warnings = dry_run("symbol,exchange\nQQA,Nasdaq Stockholm\n")
    assert markets == ["NASDAQ STOCKHOLM"]
    assert "no market called NASDAQ STOCKHOLM" in warnings


@pytest.mark.parametrize(
    ("name", "nasdaq", "nyse"),
    [
        ("nasdaqtraded.txt", 3_271, 3_143),
        ("nasdaqlisted.txt", 5_440, 0),
        ("otherlisted.txt", 0, 2_904),
    ],
)
def test_the_real_directories(sample_data, name, nasdaq, nyse):
    listings = read_listings(sample_data(f"listings/{name}"))
    markets = Counter(one.instrument.equity.listing for one in listings)
    assert (markets["NASDAQ"], markets["NYSE"]) == (nasdaq, nyse)
    assert not any(one.market_is_assumed for one in listings)
