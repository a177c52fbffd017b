"""The simulated market."""

from decimal import Decimal

from paperpit import commands, option, stock
from paperpit.runtime.kernel.topology import AWAY, TO_ROUTER
from paperpit.v1.operator_pb2 import Traffic
from tests.support.pit import Pit

CALL, PUT = "KO121222C00070000", "KO121222P00070000"


def live(seed=0, ticks=20, restarts=False):
    pit = Pit(stock("KO"), option(CALL, ticks="penny"), option(PUT, ticks="penny"))
    pit.change(AWAY, lambda core: core.traffic.set(Traffic(on=True, seed=seed)))
    for _ in range(ticks):
        pit.wait("500ms")
        if restarts:
            pit.restart()
    return pit


def middle(pit, symbol):
    return (pit.book(symbol).nbbo.bid + pit.book(symbol).nbbo.ask) / 2


def test_a_seed_gives_the_same_traffic_and_none_of_it_is_refused_or_routed():
    pit = live(seed=1)
    assert pit.reports == live(seed=1, restarts=True).reports != live(seed=2).reports
    assert {report.reason for report in pit.reports} == {""}
    assert any(report.fill for report in pit.reports)
    assert pit.items(TO_ROUTER) == []


def test_options_are_priced_from_their_underlying():
    pit = live(ticks=200)
    assert middle(pit, "KO") != 70
    assert abs(middle(pit, CALL) - middle(pit, PUT) - (middle(pit, "KO") - 70)) <= Decimal("0.03")
    assert 1 < middle(pit, CALL) < 3


def test_the_market_maker_improves_an_auction():
    pit = live()
    offer = pit.book(CALL).nbbo.ask
    pit.send(commands.cross("facilitation", CALL, "buy", 500, offer, order_id="a"))
    (response,) = (r.order for r in pit.reports if r.order.type == "response")
    assert (response.firm, response.price) == ("SIM.MAKER", offer - Decimal("0.01"))


def test_a_long_jump_makes_one_tick_and_the_morning_has_quotes():
    pit = live(ticks=0)
    pit.at("2012-11-27 09:30")
    assert pit.nodes[AWAY].core.traffic.state.ticks == 2
    assert pit.book().bbo.bid


def test_it_leaves_a_symbol_that_is_quoted_by_hand_and_withdraws_when_stopped():
    pit = live()
    pit.quote("ISE", ask="9.00", symbol=CALL)
    pit.wait("1s")
    book = pit.book(CALL)
    assert ([quote.ask for quote in book.away_quotes], book.bids, book.asks) == ([9], [], [])
    pit.change(AWAY, lambda core: core.traffic.set(Traffic()))
    pit.wait("1s")
    assert (pit.book().nbbo.bid, pit.book(PUT).nbbo.ask) == (None, None)
