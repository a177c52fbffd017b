"""Who may start or answer a block auction, and on what terms."""

from paperpit.market.money import dollars
from paperpit.market.names import order_key
from paperpit.market.quotes import reaches
from paperpit.market.refusals import shown
from paperpit.market.ticks import TickTable
from paperpit.market.times import format_duration
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.execution.handlers import Amendment, Handler, Handling
from paperpit_matching.core.mechanisms.block_auction.auctions import Auctions
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instructions import (
    CROSSES,
    shared_instructions,
    strip_to_instructions,
)
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.places import IN_AUCTION
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.refusals import refuse
from paperpit_matching.core.state.firms import Firms


def contra_terms(agency: pb.NewOrder, initiator: str) -> pb.NewOrder:
    cross = agency.cross
    return pb.NewOrder(
        order_id=cross.contra_order_id,
        symbol=agency.symbol,
        side=pb.SIDE_SELL if agency.side == pb.SIDE_BUY else pb.SIDE_BUY,
        qty=agency.qty,
        type=pb.ORDER_TYPE_CONTRA,
        price_micros=agency.price_micros,
        tif=agency.tif,
        capacity=cross.contra_capacity,
        clearing_range=cross.contra_clearing_range,
        account=cross.contra_account,
        position_effect=cross.contra_position_effect,
        client_data=cross.contra_client_data if cross.contra_firm == initiator else b"",
    )


def _unknown_auction(auction_id: str) -> Rejection:
    text = f"auction {shown(auction_id)} is not running in this series"
    return Rejection(pb.REASON_UNKNOWN_AUCTION, text)


class _AuctionHandler(Handler):
    def __init__(self, handling: Handling, auctions: Auctions) -> None:
        super().__init__(handling)
        self._auctions = auctions

    def _check_price(self, price_micros: int) -> None:
        """Auction prices are in pennies, whatever the class's tick."""
        tick = self._context.rules.auction_tick_micros
        admission.check_price(price_micros, TickTable(tick, tick, tick), self._context.rules)


class Crosses(_AuctionHandler):
    """The agency order and the contra order of a facilitation or solicitation."""

    def __init__(self, handling: Handling, auctions: Auctions, firms: Firms) -> None:
        super().__init__(handling, auctions)
        self._firms = firms

    def enter(self, order: Order) -> None:
        if order.type == pb.ORDER_TYPE_CONTRA:
            raise Rejection(pb.REASON_NOT_ALLOWED, "a contra order is entered in its cross")
        terms = order.terms
        contra = self._contra(order.instrument, terms, order.firm)
        is_own = contra.firm == order.firm
        if is_own and (contra.key == order.key or self._blotter.find(contra.key)):
            text = f"the contra order's id {shown(contra.order_id)} is taken"
            raise Rejection(pb.REASON_DUPLICATE_ID, text)
        admission.check_terms(contra, self._context.rules)
        if order.instrument.is_equity:
            raise Rejection(pb.REASON_NOT_ALLOWED, "block auctions are for options only")
        self._check_sizes(terms)
        self._check_price(order.price_micros)
        self._check_time(order.instrument)
        if order.type == pb.ORDER_TYPE_SOLICITATION:
            self._check_solicitation(order, contra)
        if running := self._auctions.running_in(order.instrument):
            text = f"auction {running.auction.auction_id} is running in {order.instrument.symbol}"
            raise Rejection(pb.REASON_AUCTION_IN_PROGRESS, text)
        if is_own:
            self._blotter.check_room(order.firm, 2)
        else:
            self._blotter.check_total_room(2)
            self._check_other_firm(order.firm, contra)
        self._auctions.start(order, contra)

    def _check_other_firm(self, initiator: str, contra: Order) -> None:
        """It is checked last and has one answer, so it tells nothing of that firm's orders."""
        welcome = self._firms.get(contra.firm).accepts_crosses_from
        if (
            (welcome and initiator not in welcome)
            or self._blotter.find(contra.key)
            or not self._blotter.has_room(contra.firm)
        ):
            raise Rejection(pb.REASON_NOT_ALLOWED, f"{contra.firm} does not accept this cross")

    def after_rejection(
        self, firm: str, terms: pb.NewOrder, instrument: Instrument | None, why: Rejection
    ) -> None:
        """The initiator's own contra order is rejected too. Another firm is left untouched."""
        if terms.type not in CROSSES or terms.cross.contra_firm != firm:
            return
        contra = instrument and self._contra(instrument, terms, firm)
        if contra and not self._blotter.find(contra.key):
            contra.end(pb.ORDER_STATUS_REJECTED, why.reason)
            self._reporter.event(contra, pb.EXEC_TYPE_REJECTED, why.text)
        else:
            is_taken = bool(contra) or why.reason == pb.REASON_DUPLICATE_ID
            reason = pb.REASON_DUPLICATE_ID if is_taken else why.reason
            command = Command(new_order=contra_terms(terms, firm))
            refuse(self._reporter, firm, command, Rejection(reason, why.text))

    def _contra(self, instrument: Instrument, terms: pb.NewOrder, initiator: str) -> Order:
        firm = terms.cross.contra_firm
        key = order_key(firm, instrument.underlying, terms.cross.contra_order_id)
        instructions = shared_instructions(strip_to_instructions(contra_terms(terms, initiator)))
        now_ns = self._context.now_ns
        return Order(key, firm, instrument, instructions, terms.qty, terms.price_micros, now_ns)

    def _check_sizes(self, terms: pb.NewOrder) -> None:
        rules, surrender_qty = self._context.rules, terms.cross.surrender_qty
        is_solicitation = terms.type == pb.ORDER_TYPE_SOLICITATION
        least = rules.solicitation_min_qty if is_solicitation else rules.facilitation_min_qty
        admission.check_qty(terms.qty, rules, least)
        most = terms.qty if is_solicitation else 0
        if not 0 <= surrender_qty <= most:
            text = f"the surrender quantity {surrender_qty} is outside the range of 0 to {most}"
            raise Rejection(pb.REASON_BAD_QUANTITY, text)

    def _check_time(self, instrument: Instrument) -> None:
        self._hours.check_open(instrument)
        duration_ns = self._context.rules.auction_duration_ns
        ends_in_time = self._context.now_ns + duration_ns < self._context.hours.next_close(
            self._context.now_ns
        )
        if self._hours.phase != md.PHASE_REGULAR or not ends_in_time:
            raise self._hours.closed(
                f"an auction of {format_duration(duration_ns)} must begin and end in regular hours"
            )

    def _check_solicitation(self, agency: Order, contra: Order) -> None:
        underlying = agency.instrument.underlying
        is_for_public = contra.instructions.capacity in (
            pb.CAPACITY_CUSTOMER,
            pb.CAPACITY_PROFESSIONAL,
        )
        if not is_for_public and self._firms.is_market_maker(contra.firm, agency.instrument):
            text = f"the solicited order may not be for a market maker assigned to {underlying}"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)
        if not self._firms.get(agency.firm).solicitation_notice:
            text = f"{agency.firm} has not attested that it gave its customers the written notice"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)

    def cancel(self, order: Order, reason: pb.Reason.ValueType, request_id: str = "") -> None:
        agency = self._auctions.agency_of(order.instrument)
        if agency.type == pb.ORDER_TYPE_SOLICITATION:
            raise Rejection(pb.REASON_NOT_ALLOWED, "a solicitation cannot be cancelled")
        if order.firm != agency.firm:
            raise Rejection(pb.REASON_NOT_ALLOWED, "only the initiator may cancel a facilitation")
        text = "the initiator has cancelled the facilitation"
        self._auctions.interrupt(order.instrument, reason, text, answered=(order, request_id))

    def cancel_at_once(self, order: Order, reason: pb.Reason.ValueType, text: str) -> None:
        self._auctions.interrupt(order.instrument, reason, text)

    def replace(self, order: Order, change: Amendment) -> None:
        raise Rejection(pb.REASON_NOT_ALLOWED, "the orders of a cross cannot be replaced")


class Responses(_AuctionHandler):
    def enter(self, order: Order) -> None:
        auction_id = order.terms.auction_id
        if not self._is_running(auction_id, order.instrument):
            raise _unknown_auction(auction_id)
        if order.side == self._auctions.agency_of(order.instrument).side:
            raise Rejection(pb.REASON_BAD_SIDE, "a response is on the other side of the auction")
        self._check(order, order.qty, order.price_micros)
        order.auction_id = auction_id
        order.move(IN_AUCTION)
        self._blotter.put_last(order)
        self._auctions.add_response(order)
        self._reporter.event(order, pb.EXEC_TYPE_NEW)

    def replace(self, order: Order, change: Amendment) -> None:
        qty, price_micros = change.total(order), change.price(order)
        self._check(order, qty, price_micros)
        self._lifecycle.amend(order, qty, price_micros, change.request_id)

    def too_late(self, order: Order) -> Rejection:
        if order.auction_id and not self._is_running(order.auction_id, order.instrument):
            return _unknown_auction(order.auction_id)
        return super().too_late(order)

    def _is_running(self, auction_id: str, instrument: Instrument) -> bool:
        running = self._auctions.running_in(instrument)
        return running is not None and running.auction.auction_id == auction_id

    def _check(self, order: Order, qty: int, price_micros: int) -> None:
        agency = self._auctions.agency_of(order.instrument)
        if qty > agency.qty:
            text = f"quantity {qty} is more than the auction's {agency.qty}"
            raise Rejection(pb.REASON_BAD_QUANTITY, text)
        self._check_price(price_micros)
        if not reaches(agency.price_micros, price_micros, agency.is_buy):
            limit = dollars(agency.price_micros)
            text = f"price {dollars(price_micros)} is worse than the auction's {limit}"
            raise Rejection(pb.REASON_BAD_PRICE, text)
