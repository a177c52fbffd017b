"""Market close orders: from entry, through the pairing, to the official price or 17:00."""

from collections import Counter
from collections.abc import Iterable, Iterator

from paperpit.internal.v1.auction_pb2 import CloseOrders, ClosePairs, CloseRecord, Pair, ToAuction
from paperpit.internal.v1.matching_pb2 import ClosingBell, Reference
from paperpit.internal.v1.work_pb2 import CloseExecutionTask, Task
from paperpit.market import times
from paperpit.market.hours import listing_cutoff_ns
from paperpit.market.names import order_key, venue_name
from paperpit.market.pairing import pair_off
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import REFERENCE, TO_AUCTION
from paperpit.v1 import instruments_pb2
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.handlers import Amendment, Handler, Handling
from paperpit_matching.core.execution.trading import Trading
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import AT_CLOSE
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.agenda import ACT, Costs
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.status import PhaseChange

CUTOFF, PAIRING_OVERDUE, CLOSE_IS_OVER = "close cut-off", "pairing overdue", "close is over"


class Close(Handler):
    def __init__(self, handling: Handling, listings: Listings, trading: Trading) -> None:
        super().__init__(handling)
        self._listings = listings
        self._trading = trading
        self._closes = Table(handling.context, "closes", CloseRecord)
        self._orders: dict[str, list[Order]] = {}

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.type == pb.ORDER_TYPE_MARKET_CLOSE:
                self._orders.setdefault(order.instrument.symbol, []).append(order)

    def _open_orders(self, symbol: str) -> list[Order]:
        return sorted((o for o in self._orders.get(symbol, ()) if o.leaves_qty), key=by_priority)

    def _listing(self, instrument: Instrument) -> str:
        record = self._closes.rows.get(instrument.symbol)
        return record.listing if record else instrument.terms.equity.listing

    def _cutoff_ns(self, instrument: Instrument) -> int:
        hours, rules = self._context.hours, self._context.rules
        cutoffs = {"NYSE": rules.close_cutoff_nyse, "NASDAQ": rules.close_cutoff_nasdaq}
        if (listing := self._listing(instrument)) not in cutoffs:
            kinds = "NYSE- and NASDAQ-listed stocks"
            text = f"close orders are for {kinds}, and {instrument.symbol} is not"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)
        today = times.day_of(self._context.now_ns)
        return min(hours.at(today, cutoffs[listing]), hours.at(today, rules.regular_end))

    def _check_before_cutoff(self, instrument: Instrument) -> None:
        if self._context.now_ns >= (cutoff_ns := self._cutoff_ns(instrument)):
            text = f"the cut-off for {self._listing(instrument)} was {times.format_time(cutoff_ns)}"
            raise Rejection(pb.REASON_AFTER_CUTOFF, text)

    def _day_ends_ns(self) -> int:
        return self._context.hours.at(
            times.day_of(self._context.now_ns), self._context.rules.extended_end
        )

    def enter(self, order: Order) -> None:
        context, instrument, symbol = self._context, order.instrument, order.instrument.symbol
        admission.check_no_price(order.price_micros, "a close order")
        cutoff_ns = self._cutoff_ns(instrument)
        self._hours.check_open(instrument)
        self._check_before_cutoff(instrument)
        if symbol not in self._closes.rows:
            today = times.day_of(context.now_ns)
            self._closes.put(
                symbol, CloseRecord(listing=self._listing(instrument), date=str(today))
            )
            context.timers.set(CUTOFF, symbol, cutoff_ns)
            context.timers.set(CLOSE_IS_OVER, symbol, self._day_ends_ns())
        order.move(AT_CLOSE)
        self._blotter.put_last(order)
        self._orders.setdefault(symbol, []).append(order)
        self._reporter.event(order, pb.EXEC_TYPE_NEW)

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        self._check_before_cutoff(order.instrument)
        super().cancel(order, reason, request_id)

    def replace(self, order: Order, change: Amendment) -> None:
        self._check_before_cutoff(order.instrument)
        admission.check_no_price(change.price(order), "a close order")
        if change.total(order):
            self._hours.check_open(order.instrument)
        self._lifecycle.amend(order, change.total(order), 0, change.request_id)

    def cancel_at_once(self, order: Order, reason: pb.Reason.ValueType, text: str) -> None:
        super().cancel_at_once(order, reason, text)
        self._agenda.add_last(order.instrument.symbol, Task(close_cover=True))

    def on_route_ended(self, order: Order) -> None:
        if order.type == pb.ORDER_TYPE_MARKET_CLOSE:
            self._agenda.add_last(order.instrument.symbol, Task(close_cover=True))

    def after_hold(self, order: Order) -> None:
        order.move(AT_CLOSE)

    def designate(self, market: Market, given: str) -> None:
        listing = venue_name(given)
        equity = market.instrument.terms.equity
        if listing == equity.listing:
            return
        if listing != equity.also_listed:
            raise Invalid(f"{market.symbol} is not listed on {listing}")
        if self._open_orders(market.symbol):
            raise NotNow(f"{market.symbol} has close orders open; a designation is made in advance")
        self._forget(market.symbol)
        instrument = instruments_pb2.Instrument(symbol=market.symbol, equity=equity)
        instrument.equity.listing, instrument.equity.also_listed = listing, equity.listing
        self._listings.add([instrument])

    def on_cutoff(self, symbol: str) -> None:
        """The orders are locked in, so the pairing can wait a little for the auction service."""
        context = self._context
        locked = self._as_shares(symbol, self._uncovered(symbol))
        context.send(TO_AUCTION.name, ToAuction(close_orders=locked).SerializeToString())
        context.timers.set(PAIRING_OVERDUE, symbol, context.now_ns + context.rules.service_grace_ns)

    def on_pairing_overdue(self, symbol: str) -> None:
        """With no pairs given, every order is uncovered, and so is paired here."""
        self.on_pairs(ClosePairs(symbol=symbol, date=self._closes.rows[symbol].date))

    def on_pairs(self, paired: ClosePairs) -> None:
        symbol = paired.symbol
        record = self._closes.rows.get(symbol)
        if not record or record.date != paired.date or record.is_paired:
            return
        self._context.timers.cancel(PAIRING_OVERDUE, symbol)
        unpaired_qty = self._uncovered(symbol)
        # The operator may have cancelled an order since, and its pairs then fall away.
        for pair, buy, sell in self._with_orders(symbol, paired.pairs):
            qty = pair.buy.qty
            if buy.is_buy > sell.is_buy and 0 < qty <= min(unpaired_qty[buy], unpaired_qty[sell]):
                unpaired_qty.subtract({buy: qty, sell: qty})
                record.pairs.append(pair)
        record.is_paired = True
        self._pair_more(symbol)
        self._agenda.add_last(symbol, Task(close_cover=True))
        self.execute_if_due(self._listings.get(symbol))

    def cover(self, symbol: str, _: Task) -> Costs:
        """What has neither a partner nor a route is paired, or routed, or else cancelled."""
        record = self._closes.rows.get(symbol)
        if not record or not record.is_paired:
            return
        context, listing = self._context, record.listing
        today = times.day_of(context.now_ns)
        takes_orders = context.now_ns < listing_cutoff_ns(
            context.hours, context.rules, listing, today
        )
        if takes_orders:
            self._pair_more(symbol)
        for order, qty in self._uncovered(symbol).items():
            if takes_orders and len(order.empty_routes) < context.rules.max_empty_routes:
                self._routing.send(order, listing, qty, 0, self._day_ends_ns())
                self._reporter.event(order, pb.EXEC_TYPE_ROUTED, f"{qty} to {listing}'s close")
            else:
                why = "its routes have all failed" if takes_orders else "the time for that is past"
                text = f"it has lost its partner or its route to {listing}, and {why}"
                self.cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, text)
            yield ACT

    def _pair_more(self, symbol: str) -> None:
        record = self._closes.rows[symbol]
        record.pairs.extend(pair_off(self._as_shares(symbol, self._uncovered(symbol))).pairs)
        self._closes.put(symbol, record)

    def _uncovered(self, symbol: str) -> Counter[Order]:
        """How much of each order is neither paired nor routed, oldest first."""
        qty = Counter({o: o.leaves_qty - o.routed_qty for o in self._open_orders(symbol)})
        for pair, buy, sell in self._with_orders(symbol, self._closes.rows[symbol].pairs):
            qty.subtract({buy: pair.buy.qty, sell: pair.buy.qty})
        assert min(qty.values(), default=0) >= 0, "a close order is covered at most once"
        return +qty

    def _as_shares(self, symbol: str, quantities: Counter[Order]) -> CloseOrders:
        shares = CloseOrders(symbol=symbol, date=self._closes.rows[symbol].date)
        for order, qty in quantities.items():
            side = shares.buys if order.is_buy else shares.sells
            side.add(firm=order.firm, order_id=order.order_id, qty=qty)
        return shares

    def _with_orders(
        self, symbol: str, pairs: Iterable[Pair]
    ) -> Iterator[tuple[Pair, Order, Order]]:
        """The pairs of which both orders are open, each with its buy and its sell."""
        for pair in pairs:
            buy, sell = (
                self._blotter.open.get(order_key(share.firm, symbol, share.order_id))
                for share in (pair.buy, pair.sell)
            )
            if buy and sell and buy.type == sell.type == pb.ORDER_TYPE_MARKET_CLOSE:
                yield pair, buy, sell

    def on_phase_change(self, change: PhaseChange) -> None:
        if change.ends_regular_hours:
            for symbol, record in self._closes.in_order():
                self._suggest_price(self._listings.get(symbol), record)

    def on_last_sale_revised(self, market: Market) -> None:
        """A listing market that is late with its price must not publish one that was busted."""
        record, context = self._closes.rows.get(market.symbol), self._context
        if record and not record.price_micros and self._hours.phase == md.PHASE_POST_MARKET:
            close_ns = context.hours.at(times.day_of(context.now_ns), context.rules.regular_end)
            if market.last_sale_ns < close_ns:
                self._suggest_price(market, record)

    def _suggest_price(self, market: Market, record: CloseRecord) -> None:
        """Tells the listing market what to publish if the operator has set no closing price."""
        nbbo = market.nbbo()
        midpoint = nbbo.bid_micros and nbbo.ask_micros and (nbbo.bid_micros + nbbo.ask_micros) // 2
        closing = ClosingBell(
            symbol=market.symbol,
            listing=record.listing,
            fallback_micros=market.last_sale_micros or midpoint,
        )
        self._context.send(REFERENCE.name, Reference(closing_bell=closing).SerializeToString())

    def on_official_price(self, market: Market, price_micros: int) -> None:
        record = self._closes.rows.get(market.symbol)
        if record and self._hours.phase == md.PHASE_POST_MARKET:
            record.price_micros = price_micros
            self._closes.put(market.symbol, record)
            self.execute_if_due(market)

    def execute_if_due(self, market: Market) -> None:
        record = self._closes.rows.get(market.symbol)
        if record and record.pairs and record.price_micros and not market.halted:
            self._agenda.add_last(market.symbol, Task(close_execution=CloseExecutionTask()))

    def execute(self, symbol: str, task: Task) -> Costs:
        record, execution = self._closes.rows[symbol], task.close_execution
        while execution.pairs_done < len(record.pairs):
            next_pair = record.pairs[execution.pairs_done]
            execution.pairs_done += 1
            for pair, buy, sell in self._with_orders(symbol, [next_pair]):
                self._trading.trade(
                    buy, sell, pair.buy.qty, record.price_micros, pb.LIQUIDITY_CLOSE
                )
            yield ACT
        record.ClearField("pairs")
        self._closes.put(symbol, record)

    def on_close_is_over(self, symbol: str) -> None:
        self._agenda.add(symbol, Task(close_cleanup=True))

    def clean_up(self, symbol: str, _: Task) -> Costs:
        record = self._closes.rows[symbol]
        if record.price_micros:
            reason, text = pb.REASON_SYSTEM_ISSUE, "a price was published, but this did not execute"
        else:
            reason, text = (
                pb.REASON_NO_CLOSING_PRICE,
                f"{record.listing} published no closing price",
            )
        for order in self._open_orders(symbol):
            self.cancel_at_once(order, reason, text)
            yield ACT
        self._forget(symbol)

    def abandon(self, symbol: str, text: str) -> None:
        for order in self._open_orders(symbol):
            self.cancel_at_once(order, pb.REASON_SYSTEM_ISSUE, text)
        self._forget(symbol)

    def _forget(self, symbol: str) -> None:
        if symbol in self._closes.rows:
            self._closes.pop(symbol)
        self._orders.pop(symbol, None)
        for timer in (CUTOFF, PAIRING_OVERDUE, CLOSE_IS_OVER):
            self._context.timers.cancel(timer, symbol)
