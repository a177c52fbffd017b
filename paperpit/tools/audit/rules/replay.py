"""Plays one partition's steps to the checks."""

from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import State
from paperpit.tools.audit.rules.last_sale import LastSaleStands
from paperpit.tools.audit.rules.market import Market, Sale
from paperpit.tools.audit.rules.order import Order
from paperpit.tools.audit.rules.priority import AuctionPriority, BookPriority, OldestFirst
from paperpit.tools.audit.rules.protection import NoTradeThrough
from paperpit.tools.audit.rules.steps import Step
from paperpit.tools.audit.rules.stops import StopHasItsSale
from paperpit.tools.audit.rules.stranded import CloseOrders, NoOrderStranded
from paperpit.tools.audit.rules.terms import TradingHours, WholeOrNothing, WithinLimit
from paperpit.v1 import order_pb2 as pb

_CHECKS = (
    WithinLimit,
    WholeOrNothing,
    TradingHours,
    NoTradeThrough,
    BookPriority,
    OldestFirst,
    AuctionPriority,
    StopHasItsSale,
    LastSaleStands,
    NoOrderStranded,
    CloseOrders,
)
_CHANGE_NOTHING = (
    pb.EXEC_TYPE_REJECTED,
    pb.EXEC_TYPE_ORDER_STATUS,
    pb.EXEC_TYPE_CANCEL_REFUSED,
    pb.EXEC_TYPE_REPLACE_REFUSED,
)


def _price_and_time(sale: Sale | None) -> tuple[int, int]:
    return (sale.price_micros, sale.time_ns) if sale else (0, 0)


class Replay:
    def __init__(self, findings: Findings, rules: Rules, began_ns: int, *, is_whole: bool) -> None:
        state = self._state = State(rules, Hours(rules), {}, is_whole, began_ns, now_ns=began_ns)
        self._checks = [check(findings, state) for check in _CHECKS]
        self._phase_ends_ns = 0
        self.began_ns = began_ns

    def play(self, step: Step) -> None:
        if step.time_ns > self._state.now_ns and not step.follows_work:
            self.pass_time(step.time_ns - 1)
        self._set_time(step.time_ns)
        # Within a step, what other markets and the operator have said comes before any report.
        for update, evidence in step.updates:
            self._market(update.symbol).take_update(update, evidence)
        for check in self._checks:
            check.on_step(step)
        for update, evidence in step.updates:
            for price_micros in evidence.away_sales_micros:
                self._sell(self._market(update.symbol), price_micros)
        changed: dict[Order, Market] = {}
        for report in step.reports:
            if report.order.entered_ns and report.exec_type not in _CHANGE_NOTHING:
                market = self._market(report.order.symbol)
                changed[self._take_report(market, report)] = market
        for check in self._checks:
            check.after_step(step, changed)

    def pass_time(self, time_ns: int) -> None:
        self._set_time(time_ns)
        for check in self._checks:
            check.on_time(time_ns)

    def _set_time(self, time_ns: int) -> None:
        state = self._state
        state.now_ns = time_ns
        if time_ns >= self._phase_ends_ns:
            state.phase = state.hours.phase(time_ns)
            self._phase_ends_ns = state.hours.next_phase_change(time_ns)

    def _market(self, symbol: str) -> Market:
        markets = self._state.markets
        if symbol not in markets:
            markets[symbol] = Market(symbol)
        return markets[symbol]

    def _take_report(self, market: Market, report: pb.ExecutionReport) -> Order:
        given, kind = report.order, report.exec_type
        key = given.firm, given.order_id
        order = market.orders.get(key)
        is_known = bool(order) or kind == pb.EXEC_TYPE_NEW
        order = order or Order(given, is_stock=market.is_stock)
        if kind == pb.EXEC_TYPE_TRADE:
            for check in self._checks:
                check.on_fill(market, order, report)
        market.take_report(order, report, is_known=is_known)
        if order.leaves_qty:
            market.orders[key] = order
        else:
            market.orders.pop(key, None)
        for check in self._checks:
            check.on_report(market, order, report)
        if report.HasField("fill") and report.fill.liquidity != pb.LIQUIDITY_ROUTED:
            self._take_trade(market, kind, report.fill)
        return order

    def _take_trade(self, market: Market, kind: int, fill: pb.Fill) -> None:
        """Each side reports it. The venue prints a routed fill, so that comes as an away sale."""
        if kind != pb.EXEC_TYPE_TRADE:
            self._revise(market, fill, stands=kind == pb.EXEC_TYPE_TRADE_CORRECTED)
        elif fill.trade_id not in market.trades:
            market.trades[fill.trade_id] = self._sell(market, fill.price_micros)

    def _revise(self, market: Market, fill: pb.Fill, *, stands: bool) -> None:
        before = _price_and_time(market.last_sale())
        if sale := market.trades.get(fill.trade_id):
            sale.price_micros, sale.stands = fill.price_micros, stands
        has_changed = _price_and_time(market.last_sale()) != before
        for check in self._checks:
            check.on_revision(market, changes_last_sale=has_changed)

    def _sell(self, market: Market, price_micros: int) -> Sale:
        sale = Sale(price_micros, self._state.now_ns, self._state.phase)
        market.sales.append(sale)
        for check in self._checks:
            check.on_sale(market, sale)
        return sale
