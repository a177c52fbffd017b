"""Price, then time: on the book, and for the book's orders in a block auction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from paperpit.market.money import dollars
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State
from paperpit.tools.audit.rules.market import Market
from paperpit.tools.audit.rules.order import UNKNOWN_RANK, Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.audit_pb2 import AUDIT_CHECK_PRIORITY

_AGENCY = (pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION)


class BookPriority(Check):
    """The resting side of a trade is the first on its side, at its price, for what it shows."""

    CHECK = AUDIT_CHECK_PRIORITY

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._taken_by_pegs: set[str] = set()

    def on_step(self, step: Step) -> None:
        self._taken_by_pegs = {
            report.fill.trade_id
            for report in step.reports
            if report.fill.liquidity == pb.LIQUIDITY_REMOVED
            and report.order.terms.type == pb.ORDER_TYPE_PEG
        }

    def on_fill(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        fill = report.fill
        if fill.liquidity != pb.LIQUIDITY_ADDED:
            return
        trades = f"{order.name} trades {fill.qty} @ {dollars(fill.price_micros)} in {fill.trade_id}"
        if order.leaves_qty and not order.is_resting:
            self.fail(f"{trades}, though it is not on the book")
        elif fill.price_micros != report.order.price_micros:
            self.fail(f"{trades}, though it rests at {dollars(report.order.price_micros)}")
        elif order.rank != UNKNOWN_RANK and fill.qty > order.shown_qty:
            self.fail(f"{trades}, though it shows only {order.shown_qty}")
        elif (first := market.first(order.is_buy)) and first is not order:
            # Pegs that move together leave the book together, before any of them is reported.
            if first.type == pb.ORDER_TYPE_PEG and fill.trade_id in self._taken_by_pegs:
                return
            is_better = first.sign * first.price_micros > first.sign * fill.price_micros
            if is_better or (
                first.price_micros == fill.price_micros and order.rank != UNKNOWN_RANK
            ):
                self.fail(f"{trades}, ahead of {first.name} at {dollars(first.price_micros)}")

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        for market in dict.fromkeys(changed.values()):
            bid, offer = market.first(True), market.first(False)
            if not bid or not offer or bid.price_micros < offer.price_micros:
                continue
            if bid in changed or offer in changed:
                self.fail(f"{bid.name} and {offer.name} could trade, and both rest")


class OldestFirst(Check):
    """Parked orders enter oldest first. Pegs and stops have their turn before them."""

    CHECK = AUDIT_CHECK_PRIORITY

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._parked_since: dict[Order, int] = {}
        self._last_to_enter: dict[Market, tuple[int, Order]] = {}

    def on_step(self, step: Step) -> None:
        self._last_to_enter.clear()

    def on_report(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        since = self._parked_since.pop(order, 0)
        if order.is_parked:
            self._parked_since[order] = order.since
        elif since and order.is_resting and order.type != pb.ORDER_TYPE_PEG:
            last_since, last = self._last_to_enter.get(market, (0, order))
            if since < last_since:
                self.fail(f"{order.name} enters after {last.name}, which is newer")
            self._last_to_enter[market] = since, order


class _Interest(NamedTuple):
    """A book order as it stood at an auction's close."""

    order: Order
    price_micros: int
    rank: int
    shown_qty: int
    leaves_qty: int


@dataclass(slots=True)
class _Auction:
    # By price, then time.
    book: list[_Interest]
    filled: defaultdict[Order, int] = field(default_factory=lambda: defaultdict(int))
    prices_micros: list[int] = field(default_factory=list)


class AuctionPriority(Check):
    """An auction passes over no better or earlier book order, and no priority customer."""

    CHECK = AUDIT_CHECK_PRIORITY

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        self._auctions: dict[Market, _Auction] = {}

    def on_fill(self, market: Market, order: Order, report: pb.ExecutionReport) -> None:
        if report.fill.liquidity != pb.LIQUIDITY_AUCTION:
            return
        is_agency = order.type in _AGENCY
        if market not in self._auctions:
            book = market.book(order.is_buy != is_agency)
            interest = [
                _Interest(o, o.price_micros, o.rank, o.shown_qty, o.leaves_qty) for o in book
            ]
            self._auctions[market] = _Auction(interest)
        auction = self._auctions[market]
        auction.filled[order] += report.fill.qty
        auction.prices_micros.append(report.fill.price_micros)

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        for auction in self._auctions.values():
            for agency in [order for order in auction.filled if order.type in _AGENCY]:
                for passed, why in self._passed_over(auction, agency):
                    self.fail(f"the auction of {agency.name} passes over {passed.name}, {why}")
        self._auctions.clear()

    def _passed_over(self, auction: _Auction, agency: Order) -> Iterator[tuple[Order, str]]:
        sign, filled = agency.sign, auction.filled
        worst = max(sign * price_micros for price_micros in auction.prices_micros)
        book = [one for one in auction.book if sign * one.price_micros <= worst]
        for one in book:
            if sign * one.price_micros < worst and filled[one.order] < one.leaves_qty:
                yield one.order, "which has a better price"
        ranked = [one for one in book if one.rank != UNKNOWN_RANK]
        yield from _out_of_turn(ranked, filled)
        has_contra = any(o.type == pb.ORDER_TYPE_CONTRA and qty for o, qty in filled.items())
        # With orders missing from the book, there is no telling which customers are in reach.
        if has_contra and self._state.is_whole:
            for one in _in_reach(book, filled[agency]):
                if one.order.is_customer and filled[one.order] < one.shown_qty:
                    yield one.order, "which is a priority customer"


def _out_of_turn(
    book: Sequence[_Interest], filled: Mapping[Order, int]
) -> Iterator[tuple[Order, str]]:
    """At one price, what is shown fills by time and ahead of what is hidden; customers may jump."""
    for _, group in groupby(book, key=lambda one: one.price_micros):
        level = list(group)
        for is_customer in (True, False):
            peers = [one for one in level if one.order.is_customer == is_customer]
            short = next((one for one in peers if filled[one.order] < one.shown_qty), None)
            if short and any(
                filled[one.order] > (one.shown_qty if one.rank <= short.rank else 0)
                for one in peers
            ):
                yield short.order, "which was next in time"


def _in_reach(book: Sequence[_Interest], qty: int) -> Iterator[_Interest]:
    """The orders that a limit order of this size would meet."""
    for _, group in groupby(book, key=lambda one: one.price_micros):
        hidden_qty = 0
        for one in group:
            if qty > 0:
                yield one
            qty -= one.shown_qty
            hidden_qty += one.leaves_qty - one.shown_qty
        qty -= hidden_qty
