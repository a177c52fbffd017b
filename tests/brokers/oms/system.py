"""The orders and their states. Sizes are worked out from events, not copied from reports."""

import itertools
import threading
from dataclasses import dataclass, field
from decimal import Decimal

from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, Replace
from tests.brokers.oms.bugs import BUGS
from tests.brokers.oms.ledger import Ledger
from tests.brokers.oms.line import Line

MICROS = 1_000_000


def micros(price):
    return int(Decimal(price or 0) * MICROS)


@dataclass
class Order:
    symbol: str
    sign: int
    qty: int
    price: int
    first_price: int
    tif: str
    wire_id: str = ""
    # sent, working, or one of the final states: filled, cancelled, expired and rejected.
    state: str = "sent"
    filled: int = 0
    routed: int = 0
    is_cancelling: bool = False
    # What had filled when each unanswered replace was sent, by its request id.
    replacing: dict = field(default_factory=dict)
    replaces: int = 0
    executions: dict = field(default_factory=dict)

    @property
    def is_live(self):
        return self.state in ("sent", "working")


class Oms:
    supports = ()

    def __init__(self, environment, bug=None):
        if bug and bug not in BUGS:
            raise ValueError(f"{bug} is not one of: {', '.join(BUGS)}")
        self.bug = bug
        self.lock = threading.Lock()
        self.orders, self.by_wire_id = {}, {}
        self.numbers = itertools.count(1)
        self.ledger = Ledger(bug)
        self.line = Line(environment, bug, self)

    def instruct(self, told):
        with self.lock:
            if told["action"] == "order":
                self.enter(told)
            elif not (order := self.orders[told["order_id"]]).is_live:
                return
            elif told["action"] == "cancel":
                self.cancel(order)
            else:
                self.replace(order, told.get("qty"), micros(told.get("price")))

    def books(self):
        with self.lock:
            return {
                "orders": {
                    name: {"filled": order.filled, "open": self.open_size(order)}
                    for name, order in self.orders.items()
                },
                "positions": dict(self.ledger.positions),
                "cash": f"{Decimal(self.ledger.cash) / MICROS:f}",
            }

    def close(self):
        self.line.close()

    def open_size(self, order):
        away = order.routed if self.bug == "routed_size_not_open" else 0
        return max(0, order.qty - order.filled - away) if order.is_live else 0

    # To the exchange

    def enter(self, told):
        sign, price = 1 if told["side"] == "buy" else -1, micros(told["price"])
        order = Order(told["symbol"], sign, told["qty"], price, price, told["tif"])
        self.orders[told["order_id"]] = order
        self.ledger.last_symbol = order.symbol
        self.send_new(order)

    def send_new(self, order):
        order.wire_id = f"OMS-{next(self.numbers):06}"
        self.by_wire_id[order.wire_id] = order
        tif = "day" if self.bug == "gtc_sent_as_day" and order.tif == "gtc" else order.tif
        terms = pb.NewOrder(
            order_id=order.wire_id,
            symbol=order.symbol,
            side=pb.SIDE_BUY if order.sign > 0 else pb.SIDE_SELL,
            qty=order.qty - order.filled,
            type=pb.ORDER_TYPE_LIMIT if order.price else pb.ORDER_TYPE_MARKET,
            price_micros=order.price,
            tif=f"TIME_IN_FORCE_{tif.upper()}",
        )
        self.line.send(Command(new_order=terms))

    def cancel(self, order):
        if self.bug == "cancel_before_ack_lost" and order.state == "sent":
            return
        if self.bug == "no_cancel_after_refusal" and order.is_cancelling:
            return
        order.is_cancelling, wire_id = True, order.wire_id
        if self.bug == "cancel_under_stale_id" and order.replaces:
            wire_id += f".{order.replaces}"
        request_id = f"CXL-{next(self.numbers):06}"
        cancel = Cancel(order_id=wire_id, symbol=order.symbol, request_id=request_id)
        self.line.send(Command(cancel=cancel))
        if self.bug == "cancel_closes_at_once":
            order.state = "cancelled"

    def replace(self, order, qty, price):
        request_id = f"RPL-{next(self.numbers):06}"
        if self.bug == "second_replace_same_request_id":
            request_id = f"RPL-{order.wire_id}"
        if self.bug == "replace_drops_price" and qty not in (None, order.qty):
            price = None
        if self.bug == "replace_sent_as_open_size" and qty:
            qty = max(1, qty - order.filled)
        if self.bug == "replace_booked_at_once" and qty:
            order.qty = qty
        order.replacing[request_id] = order.filled
        change = Replace(
            order_id=order.wire_id,
            symbol=order.symbol,
            request_id=request_id,
            qty=qty,
            price_micros=price or None,
        )
        self.line.send(Command(replace=change))

    # From the exchange

    def on_reconnect(self):
        for order in [order for order in self.orders.values() if order.state == "sent"]:
            if self.bug == "resends_under_new_id":
                self.send_new(order)
            if self.bug == "unacked_order_given_up":
                order.state = "rejected"
                del self.by_wire_id[order.wire_id]

    def on_report(self, report):
        event = pb.ExecType.Name(report.exec_type).removeprefix("EXEC_TYPE_").lower()
        if order := self.by_wire_id.get(report.order.order_id):
            order.routed = report.order.routed_qty
            if handle := getattr(self, f"on_{event}", None):
                handle(order, report)

    def on_new(self, order, _):
        if order.state == "sent":
            order.state = "working"

    def on_rejected(self, order, report):
        reason = pb.Reason.Name(report.reason)
        awaits_retry = (self.bug, reason) in (
            ("halt_reject_stays_open", "REASON_HALTED"),
            ("throttled_order_stays_open", "REASON_THROTTLED"),
        )
        if order.state == "sent" and not awaits_retry and self.bug != "reject_ignored":
            order.state = "rejected"

    def on_trade(self, order, report):
        if self.bug == "fill_in_pending_cancel_lost" and order.is_cancelling:
            return
        order.filled += self.ledger.fill(order, report.fill)
        if order.is_live and order.filled >= order.qty:
            order.state = "filled"

    def on_pending_cancel(self, order, _):
        if self.bug == "pending_cancel_closes":
            order.state = "cancelled"

    def on_cancelled(self, order, report):
        is_ignored = {
            "unsolicited_cancel_ignored": report.reason == pb.REASON_SYSTEM_ISSUE,
            "ioc_remainder_stays_open": order.tif == "ioc" and order.filled,
            "replace_below_filled_stays_open": order.replacing and not order.is_cancelling,
        }
        if not is_ignored.get(self.bug):
            order.state = "cancelled"
        if self.bug == "cancel_forgets_fills":
            order.filled = 0

    def on_cancel_refused(self, order, _):
        order.is_cancelling = self.bug == "no_cancel_after_refusal"
        if self.bug == "refused_cancel_closes":
            order.state = "cancelled"

    def on_replaced(self, order, report):
        filled_when_sent = order.replacing.pop(report.request_id, order.filled)
        order.replaces += 1
        order.price = report.order.price_micros
        if self.bug != "second_replace_not_booked" or order.replaces == 1:
            order.qty = report.order.qty
        if self.bug == "replaced_total_is_open":
            order.qty += order.filled
        if self.bug == "fill_in_pending_replace_lost":
            order.filled = filled_when_sent
        if self.bug == "bust_after_replace_ignored":
            order.executions = {}

    def on_replace_refused(self, order, report):
        order.replacing.pop(report.request_id, None)
        if self.bug == "refused_replace_closes":
            order.state = "cancelled"

    def on_expired(self, order, _):
        is_ignored = {"expiry_ignored": True, "expiry_after_fill_ignored": order.filled}
        if not is_ignored.get(self.bug):
            order.state = "expired"

    def on_restated(self, order, report):
        if self.bug == "parked_order_closes" and report.order.parked:
            order.state = "expired"

    def on_released(self, order, _):
        if self.bug == "release_closes":
            order.state = "cancelled"
        if self.bug == "release_sends_again" and order.is_live and not order.is_cancelling:
            self.send_new(order)

    def on_route_ended(self, order, _):
        if self.bug == "route_end_closes":
            order.state = "cancelled"

    def on_trade_busted(self, order, report):
        is_ignored = {"bust_ignored": True, "bust_on_finished_order_ignored": not order.is_live}
        if is_ignored.get(self.bug):
            return
        change = self.ledger.bust(order, report.fill)
        order.filled += change
        if self.bug == "bust_revives_filled_order" and order.state == "filled":
            order.state = "working"
        elif self.bug != "bust_reopens_size":
            order.qty += change

    def on_trade_corrected(self, order, report):
        change = self.ledger.correct(order, report.fill)
        order.filled += change
        if self.bug != "correction_reopens_size":
            order.qty += change
