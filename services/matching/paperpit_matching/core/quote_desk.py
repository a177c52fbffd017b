"""Market makers' two-sided quotes. Each side is an order, entered for the firm."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.market.money import dollars
from paperpit.market.names import order_key
from paperpit.market.quotes import facing
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command, QuoteEntry
from paperpit_matching.core import admission
from paperpit_matching.core.desks import BookDesk
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


class QuoteDesk(BookDesk):
    def __init__(self, core: MatchingCore) -> None:
        super().__init__(core)
        # By firm, symbol and whether it is the bid. An order here may have finished.
        self._sides: dict[tuple[str, str, bool], Order] = {}

    def restore(self) -> None:
        for order in self._core.blotter.open.values():
            if order.type == pb.ORDER_TYPE_QUOTE:
                self._sides[order.firm, order.market.symbol, order.is_buy] = order

    def forget_finished(self) -> None:
        self._sides = {key: order for key, order in self._sides.items() if order.leaves_qty}

    def check(self, order: Order) -> None:
        raise Rejection(pb.REASON_NOT_ALLOWED, "a quote is entered in a mass quote")

    def take(self, firm: str, session_id: str, entry: QuoteEntry) -> bool:
        """Replaces the firm's quote in one symbol. A bad entry is rejected, and changes nothing."""
        core = self._core
        try:
            market = core.entry.market_of(admission.check_symbol(entry.symbol))
            if market.symbol in core.queue.held:
                core.queue.defer_quote(market.symbol, firm, session_id, entry)
                return True
            self._check_entry(firm, market, entry.quote)
        except Rejection as rejection:
            core.entry.refuse(firm, Command(new_order=pb.NewOrder(symbol=entry.symbol)), rejection)
            return False
        # Both old sides give way first, so that the new bid cannot meet the old offer.
        sides = [self._requote(firm, market, is_buy, entry.quote) for is_buy in (True, False)]
        for order in filter(None, sides):
            order.session_id = session_id
            if not order.shown_qty:
                core.trading.arrive(order)
        return True

    def _check_entry(self, firm: str, market: Market, quote: md.Quote) -> None:
        core = self._core
        core.check_market_maker(firm, market)
        for is_buy in (True, False):
            price_micros, qty = facing(quote, not is_buy)
            admission.check_qty(qty, core.rules, least=0)
            if qty:
                admission.check_price(price_micros, market.ticks, core.rules)
        if quote.bid_qty and quote.ask_qty and quote.bid_micros >= quote.ask_micros:
            bid, ask = dollars(quote.bid_micros), dollars(quote.ask_micros)
            text = f"the bid {bid} is not below the offer {ask}"
            raise Rejection(pb.REASON_BAD_PRICE, text)
        if quote.bid_qty or quote.ask_qty:
            core.day.check_open(market)
            if core.day.phase != md.PHASE_REGULAR:
                raise core.day.closed("quotes are taken in regular hours only")

    def _requote(self, firm: str, market: Market, is_buy: bool, quote: md.Quote) -> Order | None:
        """A quote's size is what is to be open, whatever has filled before."""
        core, (price_micros, qty) = self._core, facing(quote, not is_buy)
        order = self._sides.get((firm, market.symbol, is_buy))
        if order and order.leaves_qty:
            if not qty:
                core.trading.cancel(
                    order, pb.REASON_REQUESTED, "the quote has no size on this side"
                )
                return None
            if (price_micros, qty) == (order.price_micros, order.leaves_qty):
                return None
            core.trading.amend(order, order.cum_qty + qty, price_micros, "")
            return order
        return self._new_side(firm, market, is_buy, qty, price_micros) if qty else None

    def _new_side(
        self, firm: str, market: Market, is_buy: bool, qty: int, price_micros: int
    ) -> Order:
        core = self._core
        while True:
            order_id = f"quote.{core.count('quotes')}"
            if not core.blotter.find(key := order_key(firm, market.underlying, order_id)):
                break
        side = pb.SIDE_BUY if is_buy else pb.SIDE_SELL
        terms = pb.NewOrder(side=side, type=pb.ORDER_TYPE_QUOTE, do_not_route=True)
        instructions = admission.complete_instructions(terms.SerializeToString(), firm)
        order = self._sides[firm, market.symbol, is_buy] = Order(
            key, firm, market, instructions, qty, price_micros, core.now_ns
        )
        core.reporter.event(order, pb.EXEC_TYPE_NEW)
        return order
