"""Random auctions over the real cores, checked against the rules' promises."""

import math
import random
from decimal import Decimal
from types import SimpleNamespace

import pytest

from paperpit import commands, option
from paperpit.runtime.kernel.topology import AUCTION
from paperpit.v1.auction_pb2 import AuctionBranch
from tests.support.pit import Pit

CALL, P = "XYZ121222C00050000", Decimal("2.10")


def run_auction(seed):
    chance, pit = random.Random(seed), Pit(option(CALL, ticks="penny"))
    kind, side = chance.choice(("facilitation", "solicitation")), chance.choice(("buy", "sell"))
    sign, other_side = (1, "sell") if side == "buy" else (-1, "buy")
    qty = chance.randint(500, 900)
    surrender = chance.choice((0, chance.randint(0, qty))) if kind == "solicitation" else 0
    names = {"order_id": "agency", "contra_id": "contra", "contra_firm": "BANK"}
    pit.send(commands.cross(kind, CALL, side, qty, P, surrender=surrender, **names))
    interest = []
    for number in range(chance.randint(0, 7)):
        one = SimpleNamespace(
            id=f"i{number}",
            qty=chance.randint(1, 400),
            price=P - sign * chance.choice((0, 0, 0, 1, 2)) * Decimal("0.01"),
            capacity=chance.choice(("customer", "professional", "market_maker")),
            on_book=chance.random() < 0.6,
        )
        identity = {"order_id": one.id, "capacity": one.capacity}
        if one.on_book:
            pit.send(commands.order(CALL, other_side, one.qty, one.price, **identity), firm="M")
        else:
            pit.send(
                commands.response("A0.1", CALL, other_side, one.qty, one.price, **identity),
                firm="M",
            )
        interest.append(one)
    away = P + sign * chance.choice((-1, 0, 5, 5, 5)) * Decimal("0.01")
    pit.quote("ISE", **{"ask" if side == "buy" else "bid": away})
    if chance.random() < 0.3:
        pit.restart()
    pit.wait("1s")
    for one in interest:
        one.filled = pit.order(one.id, "M").cum_qty
    interest.sort(key=lambda one: sign * one.price)
    return pit, SimpleNamespace(kind=kind, sign=sign, qty=qty, away=away, interest=interest)


def test_the_promises_of_both_auctions():
    branches = set()
    for seed in range(600):
        pit, auction = run_auction(seed)
        qty, sign, interest = auction.qty, auction.sign, auction.interest
        agency, contra = pit.order("agency"), pit.order("contra", "BANK")
        (result,) = pit.nodes[AUCTION].core.results.rows.values()
        branches.add(AuctionBranch.Name(result.branch))

        assert agency.cum_qty in (0, qty), seed
        assert contra.cum_qty + sum(one.filled for one in interest) == agency.cum_qty, seed
        assert sum(party.filled_qty for party in result.parties) == 2 * agency.cum_qty, seed
        assert {order.order_id for order in pit.matching.blotter.open.values()} == {
            one.id for one in interest if one.on_book and one.filled < one.qty
        }, seed
        for report in pit.reports:
            if report.fill:
                assert sign * report.fill.price <= min(sign * P, sign * auction.away), seed
        assert all(
            len(pit.fills(name)) <= 1 for name in ("contra", *(one.id for one in interest))
        ), seed

        better = [one for one in interest if one.price != P]
        customers = [one for one in interest if one.capacity == "customer"]
        if contra.cum_qty and auction.kind == "solicitation":
            ahead_qty = 0
            for one in (one for one in interest if one.on_book):
                if one in better or (one in customers and ahead_qty < qty):
                    assert one.filled == one.qty, seed
                ahead_qty += one.qty
        if agency.cum_qty and auction.kind == "facilitation":
            first = [one for one in interest if one in better or one in customers]
            left_qty = max(0, qty - sum(one.qty for one in first))
            assert min(left_qty, math.ceil(qty * Decimal("0.4"))) <= contra.cum_qty <= left_qty, (
                seed
            )
            assert not left_qty or all(one.filled == one.qty for one in first), seed
    assert len(branches) == 7


@pytest.mark.parametrize("seed", range(15))
def test_close_orders_pair_by_time_and_survive_a_restart_anywhere(seed):
    chance, pit = random.Random(seed), Pit()
    pit.change("away", lambda core: core.listing_markets.set_price("XYZ", 25_000_000))
    orders = [(f"o{n}", chance.choice(("buy", "sell")), chance.randint(1, 9)) for n in range(8)]
    for order_id, side, qty in orders:
        pit.send(commands.close_order("XYZ", side, qty, order_id=order_id))
    for moment in ("15:39", "15:40", "15:59", "16:00", "16:30"):
        pit.nodes[chance.choice(("auction", "router", "away"))].up = False
        pit.at(moment)
        if moment == "15:40":
            # A route that leaves after the listing market's cut-off is rejected.
            pit.at("15:44")
            pit.restart("router")
        if chance.random() < 0.5:
            pit.restart()
    pit.restart()

    paired_qty = min(sum(qty for _, s, qty in orders if s == side) for side in ("buy", "sell"))
    to_pair = {"buy": paired_qty, "sell": paired_qty}
    for order_id, side, qty in orders:
        fills = [r.fill for r in pit.reports if r.fill and r.order.order_id == order_id]
        here_qty = min(qty, to_pair[side])
        to_pair[side] -= here_qty
        assert sum(fill.qty for fill in fills if fill.liquidity == "close") == here_qty
        assert (sum(fill.qty for fill in fills), {fill.price for fill in fills}) == (qty, {25})
    assert sum(trade.qty for update in pit.market_data() for trade in update.trades) == paired_qty
    assert pit.errors() == []
