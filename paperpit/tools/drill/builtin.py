"""The correct broker that plays broker steps when the user names none."""

import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

from paperpit.client import commands
from paperpit.client.fields import new_id
from paperpit.market.money import dollars
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import parse_symbol
from paperpit.tools.drill.builtin_session import SequencedSession
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command

_REFUSALS = (pb.EXEC_TYPE_CANCEL_REFUSED, pb.EXEC_TYPE_REPLACE_REFUSED)


def _command(told: Mapping[str, Any]) -> Command:
    symbol, order_id = told["symbol"], told["order_id"]
    stop: dict[str, Any] = {} if told.get("stop") is None else {"stop": told["stop"]}
    match told["action"]:
        case "order":
            terms = symbol, told["side"], told["qty"], told.get("price")
            return commands.order(*terms, order_id=order_id, tif=told.get("tif", "day"), **stop)
        case "cancel":
            return commands.cancel(symbol, order_id, request_id=new_id())
        case "replace":
            qty, price = told.get("qty"), told.get("price")
            return commands.replace(
                symbol, order_id, qty=qty, price=price, request_id=new_id(), **stop
            )
    raise Invalid(f"the built-in broker has no action {shown(told['action'])}")


class BuiltinBroker:
    """Keeps its books from its reports alone. It uses Paperpit's order ids on the wire."""

    supports = ("stop", "options")

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._lock = threading.Lock()
        self._orders: dict[str, dict[str, int]] = {}
        self._accepted: set[str] = set()
        # The shares and the money of each fill that stands, by its exec id. A sale is negative.
        self._fills: dict[str, tuple[int, int]] = {}
        self._positions: Counter[str] = Counter()
        self._cash_micros = 0
        self._session = SequencedSession(environment, self._book)

    def instruct(self, instruction: dict[str, Any]) -> None:
        command = _command(instruction)
        if instruction["action"] == "order":
            with self._lock:
                unanswered = {"filled": 0, "open": instruction["qty"]}
                self._orders.setdefault(instruction["order_id"], unanswered)
        self._session.send(command)

    def books(self) -> dict[str, Any]:
        self._session.check()
        with self._lock:
            return {
                "orders": dict(self._orders),
                "positions": dict(self._positions),
                "cash": dollars(self._cash_micros),
            }

    def close(self) -> None:
        self._session.close()

    def _book(self, report: pb.ExecutionReport) -> None:
        with self._lock:
            if report.HasField("fill"):
                self._book_fill(report)
            order = report.order
            if order.order_id not in self._orders or report.exec_type in _REFUSALS:
                return
            if report.exec_type != pb.EXEC_TYPE_REJECTED:
                self._accepted.add(order.order_id)
                self._orders[order.order_id] = {"filled": order.cum_qty, "open": order.leaves_qty}
            # The rejection of a second order under an id leaves the first as it is.
            elif order.order_id not in self._accepted:
                self._orders[order.order_id] = {"filled": 0, "open": 0}

    def _book_fill(self, report: pb.ExecutionReport) -> None:
        order, fill = report.order, report.fill
        qty, cost_micros = self._fills.pop(fill.ref_exec_id, (0, 0))
        self._positions[order.symbol] -= qty
        self._cash_micros += cost_micros
        if report.exec_type != pb.EXEC_TYPE_TRADE_BUSTED:
            qty = fill.qty if order.side == pb.SIDE_BUY else -fill.qty
            cost_micros = qty * fill.price_micros * parse_symbol(order.symbol).multiplier
            self._fills[fill.exec_id] = qty, cost_micros
            self._positions[order.symbol] += qty
            self._cash_micros -= cost_micros
