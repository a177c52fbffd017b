"""Random orders, cancels, faults and crashes, over the real cores."""

import random
from collections import Counter
from decimal import Decimal

import pytest

from paperpit.market.times import MILLISECOND
from paperpit.runtime.kernel.topology import AWAY, MARKET_DATA, MATCHING, ROUTER
from paperpit.v1.operator_pb2 import OrderFilter
from paperpit_away.core.clearing import Clearing
from paperpit_matching.core.commands.operator import Operator
from tests.support.pit import Pit

VENUES = ("ARCA", "BATS", "EDGX")


def some_fault(chance):
    after_ns = chance.choice((500, 2_999, 3_000, 4_000, 9_000)) * MILLISECOND
    kind, fields = chance.choice(
        [
            *[("delay", {"after_ns": after_ns})] * 3,
            ("fill_after_cancel", {"after_ns": after_ns}),
            ("partial_fill", {"qty": chance.randint(0, 5)}),
            ("overfill", {"qty": chance.randint(1, 5)}),
            *[
                (plain, {})
                for plain in (
                    "drop_order",
                    "drop_report",
                    "reject",
                    "duplicate_report",
                    "no_clearing",
                    "outage",
                )
            ],
        ]
    )
    return kind, fields | {"times": chance.randint(1, 4), "venue": chance.choice(("", *VENUES))}


class Watcher:
    """Checks each trade and each resting arrival against the quotes that market data has shown."""

    def __init__(self, pit):
        self.pit, self.read, self.quotes, self.sizes = pit, 0, {}, Counter()
        self.self_help, self.trades = set(), 0

    def check(self):
        for update in self.pit.market_data(self.read):
            self.quotes |= {quote.venue: quote for quote in update.away_quotes}
            protected = [
                quote for venue, quote in self.quotes.items() if venue not in self.self_help
            ]
            bid = max((quote.bid for quote in protected if quote.bid), default=0)
            ask = min((quote.ask for quote in protected if quote.ask), default=Decimal("Infinity"))
            for trade in update.trades:
                assert trade.price <= ask if trade.aggressor == "buy" else trade.price >= bid
                self.trades += 1
            for side in ("bids", "asks"):
                for level in getattr(update, side):
                    if level.qty > self.sizes[side, level.price]:
                        assert level.price < ask if side == "bids" else level.price > bid
                    self.sizes[side, level.price] = level.qty
        self.read = len(self.pit.streams[MARKET_DATA])


def act(pit, chance, watcher, ids):
    def price():
        return Decimal(chance.randint(996, 1004)).scaleb(-2)

    roll, away_is_up = chance.random(), pit.nodes[AWAY].up
    if roll < 0.40 or not ids:
        ids.append(f"o{len(ids)}")
        options = {
            "tif": chance.choice(("day", "day", "gtc", "ioc", "fok")),
            "routable": roll > 0.04,
        }
        side, limit = chance.choice(("buy", "sell")), price() if roll < 0.37 else None
        pit.enter(ids[-1], side, chance.randint(1, 20), limit, **options)
    elif roll < 0.48:
        pit.cancel(chance.choice(ids[-5:]))
    elif roll < 0.55:
        pit.replace(chance.choice(ids[-5:]), qty=chance.randint(1, 25), price=price())
    elif roll < 0.67 and away_is_up:
        bid = price()
        pit.quote(
            chance.choice(VENUES),
            bid - Decimal("0.02"),
            bid + Decimal("0.02"),
            chance.randint(1, 15),
        )
    elif roll < 0.76 and away_is_up:
        kind, fields = some_fault(chance)
        pit.fault(kind, **fields)
    elif roll < 0.77 and away_is_up:
        pit.fault(
            "phantom_fill", symbol="XYZ", side=chance.randint(1, 2), qty=3, price_micros=10**7
        )
    elif roll < 0.79 and away_is_up:
        pit.change(AWAY, lambda core: core.faults.clear([]))
    elif roll < 0.81:
        action = chance.choice((Operator.release_orders, Operator.cancel_orders))
        pit.change(
            MATCHING,
            lambda core: action(core.operator, OrderFilter(venue=chance.choice(VENUES)), ""),
        )
    elif roll < 0.82 and pit.nodes[ROUTER].up:
        watcher.self_help ^= {"BATS"}
        pit.change(ROUTER, lambda core: core.set_self_help("BATS", "BATS" in watcher.self_help))
    elif roll < 0.84:
        pit.nodes[chance.choice((ROUTER, AWAY))].up = False
    elif roll < 0.89:
        pit.restart()
    else:
        pit.wait(f"{chance.choice((100, 1_000, 3_000, 5_000))}ms")


@pytest.mark.parametrize("seed", range(40))
def test_every_away_execution_ends_in_exactly_one_place(seed, monkeypatch):
    executed, add = {}, Clearing.add

    def watch(self, execution, is_lost):
        executed[execution.exec_id] = execution.qty, is_lost
        add(self, execution, is_lost=is_lost)

    monkeypatch.setattr(Clearing, "add", watch)
    chance, ids = random.Random(seed), []
    pit = Pit(start=chance.choice(("2012-11-20 10:00:00", "2012-11-21 15:59:10")))
    watcher = Watcher(pit)
    for _ in range(250):
        act(pit, chance, watcher, ids)
        watcher.check()
    pit.restart()
    if seed % 2:
        pit.change(AWAY, lambda core: core.faults.clear([]))
    pit.at("2012-11-23 08:00:00")
    pit.change(AWAY, lambda core: core.faults.clear([]))
    watcher.check()
    assert executed
    assert watcher.trades

    to_firms, in_accounts, reversed_, filled = Counter(), Counter(), Counter(), Counter()
    for report in pit.reports:
        order = report.order
        if fill := report.fill:
            filled[order.order_id] += fill.qty
            if fill.liquidity == "routed":
                assert fill.exec_id not in to_firms
                to_firms[fill.exec_id] = fill.qty
        assert order.routed_qty <= order.leaves_qty
        assert order.cum_qty == filled[order.order_id]
        assert not fill or order.cum_qty <= order.qty
    for position in pit.errors():
        (reversed_ if position.cause == "no_clearing" else in_accounts)[position.exec_id] += abs(
            position.qty
        )
    assert to_firms + in_accounts == {exec_id: qty for exec_id, (qty, _) in executed.items()}
    assert reversed_ == {exec_id: qty for exec_id, (qty, is_lost) in executed.items() if is_lost}
    assert not any(order.hold for order in pit.matching.blotter.open.values())

    pit.at("2012-12-31 08:00:00")
    assert not pit.nodes[ROUTER].tables["routes"]
    assert {*pit.nodes[ROUTER].core.context.cold.names()} <= {"never_reported:all"}
    assert not pit.nodes[AWAY].core.context.cold.names()
