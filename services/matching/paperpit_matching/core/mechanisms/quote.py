"""Market makers' two-sided quotes. Each side is an order, entered for the firm."""

from functools import lru_cache

from paperpit.market.money import dollars
from paperpit.market.names import QUOTE_ID_PREFIX, order_key
from paperpit.market.quotes import facing
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import QuoteEntry
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.handlers import BookHandler, Handling
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import REMEMBERED, Instructions
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import ARRIVING
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.firms import Firms


@lru_cache(REMEMBERED)
def _instructions(firm: str, is_buy: bool, account: str, client_data: bytes) -> Instructions:
    terms = pb.NewOrder(
        side=pb.SIDE_BUY if is_buy else pb.SIDE_SELL,
        type=pb.ORDER_TYPE_QUOTE,
        do_not_route=True,
        account=account,
        client_data=client_data,
    )
    return admission.complete_instructions(terms.SerializeToString(), firm)


class Quotes(BookHandler):
    def __init__(self, handling: Handling, arrival: Arrival, firms: Firms) -> None:
        super().__init__(handling, arrival)
        self._firms = firms
        # By firm, symbol and whether it is the bid. An order here may have finished.
        self._sides: dict[tuple[str, str, bool], Order] = {}

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.type == pb.ORDER_TYPE_QUOTE:
                self._sides[order.firm, order.instrument.symbol, order.is_buy] = order

    def forget_finished(self) -> None:
        self._sides = {key: order for key, order in self._sides.items() if order.leaves_qty}

    def check(self, order: Order) -> None:
        raise Rejection(pb.REASON_NOT_ALLOWED, "a quote is entered in a mass quote")

    def take(self, firm: str, session_id: str, instrument: Instrument, entry: QuoteEntry) -> None:
        """Replaces the firm's quote in one instrument."""
        self._check_quote(firm, instrument, quote := entry.quote)
        both = [
            _instructions(firm, is_buy, entry.account, entry.client_data)
            for is_buy in (True, False)
        ]
        # Both old sides give way first, so that the new bid cannot meet the old offer.
        sides = [self._requote(firm, instrument, instructions, quote) for instructions in both]
        is_sweeping = False
        for order in filter(None, sides):
            # Even an unchanged side now belongs to this session.
            order.session_id = session_id
            self._blotter.note(order)
            if order.place is ARRIVING and is_sweeping:
                self._arrival.arrive_later(order)
            elif order.place is ARRIVING:
                self._arrival.arrive(order)
                is_sweeping = order.place is ARRIVING

    def _check_quote(self, firm: str, instrument: Instrument, quote: md.Quote) -> None:
        self._firms.check_market_maker(firm, instrument)
        for is_buy in (True, False):
            price_micros, qty = facing(quote, not is_buy)
            admission.check_qty(qty, self._context.rules, least=0)
            if qty:
                admission.check_price(price_micros, instrument.ticks, self._context.rules)
        if quote.bid_qty and quote.ask_qty and quote.bid_micros >= quote.ask_micros:
            bid, ask = dollars(quote.bid_micros), dollars(quote.ask_micros)
            text = f"the bid {bid} is not below the offer {ask}"
            raise Rejection(pb.REASON_BAD_PRICE, text)
        if quote.bid_qty or quote.ask_qty:
            self._hours.check_open(instrument)
            if self._hours.phase != md.PHASE_REGULAR:
                raise self._hours.closed("quotes are taken in regular hours only")
        open_now = sum(bool(self._open_side(firm, instrument, is_buy)) for is_buy in (True, False))
        self._blotter.check_room(firm, bool(quote.bid_qty) + bool(quote.ask_qty) - open_now)

    def _open_side(self, firm: str, instrument: Instrument, is_buy: bool) -> Order | None:
        order = self._sides.get((firm, instrument.symbol, is_buy))
        return order if order and order.leaves_qty else None

    def _requote(
        self, firm: str, instrument: Instrument, instructions: Instructions, quote: md.Quote
    ) -> Order | None:
        """A quote's size is what is to be open, whatever has filled before."""
        price_micros, qty = facing(quote, not instructions.is_buy)
        if order := self._open_side(firm, instrument, instructions.is_buy):
            if not qty:
                self._lifecycle.cancel(
                    order, pb.REASON_REQUESTED, "the quote has no size on this side"
                )
                return None
            if order.instructions is not instructions:
                order.instructions, order.encoded_entry = instructions, b""
            if (price_micros, qty) != (order.price_micros, order.leaves_qty):
                self._lifecycle.amend(order, order.cum_qty + qty, price_micros, "")
            return order
        return self._new_side(firm, instrument, instructions, qty, price_micros) if qty else None

    def _new_side(
        self,
        firm: str,
        instrument: Instrument,
        instructions: Instructions,
        qty: int,
        price_micros: int,
    ) -> Order:
        while True:
            order_id = f"{QUOTE_ID_PREFIX}{self._context.count('quotes')}"
            if not self._blotter.find(key := order_key(firm, instrument.underlying, order_id)):
                break
        order = self._sides[firm, instrument.symbol, instructions.is_buy] = Order(
            key, firm, instrument, instructions, qty, price_micros, self._context.now_ns
        )
        self._reporter.event(order, pb.EXEC_TYPE_NEW)
        return order
