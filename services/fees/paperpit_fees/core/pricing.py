"""What one side of a trade costs under a schedule."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from paperpit.market.fee_schedule import Fee, FeeRate, Schedule, in_force
from paperpit.market.money import DOLLAR, dollars
from paperpit.market.names import words
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core.amounts import ONE, Item, exact

_MILLION = 1_000_000
_BASES = {word: pb.FeeBasis.ValueType(number) for number, word in words(pb.FeeBasis).items()}


class Kind(NamedTuple):
    """All that a schedule's `when` can ask about, in its words, and the trade date."""

    security: str
    side: str
    capacity: str
    clearing_range: str
    order_type: str
    liquidity: str
    market: str
    where: str
    day: date


class Trade(NamedTuple):
    kind: Kind
    qty: int
    notional_micros: int
    # Whether its order has traded nothing else, and so has not paid the fees per order.
    opens_order: bool


# A firm's quantity and amount so far this month, under a code.
MonthSoFar = Callable[[str], tuple[int, int]]


class Pricer:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._applying = lru_cache(maxsize=4_096)(self._find_applying)

    def _find_applying(self, kind: Kind) -> list[tuple[Fee, FeeRate]]:
        """For each code, the first entry that matches and has a rate in force."""
        found: dict[str, tuple[Fee, FeeRate]] = {}
        for fee in self.schedule.fees:
            matches = all(not wanted or getattr(kind, key) in wanted for key, wanted in fee.when)
            if matches and (rate := in_force(fee.rates, kind.day)):
                found.setdefault(fee.code, (fee, rate))
        return list(found.values())

    def price(self, trade: Trade, so_far: MonthSoFar) -> list[Item]:
        return [
            item
            for fee, rate in self._applying(trade.kind)
            if fee.per != "order" or trade.opens_order
            for item in _items(
                fee, rate, trade, *(so_far(fee.code) if _looks_back(rate) else (0, 0))
            )
        ]


def _looks_back(rate: FeeRate) -> bool:
    return bool(rate.tiers) or rate.monthly_cap_micros is not None


def _by_tier(rate: FeeRate, before: int, qty: int) -> Iterator[tuple[int, int, str]]:
    """A quantity split at the tiers that it crosses: each part, its rate, and which tier it is."""
    rate_micros, label = rate.rate_micros, ""
    for tier in rate.tiers:
        if below := min(qty, max(0, tier.above * ONE - before)):
            yield below, rate_micros, label
            before, qty = before + below, qty - below
        rate_micros, label = tier.rate_micros, f"; tier above {tier.above} this month"
    if qty:
        yield qty, rate_micros, label


def _limited(amount: int, charged: int, cap_micros: int) -> int:
    """The amount, cut so that it does not take what is charged past the cap, either way."""
    cap = exact(cap_micros)
    return min(amount, max(0, cap - charged)) if amount > 0 else max(amount, min(0, -cap - charged))


def _items(
    fee: Fee, rate: FeeRate, trade: Trade, month_qty: int, month_amount: int
) -> Iterator[Item]:
    qty, per = ONE, DOLLAR
    if fee.per == "unit":
        qty = trade.qty * ONE
    elif fee.per == "million":
        qty, per = exact(trade.notional_micros), DOLLAR * _MILLION
    charged = 0
    for part_qty, rate_micros, tier in _by_tier(rate, month_qty, qty):
        amount = part_qty * rate_micros // per
        text = f"{'example ' * (fee.example or rate.example)}rate from {rate.start}{tier}"
        for cap_micros, so_far, span in (
            (rate.cap_micros, charged, "a trade"),
            (rate.monthly_cap_micros, month_amount + charged, "a month"),
        ):
            if (
                cap_micros is not None
                and (limited := _limited(amount, so_far, cap_micros)) != amount
            ):
                amount, text = limited, f"{text}; capped at {dollars(cap_micros)} {span}"
        charged += amount
        yield Item(fee.code, fee.name, _BASES[fee.per], rate_micros, part_qty, amount, text)
