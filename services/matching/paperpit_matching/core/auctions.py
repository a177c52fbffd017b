"""A block auction's life in matching: its start, its close, and carrying out its allocation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.auction_pb2 import (
    Allocation,
    AuctionRecord,
    Ended,
    OwnTrade,
    Started,
    ToAuction,
)
from paperpit.market.names import order_key
from paperpit.market.quotes import facing, reaches
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import BROADCASTS, TO_AUCTION
from paperpit.v1 import auction_pb2
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.auction_pb2 import AuctionParty, AuctionResult
from paperpit.v1.market_data_pb2 import Auction
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

AUCTION_ENDS, ALLOCATION_OVERDUE = "auction ends", "allocation overdue"

_ROLES = {
    pb.ORDER_TYPE_FACILITATION: auction_pb2.AUCTION_ROLE_AGENCY,
    pb.ORDER_TYPE_SOLICITATION: auction_pb2.AUCTION_ROLE_AGENCY,
    pb.ORDER_TYPE_CONTRA: auction_pb2.AUCTION_ROLE_CONTRA,
    pb.ORDER_TYPE_RESPONSE: auction_pb2.AUCTION_ROLE_RESPONSE,
}


def _party(order: Order) -> AuctionParty:
    return AuctionParty(
        role=_ROLES.get(order.type, auction_pb2.AUCTION_ROLE_BOOK),
        firm=order.firm,
        order_id=order.order_id,
        capacity=order.instructions.capacity,
        qty=order.leaves_qty,
        price_micros=order.price_micros,
    )


class Auctions:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        # By symbol, since a series has one auction at a time.
        self.running = Table(core, "auctions", AuctionRecord)
        self._responses: dict[str, list[Order]] = {}

    def restore(self) -> None:
        for order in self._core.blotter.open.values():
            if order.type == pb.ORDER_TYPE_RESPONSE:
                self.add_response(order)
        self._core.queue.held |= {s for s, record in self.running.rows.items() if record.is_closing}

    def running_in(self, market: Market) -> AuctionRecord | None:
        return self.running.rows.get(market.symbol)

    def agency_of(self, market: Market) -> Order:
        return self._core.blotter.open[self.running.rows[market.symbol].agency_key]

    def add_response(self, order: Order) -> None:
        self._responses.setdefault(order.market.symbol, []).append(order)

    def tell(self, message: ToAuction) -> None:
        self._core.send(TO_AUCTION.name, message.SerializeToString())

    def start(self, agency: Order, contra: Order) -> None:
        core, market = self._core, agency.market
        auction = Auction(
            auction_id=f"A{core.partition}.{core.count('auctions')}",
            type=agency.type,
            symbol=market.symbol,
            side=agency.side,
            qty=agency.qty,
            price_micros=agency.price_micros,
            ends_ns=core.now_ns + core.rules.auction_duration_ns,
        )
        for order in (agency, contra):
            order.auction_id, order.priority = auction.auction_id, core.next_priority()
            core.reporter.event(order, pb.EXEC_TYPE_NEW, f"auction {auction.auction_id} begins")
        record = AuctionRecord(auction=auction, agency_key=agency.key, contra_key=contra.key)
        self.running.put(market.symbol, record)
        core.timers.set(AUCTION_ENDS, market.symbol, auction.ends_ns)
        core.send(BROADCASTS.name, auction.SerializeToString(), key=market.underlying)
        are_affiliates = (
            contra.firm in core.firm(agency.firm).affiliates
            or agency.firm in core.firm(contra.firm).affiliates
        )
        self.tell(
            ToAuction(started=Started(state=self._state(market), are_affiliates=are_affiliates))
        )

    def on_end(self, symbol: str) -> None:
        """Holds the series, so that nothing in it changes until the allocation is back."""
        core, record = self._core, self.running.rows[symbol]
        record.is_closing = True
        self.running.put(symbol, record)
        core.queue.held.add(symbol)
        core.timers.set(ALLOCATION_OVERDUE, symbol, core.now_ns + core.rules.service_grace_ns)
        self.tell(ToAuction(closing=self._state(core.listings.get(symbol))))

    def ring_closing_bell(self) -> None:
        for symbol in sorted(self.running.rows):
            self._fail(
                self._core.listings.get(symbol), "regular hours ended before its allocation came"
            )

    def give_up_now(self, symbol: str) -> None:
        """Too much has gathered behind a close to wait out the auction service's grace."""
        self._core.timers.set(ALLOCATION_OVERDUE, symbol, self._core.now_ns)

    def on_overdue(self, symbol: str) -> None:
        self._fail(self._core.listings.get(symbol), "the auction service has not answered")

    def on_allocation(self, allocation: Allocation) -> None:
        core, record = self._core, self.running.rows.get(allocation.symbol)
        if not record or record.auction.auction_id != allocation.auction_id:
            return
        market = core.listings.get(allocation.symbol)
        agency, contra = self.agency_of(market), core.blotter.open[record.contra_key]
        if allocation.reason:
            for order in (agency, contra):
                core.trading.cancel(order, allocation.reason, allocation.text)
        elif fills := self._checked(allocation, agency, contra):
            for order, qty, price_micros in fills:
                core.trading.trade(agency, order, qty, price_micros, pb.LIQUIDITY_AUCTION)
        else:
            self._fail(market, "the allocation does not fit the orders as they stand")
            return
        self._end(market, contra, Ended(auction_id=allocation.auction_id))

    def interrupt(
        self,
        market: Market,
        reason: pb.Reason.ValueType,
        text: str,
        answered: tuple[Order, str] | None = None,
    ) -> None:
        """Cancels both orders. `answered` is the order and request id of a firm's own cancel."""
        core, record = self._core, self.running.rows[market.symbol]
        state = self._state(market)
        state.reason, state.text = reason, text
        agency, contra = self.agency_of(market), core.blotter.open[record.contra_key]
        for order in (agency, contra):
            request_id = answered[1] if answered and answered[0] is order else ""
            core.trading.cancel(order, reason, text, request_id)
        self._end(market, contra, Ended(auction_id=record.auction.auction_id, interrupted=state))

    def on_own_trade(self, arriving: Order, resting: Order) -> None:
        trade = OwnTrade(
            symbol=resting.market.symbol,
            resting=_party(resting),
            arriving=_party(arriving),
            rested_ns=self._core.now_ns - resting.arrived_ns,
        )
        self.tell(ToAuction(own_trade=trade))

    def _fail(self, market: Market, text: str) -> None:
        self._core.note("auction cancelled", order_id=self.agency_of(market).order_id, text=text)
        self.interrupt(market, pb.REASON_SYSTEM_ISSUE, text)

    def _interest(self, agency: Order) -> list[Order]:
        """Book orders and responses at the auction's price or better, oldest first."""
        market = agency.market
        on_book = market.ladders[not agency.is_buy].reached_by(agency.price_micros)
        responses = (order for order in self._responses.get(market.symbol, ()) if order.leaves_qty)
        return sorted((*on_book, *responses), key=by_priority)

    def _state(self, market: Market) -> AuctionResult:
        record, agency = self.running.rows[market.symbol], self.agency_of(market)
        contra = self._core.blotter.open[record.contra_key]
        return AuctionResult(
            auction=record.auction,
            parties=map(_party, (agency, contra, *self._interest(agency))),
            away_quote=market.away_best,
            bbo=market.bbo(),
            surrender_qty=agency.terms.cross.surrender_qty,
        )

    def _checked(
        self, allocation: Allocation, agency: Order, contra: Order
    ) -> list[tuple[Order, int, int]]:
        """The fills, if they add up and each is within its order's terms and the best quotes."""
        market, is_buy = agency.market, agency.is_buy
        eligible = {order.key: order for order in (contra, *self._interest(agency))}
        (ceiling, _), (floor, _) = (
            facing(market.away_best, is_buy),
            facing(market.nbbo(), not is_buy),
        )
        fills = []
        for share in allocation.fills:
            order = eligible.pop(order_key(share.firm, market.underlying, share.order_id), None)
            price = share.price_micros
            if not (
                order
                and 0 < share.qty <= order.leaves_qty
                and all(
                    reaches(limit, price, is_buy)
                    for limit in (agency.price_micros, ceiling)
                    if limit
                )
                and all(
                    reaches(limit, price, not is_buy)
                    for limit in (order.price_micros, floor)
                    if limit
                )
            ):
                return []
            fills.append((order, share.qty, price))
        return fills if sum(qty for _, qty, _ in fills) == agency.qty else []

    def _end(self, market: Market, contra: Order, ended: Ended) -> None:
        core, symbol = self._core, market.symbol
        for order in (contra, *sorted(self._responses.pop(symbol, ()), key=by_priority)):
            if order.leaves_qty:
                core.trading.cancel(
                    order, pb.REASON_AUCTION_ENDED, f"auction {ended.auction_id} has ended"
                )
        self.running.pop(symbol)
        core.timers.cancel(AUCTION_ENDS, symbol)
        core.timers.cancel(ALLOCATION_OVERDUE, symbol)
        self.tell(ToAuction(ended=ended))
        core.queue.let_go(symbol)
