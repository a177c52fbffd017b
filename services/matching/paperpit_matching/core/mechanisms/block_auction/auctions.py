"""A block auction's life in matching: its start, its close, and carrying out its allocation."""

from paperpit.internal.v1.auction_pb2 import (
    Allocation,
    AuctionRecord,
    Ended,
    OwnTrade,
    Reserve,
    Started,
    ToAuction,
)
from paperpit.market.names import order_key
from paperpit.market.quotes import facing, reaches
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import BROADCASTS, TO_AUCTION
from paperpit.v1 import auction_pb2
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.auction_pb2 import AuctionParty, AuctionResult
from paperpit.v1.market_data_pb2 import Auction
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.trading import Trading
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import IN_AUCTION
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.firms import Firms
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.status import PhaseChange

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
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        firms: Firms,
        backlog: Backlog,
        reporter: Reporter,
        lifecycle: Lifecycle,
        trading: Trading,
    ) -> None:
        self._context = context
        self._listings = listings
        self._blotter = blotter
        self._firms = firms
        self._backlog = backlog
        self._reporter = reporter
        self._lifecycle = lifecycle
        self._trading = trading
        # By symbol, since a series has one auction at a time.
        self.running = Table(context, "auctions", AuctionRecord)
        self._responses: dict[str, list[Order]] = {}

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.type == pb.ORDER_TYPE_RESPONSE:
                self.add_response(order)
        for symbol, record in self.running.rows.items():
            if record.is_closing:
                self._backlog.freeze(symbol)

    def running_in(self, instrument: Instrument) -> AuctionRecord | None:
        return self.running.rows.get(instrument.symbol)

    def agency_of(self, instrument: Instrument) -> Order:
        return self._blotter.open[self.running.rows[instrument.symbol].agency_key]

    def add_response(self, order: Order) -> None:
        self._responses.setdefault(order.instrument.symbol, []).append(order)

    def _tell(self, message: ToAuction) -> None:
        self._context.send(TO_AUCTION.name, message.SerializeToString())

    def start(self, agency: Order, contra: Order) -> None:
        market = self._listings.market_of(agency)
        auction = Auction(
            auction_id=f"A{self._context.partition}.{self._context.count('auctions')}",
            type=agency.type,
            symbol=market.symbol,
            side=agency.side,
            qty=agency.qty,
            price_micros=agency.price_micros,
            ends_ns=self._context.now_ns + self._context.rules.auction_duration_ns,
        )
        for order in (agency, contra):
            order.auction_id = auction.auction_id
            order.move(IN_AUCTION)
            self._blotter.put_last(order)
            self._reporter.event(order, pb.EXEC_TYPE_NEW, f"auction {auction.auction_id} begins")
        record = AuctionRecord(auction=auction, agency_key=agency.key, contra_key=contra.key)
        self.running.put(market.symbol, record)
        self._context.timers.set(AUCTION_ENDS, market.symbol, auction.ends_ns)
        self._context.send(
            BROADCASTS.name, auction.SerializeToString(), key=market.instrument.underlying
        )
        are_affiliates = self._firms.are_affiliates(agency.firm, contra.firm)
        self._tell(
            ToAuction(started=Started(state=self._state(market), are_affiliates=are_affiliates))
        )

    def on_end(self, symbol: str) -> None:
        """Freezes the series, so that nothing in it changes until the allocation is back."""
        record = self.running.rows.get(symbol)
        # The auction may have ended, and another begun, while this timer waited for its symbol.
        if not record or self._context.now_ns < record.auction.ends_ns or record.is_closing:
            return
        record.is_closing = True
        self.running.put(symbol, record)
        self._backlog.freeze(symbol)
        self._context.timers.set(
            ALLOCATION_OVERDUE, symbol, self._context.now_ns + self._context.rules.service_grace_ns
        )
        market = self._listings.get(symbol)
        # The agency order and the contra order are the first two parties.
        interest = enumerate(self._interest(self.agency_of(market.instrument)), start=2)
        reserves = [
            Reserve(party=party, shown_qty=o.shown_qty, refill_qty=o.instructions.display_qty)
            for party, o in interest
            if 0 < o.shown_qty < o.leaves_qty
        ]
        self._tell(ToAuction(closing=self._state(market), reserves=reserves))

    def on_phase_change(self, change: PhaseChange) -> None:
        if change.ends_regular_hours:
            for symbol in sorted(self.running.rows):
                text = "regular hours ended before its allocation came"
                self._fail(self._listings.get(symbol), text)

    def on_halt_change(self, market: Market) -> None:
        if market.symbol in self.running.rows:
            self.interrupt(market.instrument, pb.REASON_HALTED, f"{market.symbol} is halted")

    def give_up_now(self, symbol: str) -> None:
        """Too much has gathered behind a close to wait out the auction service's grace."""
        self._context.timers.set(ALLOCATION_OVERDUE, symbol, self._context.now_ns)

    def on_overdue(self, symbol: str) -> None:
        if (record := self.running.rows.get(symbol)) and record.is_closing:
            self._fail(self._listings.get(symbol), "the auction service has not answered")

    def on_allocation(self, allocation: Allocation) -> None:
        record = self.running.rows.get(allocation.symbol)
        if not record or record.auction.auction_id != allocation.auction_id:
            return
        market = self._listings.get(allocation.symbol)
        agency, contra = self.agency_of(market.instrument), self._blotter.open[record.contra_key]
        if allocation.reason:
            for order in (agency, contra):
                self._lifecycle.cancel(order, allocation.reason, allocation.text)
        elif fills := self._checked(allocation, agency, contra):
            for order, qty, price_micros in fills:
                self._trading.trade(agency, order, qty, price_micros, pb.LIQUIDITY_AUCTION)
        else:
            self._fail(market, "the allocation does not fit the orders as they stand")
            return
        self._end(market, contra, Ended(auction_id=allocation.auction_id))

    def interrupt(
        self,
        instrument: Instrument,
        reason: pb.Reason.ValueType,
        text: str,
        answered: tuple[Order, str] | None = None,
    ) -> None:
        """Cancels both orders. `answered` is the order and request id of a firm's own cancel."""
        market, record = self._listings.get(instrument.symbol), self.running.rows[instrument.symbol]
        state = self._state(market)
        state.reason, state.text = reason, text
        agency, contra = self.agency_of(market.instrument), self._blotter.open[record.contra_key]
        for order in (agency, contra):
            request_id = answered[1] if answered and answered[0] is order else ""
            self._lifecycle.cancel(order, reason, text, request_id)
        self._end(market, contra, Ended(auction_id=record.auction.auction_id, interrupted=state))

    def abandon(self, symbol: str, text: str) -> None:
        """Cancels an auction without looking at its interest."""
        record, reason = self.running.rows[symbol], pb.REASON_SYSTEM_ISSUE
        agency, contra = (self._blotter.open[key] for key in (record.agency_key, record.contra_key))
        for order in (agency, contra):
            self._lifecycle.cancel(order, reason, text)
        result = AuctionResult(auction=record.auction, reason=reason, text=text)
        ended = Ended(auction_id=record.auction.auction_id, interrupted=result)
        self._end(self._listings.get(symbol), contra, ended)

    def on_own_trade(self, arriving: Order, resting: Order) -> None:
        """The auction service watches options for orders that were not exposed."""
        if resting.instrument.is_equity:
            return
        trade = OwnTrade(
            symbol=resting.instrument.symbol,
            resting=_party(resting),
            arriving=_party(arriving),
            rested_ns=self._context.now_ns - resting.arrived_ns,
        )
        self._tell(ToAuction(own_trade=trade))

    def _fail(self, market: Market, text: str) -> None:
        self._context.note(
            "auction cancelled", order_id=self.agency_of(market.instrument).order_id, text=text
        )
        self.interrupt(market.instrument, pb.REASON_SYSTEM_ISSUE, text)

    def _interest(self, agency: Order) -> list[Order]:
        """Book orders and responses at the auction's price or better, oldest first."""
        market = self._listings.market_of(agency)
        on_book = market.book.sides[not agency.is_buy].reached_by(agency.price_micros)
        responses = (order for order in self._responses.get(market.symbol, ()) if order.leaves_qty)
        return sorted((*on_book, *responses), key=by_priority)

    def _state(self, market: Market) -> AuctionResult:
        record, agency = self.running.rows[market.symbol], self.agency_of(market.instrument)
        contra = self._blotter.open[record.contra_key]
        return AuctionResult(
            auction=record.auction,
            parties=map(_party, (agency, contra, *self._interest(agency))),
            away_quote=market.away_best,
            bbo=market.book.bbo(),
            surrender_qty=agency.terms.cross.surrender_qty,
        )

    def _checked(
        self, allocation: Allocation, agency: Order, contra: Order
    ) -> list[tuple[Order, int, int]]:
        """The fills, if they add up and each is within its order's terms and the best quotes."""
        market, is_buy = self._listings.market_of(agency), agency.is_buy
        eligible = {order.key: order for order in (contra, *self._interest(agency))}
        (ceiling, _), (floor, _) = (
            facing(market.away_best, is_buy),
            facing(market.nbbo(), not is_buy),
        )
        fills = []
        for share in allocation.fills:
            order = eligible.pop(
                order_key(share.firm, market.instrument.underlying, share.order_id), None
            )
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
        symbol = market.symbol
        for order in (contra, *sorted(self._responses.pop(symbol, ()), key=by_priority)):
            if order.leaves_qty:
                self._lifecycle.cancel(
                    order, pb.REASON_AUCTION_ENDED, f"auction {ended.auction_id} has ended"
                )
        self.running.pop(symbol)
        self._context.timers.cancel(AUCTION_ENDS, symbol)
        self._context.timers.cancel(ALLOCATION_OVERDUE, symbol)
        self._tell(ToAuction(ended=ended))
        self._backlog.thaw(symbol)
