"""One instrument as the streams describe it: its orders, book, away quotes and sales."""

import heapq
from dataclasses import dataclass
from itertools import count

from paperpit.internal.v1.matching_pb2 import MarketEvidence
from paperpit.market.symbols import parse_symbol
from paperpit.tools.audit.rules.order import UNKNOWN_RANK, Order
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb

_FROM_THE_FIRM = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REPLACED)


@dataclass(slots=True)
class Sale:
    price_micros: int
    time_ns: int
    phase: int
    stands: bool = True


class Market:
    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self.is_stock = parse_symbol(symbol).series is None
        self.is_halted = False
        # Whether market data has told of a halt or its end.
        self.has_status = False
        self.orders: dict[tuple[str, str], Order] = {}
        # Oldest first, here and away.
        self.sales: list[Sale] = []
        self.trades: dict[str, Sale] = {}
        # By venue, its offer and its bid: indexed by whether the quote is a bid.
        self._away: dict[str, tuple[int, int]] = {}
        self._self_help: frozenset[str] = frozenset()
        # The offers and the bids, as heaps. An entry is stale once its order has left or moved.
        self._sides: tuple[list[tuple[int, int, int, Order]], ...] = ([], [])
        self._numbers = count(1)

    def take_update(self, update: md.MarketUpdate, evidence: MarketEvidence) -> None:
        if update.status in (md.TRADING_STATUS_ACTIVE, md.TRADING_STATUS_HALTED):
            self.is_halted = update.status == md.TRADING_STATUS_HALTED
            self.has_status = True
        self._self_help = frozenset(evidence.self_help)
        for away in update.away_quotes:
            quote = away.quote
            self._away[away.venue] = (
                quote.ask_qty and quote.ask_micros,
                quote.bid_qty and quote.bid_micros,
            )

    def take_report(self, order: Order, report: pb.ExecutionReport, *, is_known: bool) -> None:
        """`is_known` is false for an order whose earlier reports are gone."""
        was_resting, was_micros, was_qty = order.is_resting, order.price_micros, order.leaves_qty
        was_parked, was_stop_micros = order.is_parked, order.stop_micros
        if order.routed_qty and not report.order.routed_qty:
            order.hold_ended_ns = report.time_ns
        order.take(report.order)
        kind, liquidity = report.exec_type, report.fill.liquidity
        # An order's own trades as it arrives, and a bust while it rests, begin no new arrival.
        if not (was_resting and report.HasField("fill")) and liquidity != pb.LIQUIDITY_REMOVED:
            order.came_at_once = kind in _FROM_THE_FIRM
        loses_time = is_known and (
            order.leaves_qty > was_qty
            or (order.price_micros, order.stop_micros) != (was_micros, was_stop_micros)
            or was_parked > order.is_parked
            or kind == pb.EXEC_TYPE_ROUTED
        )
        if loses_time:
            order.since = next(self._numbers)
        # One that is parked as its hold ends has never reached the book, and keeps its time.
        elif was_resting and order.is_parked and report.time_ns != order.hold_ended_ns:
            order.since = 0 if order.rank == UNKNOWN_RANK else order.rank
        if order.is_resting:
            self._place(order, report, is_known=is_known, arrives=loses_time or not was_resting)

    def _place(
        self, order: Order, report: pb.ExecutionReport, *, is_known: bool, arrives: bool
    ) -> None:
        if not is_known:
            self._queue(order, UNKNOWN_RANK)
        elif arrives:
            self._queue(order, next(self._numbers))
        elif report.exec_type != pb.EXEC_TYPE_TRADE:
            order.shown_qty = min(order.shown_qty, order.leaves_qty)
        elif report.fill.liquidity == pb.LIQUIDITY_REMOVED or not order.display_qty:
            order.shown_qty = order.slice_qty()
        elif order.rank != UNKNOWN_RANK:
            order.shown_qty -= report.fill.qty
            if order.shown_qty <= 0:
                # A refill goes last at its price.
                self._queue(order, next(self._numbers))

    def _queue(self, order: Order, rank: int) -> None:
        order.rank, order.shown_qty = rank, order.slice_qty()
        entry = -order.sign * order.price_micros, rank, next(self._numbers), order
        heapq.heappush(self._sides[order.is_buy], entry)

    def first(self, is_buy: bool) -> Order | None:
        """The order that is next to trade on one side."""
        side = self._sides[is_buy]
        while side:
            price_key, rank, _, order = side[0]
            is_current = (price_key, rank) == (-order.sign * order.price_micros, order.rank)
            if order.is_resting and is_current:
                return order
            heapq.heappop(side)
        return None

    def book(self, is_buy: bool) -> list[Order]:
        """One side, by price and then time."""
        side = (o for o in self.orders.values() if o.is_resting and o.is_buy == is_buy)
        return sorted(side, key=lambda order: (-order.sign * order.price_micros, order.rank))

    def best_away(self, is_bid: bool) -> tuple[int, str] | None:
        """The best protected price on one side, and its venue."""
        shown = (
            (sides[is_bid], venue)
            for venue, sides in self._away.items()
            if sides[is_bid] and venue not in self._self_help
        )
        return max(shown, default=None) if is_bid else min(shown, default=None)

    def last_sale(self) -> Sale | None:
        # A busted sale never stands again.
        while self.sales and not self.sales[-1].stands:
            self.sales.pop()
        return self.sales[-1] if self.sales else None
