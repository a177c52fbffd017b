"""What happens while a series is held, and when the auction service fails."""

import pytest

from paperpit import commands, option
from paperpit.internal.v1.auction_pb2 import Allocation, Share
from paperpit.runtime.kernel.topology import AUCTION, MATCHING
from paperpit.v1.operator_pb2 import OrderFilter
from tests.support.pit import Pit, events, levels

CALL, PUT = "XYZ121222C00050000", "XYZ121222P00050000"


@pytest.fixture
def pit():
    """A facilitation to buy 100 and a customer's offer of 30, with the auction service stalled."""
    pit = Pit(option(CALL, ticks="penny"), option(PUT, ticks="penny"))
    names = {"order_id": "agency", "contra_id": "contra"}
    pit.send(commands.cross("facilitation", CALL, "buy", 100, "2.10", **names))
    pit.enter("book", "sell", 30, "2.10", firm="B")
    pit.nodes[AUCTION].up = False
    return pit


def test_a_cancel_just_before_the_close_wins(pit):
    pit.wait("999ms")
    assert events(pit.cancel("book", firm="B")) == ["book cancelled requested"]
    pit.wait("1ms")
    pit.restart()
    assert (pit.fills("book"), pit.fills("contra")) == ([], ["100@2.10"])


@pytest.mark.parametrize(
    ("cancel", "answer"),
    [
        (commands.cancel(PUT, "book"), ["book cancel_refused too_late"]),
        (commands.mass_cancel(), []),
    ],
)
def test_a_cancel_at_the_close_loses(pit, cancel, answer):
    pit.wait("1s")
    pit.send(cancel, firm="B")
    before = len(pit.reports)
    pit.restart()
    told = [report for report in pit.reports[before:] if report.order.firm == "B"]
    assert events(told) == ["book trade 30@2.10", *answer]


def test_only_the_closing_series_waits_and_it_keeps_its_order(pit):
    pit.wait("1s")
    held = commands.order(CALL, "buy", 5, "2.00", order_id="held")
    free = commands.order(PUT, "buy", 5, "2.00", order_id="free")
    assert events(pit.send(held, free, commands.replace(PUT, "held", qty=3))) == ["free new"]
    pit.quote("ISE", ask="1.90")
    assert pit.book().away_quotes == []
    pit.restart()
    assert pit.order("agency").status == "filled"
    assert (levels(pit.book().bids), str(pit.book().nbbo.ask)) == (["3@2.00"], "1.90")


def test_without_an_answer_the_auction_is_cancelled_and_the_series_trades_on(pit):
    pit.wait("1s")
    pit.enter("buyer", "buy", 30, "2.10")
    pit.wait("1999ms")
    assert pit.order("buyer") is None
    pit.wait("1ms")
    assert (pit.order("agency").reason, pit.fills("buyer")) == ("system_issue", ["30@2.10"])
    pit.restart()
    (result,) = pit.nodes[AUCTION].core.results.rows.values()
    assert (result.text, pit.fills("agency")) == ("the auction service has not answered", [])


@pytest.mark.parametrize(
    "fills",
    [
        [("A", "contra", 99, 2_100_000)],
        [("A", "contra", 100, 2_110_000)],
        [("A", "contra", 100, 2_090_000)],
        [("B", "book", 31, 2_100_000), ("A", "contra", 69, 2_100_000)],
        [("A", "contra", 50, 2_100_000)] * 2,
        [("A", "agency", 100, 2_100_000)],
    ],
)
def test_matching_carries_out_no_allocation_that_does_not_fit(pit, fills):
    pit.wait("1s")
    shares = [Share(firm=f, order_id=o, qty=q, price_micros=p) for f, o, q, p in fills]
    wrong = Allocation(auction_id="A0.1", symbol=CALL, fills=shares)
    pit.change(MATCHING, lambda core: core.auctions.on_allocation(wrong))
    assert (pit.order("agency").reason, pit.order("agency").cum_qty) == ("system_issue", 0)


def test_an_operators_cancel_comes_before_what_has_waited(pit):
    pit.enter("offer", "sell", 10, "2.09")
    pit.wait("1s")
    pit.enter("waiting", "buy", 10, "2.09", firm="Y")
    pit.change(MATCHING, lambda core: core.operator.cancel_orders(OrderFilter(firm="A"), ""))
    assert (pit.order("offer").reason, pit.fills("waiting")) == ("system_issue", [])


def test_a_release_during_the_close_waits_for_it(pit):
    pit.cancel("book", firm="B")
    pit.quote("ISE", ask="2.15", size=1)
    pit.fault("drop_report")
    pit.enter("held", "buy", 1, "2.15", firm="Y")
    pit.wait("1s")
    pit.change(MATCHING, lambda core: core.operator.release_orders(OrderFilter(all=True), ""))
    assert (levels(pit.book().bids), pit.order("held", "Y").routed_qty) == ([], 1)
    pit.restart()
    last = events(pit.reports)[-2:]
    assert (last[0].split()[1], last[1]) == ("trade", "held released")
    assert levels(pit.book().bids) == ["1@2.15"]


def test_no_auction_trades_after_the_closing_bell(pit):
    pit.at("15:59:58")
    pit.send(commands.cross("facilitation", CALL, "buy", 100, "2.10", order_id="last"))
    pit.at("16:00:00.5")
    pit.restart()
    assert (pit.order("last").reason, pit.fills("last")) == ("system_issue", [])


def test_a_floor_between_two_pennies_is_rounded_up(pit):
    pit.restart()
    pit.quote("ISE", bid="2.055")
    pit.send(commands.response("A0.1", CALL, "sell", 100, "2.00"), firm="M")
    pit.wait("1s")
    assert pit.fills("agency") == ["100@2.06"]
