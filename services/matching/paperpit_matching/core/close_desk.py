"""Market close orders: from entry, through the pairing, to the official price or 17:00."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from paperpit.internal.v1.auction_pb2 import CloseOrders, ClosePairs, CloseRecord, Share, ToAuction
from paperpit.internal.v1.matching_pb2 import ClosingBell, Reference
from paperpit.market import times
from paperpit.market.names import order_key, venue_name
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.instruments_pb2 import Instrument
from paperpit_matching.core import admission
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.desks import Amendment, Desk
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

CUTOFF, CLOSE_IS_OVER = "close cut-off", "close is over"


class CloseDesk(Desk):
    def __init__(self, core: MatchingCore) -> None:
        super().__init__(core)
        self._closes = Table(core, "closes", CloseRecord)
        self._orders: dict[str, list[Order]] = {}

    def restore(self) -> None:
        for order in self._core.blotter.open.values():
            if order.type == pb.ORDER_TYPE_MARKET_CLOSE:
                self._orders.setdefault(order.market.symbol, []).append(order)

    def _open_orders(self, symbol: str) -> list[Order]:
        return sorted((o for o in self._orders.get(symbol, ()) if o.leaves_qty), key=by_priority)

    def _listing(self, market: Market) -> str:
        record = self._closes.rows.get(market.symbol)
        return record.listing if record else market.instrument.equity.listing

    def _cutoff_ns(self, market: Market) -> int:
        core, rules = self._core, self._core.rules
        cutoffs = {"NYSE": rules.close_cutoff_nyse, "NASDAQ": rules.close_cutoff_nasdaq}
        if (listing := self._listing(market)) not in cutoffs:
            text = (
                f"close orders are for NYSE- and NASDAQ-listed stocks, and {market.symbol} is not"
            )
            raise Rejection(pb.REASON_NOT_ALLOWED, text)
        today = times.day_of(core.now_ns)
        return min(core.hours.at(today, cutoffs[listing]), core.hours.at(today, rules.regular_end))

    def _check_before_cutoff(self, market: Market) -> None:
        if self._core.now_ns >= (cutoff_ns := self._cutoff_ns(market)):
            text = f"the cut-off for {self._listing(market)} was {times.format_time(cutoff_ns)}"
            raise Rejection(pb.REASON_AFTER_CUTOFF, text)

    def _day_ends_ns(self) -> int:
        return self._core.hours.at(times.day_of(self._core.now_ns), self._core.rules.extended_end)

    def enter(self, order: Order) -> None:
        core, market = self._core, order.market
        admission.check_no_price(order.price_micros, "a close order")
        cutoff_ns = self._cutoff_ns(market)
        core.day.check_open(market)
        self._check_before_cutoff(market)
        if market.symbol not in self._closes.rows:
            record = CloseRecord(listing=self._listing(market), date=str(times.day_of(core.now_ns)))
            self._closes.put(market.symbol, record)
            core.timers.set(CUTOFF, market.symbol, cutoff_ns)
            core.timers.set(CLOSE_IS_OVER, market.symbol, self._day_ends_ns())
        order.priority = core.next_priority()
        self._orders.setdefault(market.symbol, []).append(order)
        core.reporter.event(order, pb.EXEC_TYPE_NEW)

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        self._check_before_cutoff(order.market)
        super().cancel(order, reason, request_id)

    def replace(self, order: Order, change: Amendment) -> None:
        self._check_before_cutoff(order.market)
        admission.check_no_price(change.price(order), "a close order")
        if change.total(order):
            self._core.day.check_open(order.market)
        self._core.trading.amend(order, change.total(order), 0, change.request_id)

    def designate(self, spelling: str, given: str) -> None:
        market, listing = self._core.listings.get(spelling), venue_name(given)
        equity = market.instrument.equity
        if listing == equity.listing:
            return
        if listing != equity.also_listed:
            raise Invalid(f"{market.symbol} is not listed on {listing}")
        if self._open_orders(market.symbol):
            raise NotNow(f"{market.symbol} has close orders open; a designation is made in advance")
        self._forget(market.symbol)
        instrument = Instrument(symbol=market.symbol, equity=equity)
        instrument.equity.listing, instrument.equity.also_listed = listing, equity.listing
        self._core.listings.add([instrument])

    def on_cutoff(self, symbol: str) -> None:
        """The orders are locked in, so the pairing can wait for the auction service."""
        locked = CloseOrders(symbol=symbol, date=self._closes.rows[symbol].date)
        for order in self._open_orders(symbol):
            side = locked.buys if order.is_buy else locked.sells
            side.add(firm=order.firm, order_id=order.order_id, qty=order.leaves_qty)
        self._core.auctions.tell(ToAuction(close_orders=locked))

    def _order(self, symbol: str, share: Share) -> Order | None:
        return self._core.blotter.open.get(order_key(share.firm, symbol, share.order_id))

    def on_pairs(self, paired: ClosePairs) -> None:
        core, symbol = self._core, paired.symbol
        record = self._closes.rows.get(symbol)
        if not record or record.date != paired.date or record.is_paired:
            return
        unpaired_qty = Counter({order: order.leaves_qty for order in self._open_orders(symbol)})
        for pair in paired.pairs:
            buy, sell, qty = (
                self._order(symbol, pair.buy),
                self._order(symbol, pair.sell),
                pair.buy.qty,
            )
            # The operator may have cancelled one side since; the other is then routed.
            if (
                buy
                and sell
                and buy.is_buy
                and not sell.is_buy
                and 0 < qty <= min(unpaired_qty[buy], unpaired_qty[sell])
            ):
                unpaired_qty.subtract({buy: qty, sell: qty})
                record.pairs.append(pair)
        record.is_paired = True
        self._closes.put(symbol, record)
        for order, qty in (+unpaired_qty).items():
            core.routing.send(order, record.listing, qty, 0, self._day_ends_ns())
            core.reporter.event(order, pb.EXEC_TYPE_ROUTED, f"{qty} to {record.listing}'s close")
        self.execute_if_due(core.listings.get(symbol))

    def ring_closing_bell(self) -> None:
        for symbol, record in self._closes.in_order():
            market = self._core.listings.get(symbol)
            nbbo = market.nbbo()
            midpoint = (
                nbbo.bid_micros and nbbo.ask_micros and (nbbo.bid_micros + nbbo.ask_micros) // 2
            )
            bell = ClosingBell(
                symbol=symbol,
                listing=record.listing,
                fallback_micros=market.last_sale_micros or midpoint,
            )
            self._core.send(REFERENCE.name, Reference(closing_bell=bell).SerializeToString())

    def on_official_price(self, market: Market, price_micros: int) -> None:
        record = self._closes.rows.get(market.symbol)
        if record and self._core.day.phase == md.PHASE_POST_MARKET:
            record.price_micros = price_micros
            self._closes.put(market.symbol, record)
            self.execute_if_due(market)

    def execute_if_due(self, market: Market) -> None:
        record = self._closes.rows.get(market.symbol)
        if record and record.pairs and record.price_micros and not market.halted:
            for pair in record.pairs:
                buy, sell = (
                    self._order(market.symbol, pair.buy),
                    self._order(market.symbol, pair.sell),
                )
                if buy and sell:
                    self._core.trading.trade(
                        buy, sell, pair.buy.qty, record.price_micros, pb.LIQUIDITY_CLOSE
                    )
            record.ClearField("pairs")
            self._closes.put(market.symbol, record)

    def on_close_is_over(self, symbol: str) -> None:
        record = self._closes.rows[symbol]
        for order in self._open_orders(symbol):
            if record.price_micros:
                reason, text = (
                    pb.REASON_SYSTEM_ISSUE,
                    "a price was published, but this did not execute",
                )
            else:
                reason, text = (
                    pb.REASON_NO_CLOSING_PRICE,
                    f"{record.listing} published no closing price",
                )
            self.cancel_at_once(order, reason, text)
        self._forget(symbol)

    def _forget(self, symbol: str) -> None:
        if symbol in self._closes.rows:
            self._closes.pop(symbol)
        self._orders.pop(symbol, None)
        self._core.timers.cancel(CUTOFF, symbol)
        self._core.timers.cancel(CLOSE_IS_OVER, symbol)
