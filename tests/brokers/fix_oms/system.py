"""Orders, positions and cash, from ExecutionReports and OrderCancelRejects."""

import itertools
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from tests.brokers.fix_oms.engine import Engine
from tests.support.fix import now

# Each with what reveals it.
BUGS = {
    "possible_duplicate_booked_twice": "the report of a fill is repeated",
    "gap_not_asked_for": "the report of a fill is lost, garbled or swapped",
    "resent_report_ignored": "a lost or garbled report comes again, as a possible duplicate",
    "order_gap_filled": "a cut before an order, which is then never sent again",
    "reset_at_every_logon": "a cut before an order, which the new numbers forget",
    "resend_under_new_id": "a cut before an order or its ack",
    "cancel_under_refused_id": "a cancel or replace follows a refused replace",
    "exec_trans_type_ignored": "a bust or a correction, which is booked as a new fill",
    "exec_ref_id_ignored": "a bust or correction of the earlier of an order's two unlike fills",
    "cancel_reject_ignored": "a cancel of an open order is refused",
}
SIDES, TIMES_IN_FORCE = {"buy": "1", "sell": "2"}, {"day": "0", "gtc": "1", "ioc": "3"}
NEW, BUST, CORRECTION = "012"


@dataclass(eq=False)
class Order:
    terms: dict
    cl_ord_id: str
    open: int
    filled: int = 0
    is_answered: bool = False
    is_cancelling: bool = False


class FixOms:
    def __init__(self, environment, bug=None):
        assert bug is None or bug in BUGS, f"there is no bug {bug}"
        self.bug, self.numbers = bug, itertools.count(1)
        self.orders, self.by_cl_ord_id = {}, {}
        # Each is an ExecID, an order, the shares bought and their price.
        self.fills = []
        self.engine = Engine(environment, self, bug)
        self.engine.start()

    def instruct(self, told):
        with self.engine.lock:
            if told["action"] == "order":
                terms = {21: 1, 55: told["symbol"], 54: SIDES[told["side"]], 38: told["qty"]}
                terms |= {40: "2" if told["price"] else "1", 44: told["price"]}
                terms[59] = TIMES_IN_FORCE[told["tif"]]
                order = self.orders[told["order_id"]] = Order(terms, "", told["qty"])
                order.cl_ord_id = self.send("D", order, terms)
                return
            order = self.orders[told["order_id"]]
            if told["action"] == "cancel":
                order.is_cancelling = True
                terms = {tag: order.terms[tag] for tag in (55, 54, 38)}
                self.send("F", order, terms | {41: order.cl_ord_id})
                return
            terms = order.terms | {41: order.cl_ord_id, 38: told["qty"], 44: told["price"]}
            cl_ord_id = self.send("G", order, terms)
            if self.bug == "cancel_under_refused_id":
                order.cl_ord_id = cl_ord_id

    def send(self, msg_type, order, fields):
        self.by_cl_ord_id[cl_ord_id := f"C{next(self.numbers)}"] = order
        self.engine.send(msg_type, {11: cl_ord_id, 60: now()} | fields)
        return cl_ord_id

    def reconnected(self):
        if self.bug == "resend_under_new_id":
            for order in self.orders.values():
                if not order.is_answered:
                    order.cl_ord_id = self.send("D", order, order.terms)

    def take(self, message):
        if message[35] == "9" and self.bug != "cancel_reject_ignored":
            self.by_cl_ord_id[message[11]].is_cancelling = False
        if message[35] != "8":
            return
        order = self.by_cl_ord_id[message[11]]
        order.filled, order.open, order.is_answered = int(message[14]), int(message[151]), True
        order.is_cancelling &= message[39] != "6"
        if message[150] == "5":
            order.cl_ord_id = message[11]
        if 32 in message:
            self.book_fill(order, message)

    def book_fill(self, order, message):
        kind = NEW if self.bug == "exec_trans_type_ignored" else message[20]
        if kind != NEW:
            own = [fill for fill in self.fills if fill[1] is order]
            named = [fill for fill in own if fill[0] == message[19]]
            for fill in own[-1:] if self.bug == "exec_ref_id_ignored" else named:
                self.fills.remove(fill)
        if kind != BUST:
            shares = int(message[32]) * (1 if message[54] == SIDES["buy"] else -1)
            self.fills.append((message[17], order, shares, Decimal(message[31])))

    def books(self):
        positions, cash = Counter(), 0
        with self.engine.lock:
            for _, order, shares, price in self.fills:
                positions[order.terms[55]] += shares
                cash -= shares * price
            orders = {
                order_id: {"filled": order.filled, "open": self.open_of(order)}
                for order_id, order in self.orders.items()
            }
        return {"orders": orders, "positions": dict(positions), "cash": str(cash)}

    def open_of(self, order):
        # This system counts on a cancel until it is pending or refused.
        return 0 if order.is_cancelling and self.bug == "cancel_reject_ignored" else order.open

    def close(self):
        self.engine.close()
