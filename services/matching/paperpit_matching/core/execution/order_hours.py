"""An order's own hours: whether it may enter now, whether it may trade, and when it is over."""

from paperpit.market import times
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.refusals import Invalid
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.status import TradingStatus


def trades_in(order: Order, phase: md.Phase.ValueType) -> bool:
    return phase == md.PHASE_REGULAR or (
        order.extended_hours and phase in (md.PHASE_PRE_MARKET, md.PHASE_POST_MARKET)
    )


class OrderHours:
    def __init__(self, context: Context, listings: Listings, status: TradingStatus) -> None:
        self._context = context
        self._markets = listings.markets
        self._status = status

    @property
    def phase(self) -> md.Phase.ValueType:
        return self._status.phase

    def in_hours(self, order: Order) -> bool:
        return trades_in(order, self._status.phase)

    def is_halted(self, order: Order) -> bool:
        return self._markets[order.instrument.symbol].halted

    def may_trade(self, order: Order) -> bool:
        return self.in_hours(order) and not self.is_halted(order)

    def is_over_for(self, order: Order) -> bool:
        """Whether an order's last hours have ended."""
        context, tif = self._context, order.instructions.tif
        if tif in (pb.TIME_IN_FORCE_DAY, pb.TIME_IN_FORCE_GTD):
            rules, last_day = context.rules, times.day_of(order.entered_ns)
            if tif == pb.TIME_IN_FORCE_GTD:
                last_day = trading_day_on_or_before(times.parse_date(order.terms.expire_date))
            end = rules.extended_end if order.extended_hours else rules.regular_end
            if context.now_ns >= context.hours.at(last_day, end):
                return True
        return context.now_ns >= order.instrument.expires_ns

    def check_expire_date(self, text: str) -> None:
        today = times.day_of(self._context.now_ns)
        try:
            if not today <= (day := times.parse_date(text)) or day.year > times.LAST_YEAR:
                raise Invalid(f"it must be from {today} to the end of {times.LAST_YEAR}")
        except Invalid as error:
            raise Rejection(pb.REASON_BAD_REQUEST, f"a GTD order's expire_date: {error}") from None

    def check_open(self, instrument: Instrument) -> None:
        if self._status.phase == md.PHASE_CLOSED:
            context = self._context
            opens_ns = context.hours.next_at(context.rules.order_entry_start, context.now_ns)
            raise self.closed(f"orders are next accepted at {times.format_time(opens_ns)}")
        if self._markets[instrument.symbol].halted:
            raise Rejection(pb.REASON_HALTED, f"{instrument.symbol} is halted; only cancels work")

    def closed(self, rule: str) -> Rejection:
        now = times.format_time(self._context.now_ns)
        return Rejection(pb.REASON_MARKET_CLOSED, f"it is {now} in New York; {rule}")

    def must_park(self, order: Order) -> bool:
        """Checks that an order may enter now, and tells whether it must wait for its hours."""
        self.check_open(order.instrument)
        if trades_in(order, self._status.phase):
            return False
        if not order.can_wait:
            raise self.closed("a market, IOC or FOK order cannot wait for its hours")
        if self.is_over_for(order):
            raise self.closed("this order's hours are over")
        return True
