"""Charging for each execution here or routed, and reversing that when it is busted or corrected."""

from datetime import date
from functools import lru_cache

from paperpit.internal.v1.fees_pb2 import ChargesRecord
from paperpit.market import times
from paperpit.market.names import HOME_MARKET, SEPARATOR, word
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_fees.core.amounts import Item, from_text, to_text
from paperpit_fees.core.billing import Billing
from paperpit_fees.core.ledger import Ledger
from paperpit_fees.core.pricing import Kind, Trade
from paperpit_fees.core.schedules import Schedules


@lru_cache(4_096)
def _kind(is_option: bool, numbers: tuple[int, ...], market: str, day: date) -> Kind:
    side, capacity, clearing_range, order_type, liquidity = numbers
    return Kind(
        security="option" if is_option else "equity",
        side=word(order_pb2.Side, side),
        capacity=word(order_pb2.Capacity, capacity),
        clearing_range=word(order_pb2.ClearingRange, clearing_range),
        order_type=word(order_pb2.OrderType, order_type),
        liquidity=word(order_pb2.Liquidity, liquidity),
        market=market,
        where="here" if market == HOME_MARKET else "routed",
        day=day,
    )


def trade_of(
    terms: order_pb2.NewOrder, fill: order_pb2.Fill, day: date, opens_order: bool
) -> Trade:
    symbol = parse_symbol(terms.symbol)
    numbers = terms.side, terms.capacity, terms.clearing_range, terms.type, fill.liquidity
    kind = _kind(bool(symbol.series), numbers, fill.last_market, day)
    return Trade(kind, fill.qty, fill.qty * fill.price_micros * symbol.multiplier, opens_order)


def _order_key(order: order_pb2.Order) -> str:
    return SEPARATOR.join((order.firm, order.symbol, order.order_id, str(order.entered_ns)))


def _about(order: order_pb2.Order, exec_id: str) -> pb.Charge:
    return pb.Charge(
        firm=order.firm,
        exec_id=exec_id,
        order_id=order.order_id,
        symbol=order.symbol,
        account=order.terms.account,
        position_effect=order.terms.position_effect,
    )


def _to_keep(charge: pb.Charge) -> pb.Charge:
    """Only what a reversal needs and the bust's report does not tell, since every fill has some."""
    return pb.Charge(
        id=charge.id,
        code=charge.code,
        rule=charge.rule,
        basis=charge.basis,
        rate_micros=charge.rate_micros,
        qty=charge.qty,
        amount=charge.amount,
    )


class Executions:
    def __init__(
        self, context: Context, schedules: Schedules, ledger: Ledger, billing: Billing
    ) -> None:
        self._context = context
        self._schedules = schedules
        self._ledger = ledger
        self._billing = billing
        # By execution, and for the fees per order by order, for as long as a trade can change.
        self.reversible = DailyRecords(context, "charges")

    def take(self, report: order_pb2.ExecutionReport) -> None:
        order, fill = report.order, report.fill
        if report.exec_type == order_pb2.EXEC_TYPE_TRADE:
            self._billing.member(order.firm)
            fresh = ChargesRecord(schedule_number=self._schedules.number)
            self._charge(report, fresh, opens_order=order.cum_qty == fill.qty)
            return
        is_bust = report.exec_type == order_pb2.EXEC_TYPE_TRADE_BUSTED
        why = f"trade {fill.trade_id} was {'busted' if is_bust else 'corrected'}"
        before, key = self._reverse(order, fill.ref_exec_id, why), _order_key(order)
        if not is_bust:
            before.ClearField("charges")
            self._charge(report, before, opens_order=False)
        elif not order.cum_qty:
            self._reverse(order, key, why)
        elif per_order := self.reversible.get(key):
            # The order's other fills may be newer, so these must last as long as they do.
            self.reversible.replace(key, None)
            self.reversible.add(key, per_order)

    def _charge(
        self, report: order_pb2.ExecutionReport, of_fill: ChargesRecord, *, opens_order: bool
    ) -> None:
        """`of_fill` has the schedule and, for a correction, the volume as it was at the trade."""
        order, fill = report.order, report.fill

        def so_far(code: str) -> tuple[int, int]:
            for known in of_fill.so_far:
                if known.code == code:
                    return from_text(known.qty), from_text(known.amount)
            qty, amount = self._ledger.so_far(order.firm, code)
            of_fill.so_far.add(code=code, qty=to_text(qty), amount=to_text(amount))
            return qty, amount

        trade = trade_of(order.terms, fill, times.day_of(fill.time_ns), opens_order)
        about = _about(order, fill.exec_id)
        per_order = []
        for item in self._schedules.pricer(of_fill.schedule_number).price(trade, so_far):
            charge = _to_keep(self._ledger.book(item, about, trade.kind.day))
            if item.basis == pb.FEE_BASIS_ORDER:
                charge.exec_id = fill.exec_id
                per_order.append(charge)
            else:
                of_fill.charges.append(charge)
        if per_order:
            of_order = ChargesRecord(charges=per_order, traded_ns=fill.time_ns)
            self.reversible.add(_order_key(order), of_order.SerializeToString())
        if trade.kind.where == "here":
            of_fill.traded_ns = fill.time_ns
            self.reversible.add(fill.exec_id, of_fill.SerializeToString())

    def _reverse(self, order: order_pb2.Order, key: str, why: str) -> ChargesRecord:
        record = ChargesRecord.FromString(self.reversible.get(key) or b"")
        for charge in record.charges:
            about = _about(order, charge.exec_id or key)
            about.reverses_id = charge.id
            item = Item.reversing(charge, f"reverses charge {charge.id}: {why}")
            self._ledger.book(item, about, times.day_of(record.traded_ns))
        self.reversible.replace(key, None)
        return record
