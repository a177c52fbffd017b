"""Charging for each execution here or routed, and reversing that when it is busted or corrected."""

from __future__ import annotations

from datetime import date
from functools import partial
from typing import TYPE_CHECKING

from paperpit.internal.v1.fees_pb2 import ChargesRecord
from paperpit.market import times
from paperpit.market.names import HOME_MARKET, SEPARATOR, word
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.days import DailyRecords
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_fees.core.amounts import Item
from paperpit_fees.core.pricing import Kind, Trade

if TYPE_CHECKING:
    from paperpit_fees.core.fees import FeesCore


def trade_of(
    terms: order_pb2.NewOrder, fill: order_pb2.Fill, day: date, opens_order: bool
) -> Trade:
    symbol = parse_symbol(terms.symbol)
    kind = Kind(
        security="option" if symbol.series else "equity",
        side=word(order_pb2.Side, terms.side),
        capacity=word(order_pb2.Capacity, terms.capacity),
        clearing_range=word(order_pb2.ClearingRange, terms.clearing_range),
        order_type=word(order_pb2.OrderType, terms.type),
        liquidity=word(order_pb2.Liquidity, fill.liquidity),
        market=fill.last_market,
        where="here" if fill.last_market == HOME_MARKET else "routed",
        day=day,
    )
    return Trade(kind, fill.qty, fill.qty * fill.price_micros * symbol.multiplier, opens_order)


def _order_key(order: order_pb2.Order) -> str:
    return SEPARATOR.join((order.firm, order.symbol, order.order_id, str(order.entered_ns)))


class Executions:
    def __init__(self, core: FeesCore) -> None:
        self._core = core
        # By execution, and for the fees per order by order, for as long as a trade can change.
        self.reversible = DailyRecords(core, "charges")

    def take(self, report: order_pb2.ExecutionReport) -> None:
        order, fill = report.order, report.fill
        if report.exec_type == order_pb2.EXEC_TYPE_TRADE:
            self._core.billing.member(order.firm)
            self._charge(report, opens_order=order.cum_qty == fill.qty)
            return
        is_bust = report.exec_type == order_pb2.EXEC_TYPE_TRADE_BUSTED
        why = f"trade {fill.trade_id} was {'busted' if is_bust else 'corrected'}"
        self._reverse(fill.ref_exec_id, why)
        key = _order_key(order)
        if not is_bust:
            self._charge(report, opens_order=False)
        elif not order.cum_qty:
            self._reverse(key, why)
        elif per_order := self.reversible.get(key):
            # The order's other fills may be newer, so these must last as long as they do.
            self.reversible.replace(key, None)
            self.reversible.add(key, per_order)

    def _charge(self, report: order_pb2.ExecutionReport, *, opens_order: bool) -> None:
        core, order, fill = self._core, report.order, report.fill
        trade = trade_of(order.terms, fill, times.day_of(fill.time_ns), opens_order)
        about = pb.Charge(
            firm=order.firm, exec_id=fill.exec_id, order_id=order.order_id, symbol=order.symbol
        )
        of_fill, of_order = ChargesRecord(), ChargesRecord()
        for item in core.pricer.price(trade, partial(core.ledger.so_far, order.firm)):
            record = of_order if item.basis == pb.FEE_BASIS_ORDER else of_fill
            record.charges.append(core.ledger.book(item, about))
        if of_order.charges:
            self.reversible.add(_order_key(order), of_order.SerializeToString())
        if trade.kind.where == "here":
            self.reversible.add(fill.exec_id, of_fill.SerializeToString())
        else:
            core.elsewhere.note_routed(trade, fill.exec_id, order.symbol)

    def _reverse(self, key: str, why: str) -> None:
        for charge in ChargesRecord.FromString(self.reversible.get(key) or b"").charges:
            about = pb.Charge(
                firm=charge.firm,
                exec_id=charge.exec_id,
                order_id=charge.order_id,
                symbol=charge.symbol,
                reverses_id=charge.id,
            )
            self._core.ledger.book(
                Item.reversing(charge, f"reverses charge {charge.id}: {why}"), about
            )
        self.reversible.replace(key, None)
