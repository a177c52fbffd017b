"""An import in slices gives what one step gives, with a crash between every two slices."""

import pytest

from paperpit import commands, option, stock
from paperpit.internal.v1.matching_pb2 import Request
from paperpit.market.chains import complete_chain
from paperpit.market.instruments import complete_firm, complete_instrument
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.topology import AWAY, MATCHING
from paperpit.v1.instruments_pb2 import Chain
from paperpit.v1.operator_pb2 import Firm, Setup, Traffic
from paperpit_matching.core.commands import imports
from paperpit_matching.core.commands.imports import CheckedInstruments, pieces_of
from tests.support.pit import Pit, events

CALLS = [option(f"ABC121222C{strike:05}000") for strike in range(1, 12)]
STOCKS = [stock(f"S{letter}") for letter in "ABCDEFGHIJ"]
# The first and the last have one symbol, and XYZ is listed already.
MANY = [stock("TWICE"), *CALLS, stock("XYZ", round_lot=10), *STOCKS, stock("TWICE", tier=2)]
CHAIN = complete_chain(Chain(underlying="ABC", price_micros=50_000_000, strikes=2, weeklies=1))
SETUP = Setup(
    instruments=map(complete_instrument, MANY),
    firms=[complete_firm(Firm(id=f"F{number}")) for number in range(7)],
    chains=[CHAIN],
    traffic=Traffic(on=True),
)
IMPORTS = {
    "new": lambda core: core.imports.add_instruments(CheckedInstruments.of(MANY, update=False)),
    "update": lambda core: core.imports.add_instruments(CheckedInstruments.of(MANY, update=True)),
    "chain": lambda core: core.imports.add_chain(CHAIN),
    "setup": lambda core: core.imports.set_up(pieces_of(SETUP)),
}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(imports, "PIECE_SIZE", 3)


def stored(pit):
    return {
        (service, name): records
        for service in (MATCHING, AWAY)
        for name, records in pit.nodes[service].tables.items()
        if records and name != "counters"
    }


@pytest.mark.parametrize("kind", IMPORTS)
def test_slices_and_crashes_give_what_one_step_gives(monkeypatch, kind):
    whole, sliced, slices = Pit(), Pit(), 0
    whole.nodes[MATCHING].change(IMPORTS[kind])
    assert not whole.matching.has_work()
    whole.settle()

    monkeypatch.setattr(imports, "PIECE_SIZE", 3)
    node = sliced.nodes[MATCHING]
    node.change(IMPORTS[kind])
    while node.progress.is_working:
        node.recover()
        node.step()
        slices += 1
    sliced.settle()
    assert slices >= 7
    assert stored(sliced) == stored(whole)


@pytest.mark.parametrize(("kind", "added"), [("new", 22), ("update", 22), ("chain", 30)])
def test_it_counts_what_is_new_and_the_later_of_two_counts(small_pieces, kind, added):
    pit = Pit()
    done = pit.change(MATCHING, IMPORTS[kind])
    directory = pit.matching.listings.directory
    assert (done.added, done.pieces_left) == (added, 0)
    assert len(list(directory.instruments())) == added + 1
    assert directory.get("XYZ").equity.round_lot == (10 if kind == "update" else 100)
    assert kind == "chain" or directory.get("TWICE").equity.tier == 2


def test_other_symbols_trade_between_the_slices(small_pieces):
    pit = Pit()
    pit.nodes[MATCHING].change(IMPORTS["new"])
    pit.post(Request(firm="A", commands=[commands.order("XYZ", "buy", 1, "1").SerializeToString()]))
    pit.nodes[MATCHING].step()
    assert pit.book().bids
    assert pit.matching.has_work()


def test_an_order_that_follows_a_reset_finds_its_symbol(small_pieces):
    pit = Pit()
    pit.nodes[MATCHING].change(IMPORTS["setup"])
    assert events(pit.enter("a", "buy", 1, "1.00", symbol="SJ"))[0] == "a new"


@pytest.mark.parametrize(
    ("bad", "refusal", "text"),
    [(stock("BAD", tier=3), Invalid, "tier"), (option("ABC121020C00001000"), NotNow, "expired")],
)
def test_a_bad_import_is_refused_whole(small_pieces, bad, refusal, text):
    def add(core):
        core.imports.add_instruments(CheckedInstruments.of([*MANY, bad], update=True))

    pit = Pit()
    with pytest.raises(refusal, match=text):
        pit.change(MATCHING, add)
    pit.settle()
    assert stored(pit) == stored(Pit())


def test_too_many_waiting_imports_are_refused(small_pieces, monkeypatch):
    monkeypatch.setattr(imports, "MOST_WAITING_PIECES", 10)
    node = Pit().nodes[MATCHING]
    node.change(IMPORTS["new"])
    with pytest.raises(NotNow, match="waiting to be listed"):
        node.change(IMPORTS["new"])
