"""Reserve orders in block auctions, and the capacities that alerts watch."""

import random

import pytest

from paperpit import commands, option
from paperpit.runtime.kernel.topology import AUCTION
from paperpit.v1 import auction_pb2
from tests.support.pit import Pit

CALL = "XYZ121222C00050000"
SIDES = pytest.mark.parametrize(("side", "other"), [("buy", "sell"), ("sell", "buy")])


def cross(pit, kind, side, qty, price, **terms):
    names = {"order_id": "agency", "contra_id": "contra", "contra_firm": "BANK"}
    pit.send(commands.cross(kind, CALL, side, qty, price, **names | terms))
    pit.restart()
    pit.wait("1s")


@SIDES
@pytest.mark.parametrize("seed", range(12))
def test_an_auction_takes_from_the_book_what_a_limit_order_would(seed, side, other):
    chance = random.Random(seed)
    book = [
        (chance.randint(130, 300), chance.choice(("2.09", "2.10")), chance.choice((0, 7, 40)))
        for _ in range(5)
    ]
    auction, limit = pits = [Pit(option(CALL, ticks="penny")) for _ in range(2)]
    for pit in pits:
        for n, (qty, price, display_qty) in enumerate(book):
            pit.enter(f"o{n}", other, qty, price, firm="M", display_qty=display_qty)
        pit.enter("nibble", side, 3)
    price = "2.11" if side == "buy" else "2.08"
    cross(auction, chance.choice(("facilitation", "solicitation")), side, 500, price)
    limit.enter("agency", side, 500, price)
    got, wanted = ([pit.order(f"o{n}", "M").cum_qty for n in range(5)] for pit in pits)
    assert got == wanted


@SIDES
@pytest.mark.parametrize(
    ("kind", "capacities", "surrender", "fills"),
    [
        ("facilitation", ("customer", "customer"), 0, (400, 100, 0)),
        ("facilitation", ("firm", "firm"), 0, (200, 100, 200)),
        ("facilitation", ("customer", "firm"), 0, (500, 0, 0)),
        ("solicitation", ("firm", "customer"), 0, (400, 100, 0)),
        ("solicitation", ("firm", "customer"), 100, (0, 100, 400)),
        ("solicitation", ("customer", "firm"), 0, (400, 100, 0)),
    ],
)
def test_refills_come_after_the_order_behind(kind, capacities, surrender, fills, side, other):
    pit = Pit(option(CALL, ticks="penny"))
    pit.enter("reserve", other, 500, "2.10", firm="M", capacity=capacities[0], display_qty=10)
    pit.enter("behind", other, 100, "2.10", firm="M", capacity=capacities[1])
    cross(pit, kind, side, 500, "2.10", surrender=surrender)
    assert [pit.fills(name) for name in ("reserve", "behind", "contra")] == [
        [f"{qty}@2.10"] if qty else [] for qty in fills
    ]


@pytest.mark.parametrize(
    "capacity", ["firm", "market_maker", "broker_dealer", "professional", "customer"]
)
def test_alerts_watch_every_capacity_of_a_principal(capacity):
    pit = Pit(option(CALL, ticks="penny"))
    for n, pair in enumerate((("customer", capacity), (capacity, "customer"))):
        pit.enter(f"b{n}", "buy", 1, "2.10", capacity=pair[0])
        pit.enter(f"s{n}", "sell", 1, "2.10", capacity=pair[1])
    cross(pit, "solicitation", "buy", 500, "2.10", contra_firm="A", contra_capacity=capacity)
    raised = [alert.kind for _, alert in pit.nodes[AUCTION].core.alerts.raised.in_order()]
    wanted = [auction_pb2.ALERT_KIND_SHORT_EXPOSURE] * 2
    wanted.append(auction_pb2.ALERT_KIND_AFFILIATED_SOLICITATION)
    assert raised == ([] if capacity in ("professional", "customer") else wanted)
