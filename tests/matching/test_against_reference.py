"""The book against a naive one, written straight from the rules and sharing no code with it."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal

import pytest

from tests.support.pit import Pit, events, levels


@dataclass(eq=False)
class Naive:
    id: str
    firm: str
    side: str
    qty: int
    price: Decimal | None
    tif: str
    stp: str | None
    display: int = 0
    filled: int = 0
    shown: int = 0


class NaiveBook:
    def __init__(self):
        self.resting = []  # oldest first

    def enter(self, order):
        return [f"{order.id} new", *self.arrive(order)]

    def arrive(self, order):
        before = [(other, other.filled, other.shown) for other in self.resting]
        log, stopped = self.match(order)
        if order.tif == "fok" and order.filled < order.qty:
            self.resting = [other for other, *_ in before]
            for other, filled, shown in before:
                other.filled, other.shown = filled, shown
            return [f"{order.id} cancelled no_liquidity"]
        if order.filled < order.qty and not stopped:
            if order.price is None or order.tif == "ioc":
                log.append(f"{order.id} cancelled no_liquidity")
            else:
                self.rest(order)
        return log

    def rest(self, order):
        order.shown = min(order.display or order.qty, order.qty - order.filled)
        self.resting.append(order)

    def match(self, order):
        sign, log = (1 if order.side == "buy" else -1), []
        while contra := [other for other in self.resting if other.side != order.side]:
            other = min(contra, key=lambda other: sign * other.price)
            if order.filled == order.qty or (
                order.price and sign * (other.price - order.price) > 0
            ):
                break
            if order.stp and other.firm == order.firm:
                if order.stp in ("cancel_oldest", "cancel_both"):
                    self.resting.remove(other)
                    log.append(f"{other.id} cancelled self_trade")
                if order.stp in ("cancel_newest", "cancel_both"):
                    return [*log, f"{order.id} cancelled self_trade"], True
                continue
            qty = min(order.qty - order.filled, other.shown)
            other.shown -= qty
            for party in (other, order):
                party.filled += qty
                log.append(f"{party.id} trade {qty}@{other.price}")
            if not other.shown:
                self.resting.remove(other)
                if other.filled < other.qty:
                    self.rest(other)
        return log, False

    def cancel(self, order):
        if order not in self.resting:
            return [f"{order.id} cancel_refused too_late"]
        self.resting.remove(order)
        return [f"{order.id} cancelled requested"]

    def replace(self, order, qty, price):
        if order not in self.resting:
            return [f"{order.id} replace_refused too_late"]
        if qty <= order.filled:
            return self.cancel(order)
        loses_place = qty > order.qty or price != order.price
        order.qty, order.price = qty, price
        if not loses_place:
            order.shown = min(order.shown, qty - order.filled)
            return [f"{order.id} replaced"]
        self.resting.remove(order)
        return [f"{order.id} replaced", *self.arrive(order)]

    def levels(self, side):
        sizes = Counter()
        for order in self.resting:
            if order.side == side:
                sizes[order.price] += order.shown
        return [f"{sizes[price]}@{price}" for price in sorted(sizes, reverse=side == "buy")]


def by_firm(lines, orders):
    """Reports are in order for each firm, and no further."""
    grouped = defaultdict(list)
    for line in lines:
        grouped[orders[line.split()[0]].firm].append(line)
    return grouped


def depth_from_updates(updates):
    sides = {"bids": {}, "asks": {}}
    for update in updates:
        for name, sizes in sides.items():
            sizes |= {level.price: level.qty for level in getattr(update, name)}
    return [
        [f"{qty}@{price}" for price, qty in sorted(sizes.items(), reverse=name == "bids") if qty]
        for name, sizes in sides.items()
    ]


@pytest.mark.parametrize("seed", range(25))
def test_the_book_equals_a_naive_book(seed):
    chance, pit, naive, orders = random.Random(seed), Pit(), NaiveBook(), {}

    def some_price():
        return Decimal(chance.randint(995, 1005)).scaleb(-2)

    for step in range(300):
        roll = chance.random()
        if roll < 0.6 or not orders:
            order = orders[f"o{step}"] = Naive(
                id=f"o{step}",
                firm=chance.choice("ABC"),
                side=chance.choice(("buy", "sell")),
                qty=chance.randint(1, 30),
                price=some_price() if chance.random() < 0.93 else None,
                tif=chance.choice(("day", "day", "day", "gtc", "gtc", "ioc", "fok")),
                stp=chance.choice((None, None, "cancel_newest", "cancel_oldest", "cancel_both")),
            )
            options = {"tif": order.tif} | ({"stp": order.stp} if order.stp else {})
            if order.price and order.tif in ("day", "gtc") and chance.random() < 0.25:
                order.display = options["display_qty"] = chance.randint(1, 8)
            actual = pit.enter(
                order.id, order.side, order.qty, order.price, firm=order.firm, **options
            )
            expected = naive.enter(order)
        else:
            order = chance.choice(
                naive.resting if naive.resting and roll < 0.95 else list(orders.values())
            )
            if roll < 0.72:
                actual, expected = pit.cancel(order.id, firm=order.firm), naive.cancel(order)
            else:
                qty = chance.choice((order.qty, chance.randint(0, 40)))
                price = chance.choice((order.price or some_price(), some_price()))
                actual = pit.replace(order.id, firm=order.firm, qty=qty, price=price)
                expected = naive.replace(order, qty, price)
        assert by_firm(events(actual), orders) == by_firm(expected, orders)
        book = pit.book()
        assert [levels(book.bids), levels(book.asks)] == [naive.levels("buy"), naive.levels("sell")]
        if chance.random() < 0.05:
            pit.restart()

    assert depth_from_updates(pit.market_data()) == [naive.levels("buy"), naive.levels("sell")]
    sequences = [update.sequence for update in pit.market_data() if update.symbol]
    assert sequences == list(range(1, len(sequences) + 1))
    for firm in "ABC":
        own = [report for report in pit.reports if report.order.firm == firm]
        assert [report.sequence for report in own] == list(range(1, len(own) + 1))
        net = sum(r.fill.qty * (1 if r.order.side == "buy" else -1) for r in own if r.fill)
        assert pit.matching.positions.get(firm, "XYZ").net_qty == net
