"""Executions, positions and cash, each moved by one fill at a time."""

from collections import Counter
from dataclasses import dataclass

from paperpit.v1 import order_pb2 as pb


@dataclass
class Execution:
    qty: int
    price: int
    first_qty: int
    first_price: int


class Ledger:
    """`fill`, `bust` and `correct` return the change in the order's filled size."""

    def __init__(self, bug):
        self.bug = bug
        self.positions = Counter()
        self.cash = 0
        self.trade_ids = set()
        self.last_symbol = ""

    def fill(self, order, fill):
        if self.bug == "self_trade_booked_once" and fill.trade_id in self.trade_ids:
            return 0
        if self.bug == "like_fills_taken_for_repeats" and order.executions:
            last = next(reversed(order.executions.values()))
            if (last.qty, last.price) == (fill.qty, fill.price_micros):
                return 0
        self.trade_ids.add(fill.trade_id)
        price, symbol = fill.price_micros, order.symbol
        if self.bug == "cash_at_limit_price":
            price = order.price or price
        if self.bug == "cash_at_price_before_replace" and fill.liquidity == pb.LIQUIDITY_ADDED:
            price = order.first_price
        if self.bug == "fill_in_last_symbol":
            symbol = self.last_symbol
        order.executions[fill.exec_id] = Execution(fill.qty, price, fill.qty, price)
        if self.bug != "routed_fill_not_in_position" or fill.liquidity != pb.LIQUIDITY_ROUTED:
            self.post(symbol, order.sign * fill.qty, price)
        return fill.qty

    def bust(self, order, fill):
        exec_id = fill.ref_exec_id
        if self.bug == "bust_takes_last_fill":
            exec_id = next(reversed(order.executions), None)
        was = order.executions.pop(exec_id, None)
        if self.bug == "repeated_bust_booked_twice":
            qty, price = fill.qty, fill.price_micros
        elif not was:
            return 0
        elif self.bug == "bust_after_correction_uses_original":
            qty, price = was.first_qty, was.first_price
        else:
            qty, price = was.qty, was.price
        sign = 1 if self.bug == "bust_of_sale_wrong_sign" else order.sign
        self.post(order.symbol, -sign * qty, 0 if self.bug == "bust_keeps_cash" else price)
        return -qty

    def correct(self, order, fill):
        if self.bug == "correction_is_new_fill":
            return self.fill(order, fill)
        if not (was := order.executions.pop(fill.ref_exec_id, None)):
            return 0
        order.executions[fill.exec_id] = was
        if self.bug == "price_correction_ignored" and fill.qty == was.qty:
            return 0
        if self.bug == "size_correction_ignored" and fill.price_micros == was.price:
            return 0
        qty, price = was.qty, was.price
        if self.bug == "second_correction_uses_original":
            qty, price = was.first_qty, was.first_price
        self.post(order.symbol, -order.sign * qty, price)
        self.post(order.symbol, order.sign * fill.qty, fill.price_micros)
        was.qty, was.price = fill.qty, fill.price_micros
        return fill.qty - qty

    def post(self, symbol, shares, price):
        self.positions[symbol] += shares
        self.cash -= shares * price
        if self.bug == "no_short_position":
            self.positions[symbol] = max(0, self.positions[symbol])
