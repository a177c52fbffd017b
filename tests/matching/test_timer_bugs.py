"""A bug in one of matching's timers ends no chain, strands no order and freezes no series."""

import pytest

from paperpit import commands
from paperpit.market.chains import complete_chain
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import AUCTION, AWAY, MATCHING, ROUTER
from paperpit.v1.instruments_pb2 import Chain
from paperpit_matching.core.engine import MatchingCore
from paperpit_matching.core.execution.routing import ROUTER_OVERDUE
from paperpit_matching.core.mechanisms.block_auction.auctions import (
    ALLOCATION_OVERDUE,
    AUCTION_ENDS,
)
from paperpit_matching.core.mechanisms.chains import Chains
from paperpit_matching.core.mechanisms.close import CLOSE_IS_OVER, CUTOFF, PAIRING_OVERDUE
from paperpit_matching.core.mechanisms.peg import PERCENTAGES_CHANGE
from paperpit_matching.core.state.status import PHASE_CHANGE, PhaseEvent
from tests.support.bugs import bug, bug_in_timer, forgiving
from tests.support.pit import Pit, events

CALL = "XYZ121222C00050000"
LISTENERS = range(len(Pit().matching.status.phase_changed._listeners))


def set_aside(pit):
    return [one.name for one in pit.nodes[MATCHING].set_aside()]


def test_the_market_opens_though_the_chains_cannot_roll(monkeypatch):
    pit = forgiving(Pit(start="2012-11-20 06:00:00"))
    chain = complete_chain(Chain(underlying="XYZ", price_micros=50_000_000))
    pit.change(MATCHING, lambda core: core.chains.keep(chain))
    monkeypatch.setattr(Chains, "_list", bug)
    pit.at("2012-11-21 10:00")
    assert events(pit.enter("a", "buy", 1, "1.00")) == ["a new"]
    assert pit.book().bids
    parts = [one.part for one in pit.nodes[MATCHING].set_aside()]
    assert len(parts) == 2
    assert all(part.endswith("Chains.on_phase_change") for part in parts)


@pytest.mark.parametrize("broken", [*([one] for one in LISTENERS), LISTENERS], ids=str)
def test_the_close_expires_and_parks_whichever_listener_has_the_bug(monkeypatch, broken):
    def attempt(core, part, first, *others):
        is_broken = any(part.startswith(f"listener {index + 1},") for index in broken)
        real_attempt(core, part, (lambda: (first(), bug())) if is_broken else first, *others)

    pit, real_attempt = forgiving(Pit()), Context.attempt
    pit.enter("day", "buy", 1, "1.00")
    pit.enter("gtc", "buy", 1, "1.00", tif="gtc")
    monkeypatch.setattr(Context, "attempt", attempt)
    pit.at("16:00")
    assert events(pit.reports[2:]) == ["day expired", "gtc restated"]
    assert not pit.book().bids
    assert set_aside(pit) == [PHASE_CHANGE] * len(broken)
    monkeypatch.undo()
    pit.at("2012-11-21 09:30")
    assert pit.enter("sell", "sell", 1, "1.00", firm="B")
    assert pit.fills("gtc") == ["1@1.00"]


def test_the_close_expires_and_parks_after_a_bug_outside_its_listeners(monkeypatch):
    pit = forgiving(Pit())
    pit.enter("day", "buy", 1, "1.00")
    pit.enter("gtc", "buy", 1, "1.00", tif="gtc")
    monkeypatch.setattr(PhaseEvent, "announce", bug)
    pit.at("16:00")
    assert events(pit.reports[2:]) == ["day expired", "gtc restated"]
    assert set_aside(pit) == [PHASE_CHANGE]
    monkeypatch.undo()
    pit.at("2012-11-21 09:30")
    assert pit.book().bids


@pytest.mark.parametrize("kind", [AUCTION_ENDS, ALLOCATION_OVERDUE])
def test_an_auction_is_cancelled_and_its_series_trades_on(monkeypatch, kind):
    pit = forgiving(Pit(CALL))
    pit.quote("CBOE", "2.00", "2.20")
    pit.send(commands.cross("facilitation", CALL, "buy", 100, "2.10", order_id="a"))
    bug_in_timer(monkeypatch, MatchingCore, kind)
    pit.nodes[AUCTION].up = False
    pit.wait("1s")
    pit.enter("next", "buy", 1, "2.00", firm="B")
    pit.wait("5s")
    pit.restart()
    assert (pit.order("a").status, pit.order("a").reason) == ("cancelled", "system_issue")
    assert [order.order_id for order in pit.matching.blotter.open.values()] == ["next"]
    assert (set_aside(pit), pit.nodes[AUCTION].set_aside()) == ([kind], [])


@pytest.mark.parametrize("kind", [CUTOFF, PAIRING_OVERDUE, CLOSE_IS_OVER])
def test_close_orders_are_cancelled_and_the_next_close_works(monkeypatch, kind):
    def enter(day):
        for firm, side in (("A", "buy"), ("B", "sell")):
            pit.send(commands.close_order("XYZ", side, 100, order_id=day), firm=firm)

    pit = forgiving(Pit())
    enter("first")
    bug_in_timer(monkeypatch, MatchingCore, kind)
    pit.nodes[AUCTION].up = False
    pit.at("2012-11-21 10:00")
    assert (pit.order("first").status, pit.order("first").reason) == ("cancelled", "system_issue")
    assert set_aside(pit) == [kind]
    monkeypatch.undo()
    pit.restart()
    enter("second")
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 10_000_000))
    pit.at("17:00")
    assert pit.fills("second") == ["100@10.00"] * 2


def test_a_held_order_is_cancelled(monkeypatch):
    pit = forgiving(Pit())
    pit.quote("ARCA", ask="10.00")
    bug_in_timer(monkeypatch, MatchingCore, ROUTER_OVERDUE)
    pit.nodes[ROUTER].up = False
    pit.enter("a", "buy", 100, "10.00")
    pit.wait("1m")
    assert (pit.order("a").status, pit.order("a").routed_qty) == ("cancelled", 0)
    assert set_aside(pit) == [ROUTER_OVERDUE]


def test_the_pegs_percentages_go_on_changing(monkeypatch):
    pit = forgiving(Pit())
    pit.quote("ARCA", "10.00", "10.10")
    pit.change(MATCHING, lambda core: core.pegs.plan_percentages_change())
    first_ns = pit.matching.context.timers.due_ns(PERCENTAGES_CHANGE, "")
    bug_in_timer(monkeypatch, MatchingCore, PERCENTAGES_CHANGE)
    pit.at("2012-11-21 09:00")
    assert pit.matching.context.timers.due_ns(PERCENTAGES_CHANGE, "") > pit.now_ns > first_ns
    assert set_aside(pit) == [PERCENTAGES_CHANGE]
