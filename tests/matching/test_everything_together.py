"""Every type of order at random. A restart at any point changes nothing that follows."""

import random
from decimal import Decimal

import pytest

from paperpit import commands, option, stock
from paperpit.runtime.kernel import topology
from paperpit.v1.operator_pb2 import Firm
from tests.support.pit import Pit

CALL = "XYZ121222C00050000"


def some_command(chance, pit, number):
    symbol, side, qty = (
        chance.choice(("XYZ", CALL)),
        chance.choice(("buy", "sell")),
        chance.randint(1, 90),
    )
    new, old = {"order_id": f"o{number}"}, f"o{chance.randint(max(0, number - 15), number)}"

    def price():
        return Decimal(chance.randint(205, 215)) / 100

    extras = chance.choice(
        (
            {},
            {"display_qty": 7},
            {"post_only": True},
            {"stop": price()},
            {"tif": "gtc", "stop": price()},
            {"tif": "fok", "stp": "cancel_newest"},
            {"expire_date": "2012-11-21"},
        )
    )
    running = pit.matching.auctions.running.rows.get(CALL)
    return chance.choice(
        [
            *[commands.order(symbol, side, qty, price(), **new, **extras)] * 5,
            commands.order(symbol, side, qty, stop=price(), **new),
            commands.peg("XYZ", side, qty, offset=1, reprice_at=2, **new),
            commands.peg("XYZ", side, qty, tif="gtc", **new),
            commands.close_order("XYZ", side, qty, **new),
            commands.cross("facilitation", CALL, side, 60, price(), contra_id=f"c{number}", **new),
            commands.response(
                running.auction.auction_id if running else "", CALL, side, 9, price(), **new
            ),
            commands.mass_quote([commands.quote(symbol, bid=price(), ask=price(), size=qty)]),
            commands.cancel(symbol, old),
            commands.replace(symbol, old, qty=qty),
            commands.replace(symbol, old, price=price()),
            commands.replace(symbol, old, stop=price()),
        ]
    )


def run(seed, restarts):
    chance = random.Random(seed)
    pit = Pit(stock("XYZ"), option(CALL, ticks="penny"), start="2012-11-20 15:34:00")
    pit.change(
        topology.MATCHING, lambda core: core.firms.register(Firm(id="A", market_maker_in=["XYZ"]))
    )
    for number in range(300):
        roll = chance.random()
        if roll < 0.8:
            pit.send(some_command(chance, pit, number), firm=chance.choice("AAB"))
        elif roll < 0.87:
            bid = Decimal(chance.randint(202, 212)) / 100
            pit.quote("ISE", bid, bid + Decimal("0.06"), 20, chance.choice(("XYZ", CALL)))
        elif roll < 0.89:
            pit.halt(roll < 0.875)
        else:
            pit.wait(chance.choice(("300ms", "1s", "2m")))
        if number == 200:
            pit.at("2012-11-21 09:29:00")
        if restarts and number % 7 == 0:
            pit.restart()
        for market in pit.matching.listings.markets.values():
            market.book.check()
            quote = market.book.bbo()
            assert not quote.ask_micros or quote.bid_micros < quote.ask_micros
    pit.at("2012-12-26 10:00")
    assert all(order.terms.tif == 2 for order in pit.matching.blotter.open.values())
    return pit


@pytest.mark.parametrize("seed", range(10))
def test_restarts_leave_no_trace(seed):
    steady, restarted = run(seed, restarts=False), run(seed, restarts=True)
    assert restarted.reports == steady.reports
    assert restarted.market_data() == steady.market_data()
    assert restarted.charges() == steady.charges()
