"""After each change, every peg is inside its band, and one that was inside has not moved."""

import random
from datetime import time
from decimal import Decimal

import pytest

from paperpit import commands, stock
from paperpit.market import times
from paperpit.runtime.kernel.topology import MATCHING
from paperpit.v1.operator_pb2 import Firm
from paperpit_matching.core.mechanisms.peg import Pegs
from tests.support.pit import Pit


def with_maker(*instruments, **options):
    pit = Pit(*instruments, **options)
    pit.change(MATCHING, lambda core: core.firms.register(Firm(id="MM", market_maker_in=["XYZ"])))
    return pit


def designated(pit, tier, reference):
    if tier == 2:
        return 28 if reference >= 1 else 30
    return 8 if time(9, 45) <= times.to_datetime(pit.now_ns).time() < time(15, 35) else 20


@pytest.mark.parametrize("seed", range(16))
def test_every_peg_stays_inside_its_band(seed):
    chance, tier = random.Random(seed), 1 + seed % 2
    pit = with_maker(
        stock("XYZ", tier=tier), start=chance.choice(("2012-11-20 09:40", "2012-11-20 15:30"))
    )
    cents, pegs, moves = 5_000 if tier == 1 else 104, {}, 0
    for step in range(120):
        before = {name: pit.order(name, "MM").price for name in pegs}
        cents = max(50, cents + chance.randint(-cents // 30, cents // 30 + 1))
        best = {"buy": Decimal(cents) / 100, "sell": Decimal(cents + 1) / 100}
        pit.quote("ARCA", best["buy"], best["sell"])
        for name, (side, offset) in list(pegs.items()):
            order, reference, sign = pit.order(name, "MM"), best[side], 1 if side == "buy" else -1
            percent = designated(pit, tier, reference)
            near, far = (0, offset + 1) if offset else (percent - 4, percent + Decimal("1.5"))
            was, now = (
                100 * sign * (reference - p) / reference for p in (before[name], order.price)
            )
            assert order.status == "new"
            assert near < now < far
            if near < was < far:
                assert order.price == before[name]
            else:
                tick = Decimal("0.01") if order.price >= 1 else Decimal("0.0001")
                assert 0 <= (offset or percent) - now < 100 * tick / reference
                moves += 1
        if step < 10:
            side = chance.choice(("buy", "sell"))
            offset = chance.choice((0, 6, 7)) if side == "buy" and tier == 2 else 0
            own = {"offset": offset, "reprice_at": offset + 1} if offset else {}
            pit.send(commands.peg("XYZ", side, 100, order_id=f"p{step}", **own), firm="MM")
            pegs[f"p{step}"] = side, offset
        for name, (_, offset) in list(pegs.items()):
            # A peg with its own offset never backs off, so the offers would come to trade with it.
            if offset and pit.order(name, "MM").price >= best["buy"]:
                pit.cancel(name, firm="MM")
                del pegs[name]
        pit.wait("5s")
        if step % 25 == 0:
            pit.restart()
    assert moves


def test_a_quote_change_looks_only_at_the_pegs_that_it_moves(monkeypatch):
    pit = with_maker()
    pit.quote("ARCA", bid="50.00")
    pit.send(*(commands.peg("XYZ", "buy", 100) for _ in range(200)), firm="MM")
    pit.send(commands.peg("XYZ", "buy", 100, offset="0.1", reprice_at="0.2"), firm="MM")
    priced, price = [], Pegs._price
    monkeypatch.setattr(Pegs, "_price", lambda *given: priced.append(1) or price(*given))
    pit.quote("ARCA", bid="50.01")
    assert priced == []
    pit.quote("ARCA", bid="50.20")
    assert priced == [1]
