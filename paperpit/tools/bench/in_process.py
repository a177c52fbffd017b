"""One flow through three matchers in this process: liquibook, our book alone, and our core."""

import time
from importlib.util import find_spec
from typing import Any, NamedTuple

from paperpit.client import stock
from paperpit.internal.v1.matching_pb2 import Request
from paperpit.market.instruments import complete_instrument
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.cold import MemoryColdTables
from paperpit.runtime.kernel.topology import COMMANDS
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import BATCH_COMMANDS, opening_ns
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.book.ladder import Ladder
from paperpit_matching.core.engine import MatchingCore

_FIRM = "BENCH"
_LIMIT, _IOC, _CANCEL, _REDUCE = range(4)
# Liquibook's prices must fit in 32 bits.
_MICROS_PER_UNIT = 100

# Kind, order id, is it a buy, size, price. For _REDUCE the size is how much to take off.
Plain = tuple[int, str, bool, int, int]


class Run(NamedTuple):
    seconds: float
    # The shares traded. Matchers that disagree on this have not done the same work.
    volume: int


def plain_commands(flow: Flow) -> list[Plain]:
    plain: list[Plain] = []
    totals: dict[str, int] = {}
    for command in flow.commands:
        if command.HasField("new_order"):
            new = command.new_order
            totals[new.order_id] = new.qty
            kind = _IOC if new.tif == pb.TIME_IN_FORCE_IOC else _LIMIT
            price = new.price_micros // _MICROS_PER_UNIT
            plain.append((kind, new.order_id, new.side == pb.SIDE_BUY, new.qty, price))
        elif command.HasField("cancel"):
            plain.append((_CANCEL, command.cancel.order_id, False, 0, 0))
        else:
            order_id, total = command.replace.order_id, command.replace.qty
            plain.append((_REDUCE, order_id, False, totals[order_id] - total, 0))
            totals[order_id] = total
    return plain


def has_liquibook() -> bool:
    return find_spec("liquibook") is not None


def run_liquibook(commands: list[Plain]) -> Run:
    import liquibook

    class Listener(liquibook.OrderListener):  # type: ignore[misc]
        volume = 0

        def on_fill(self, arriving: Any, resting: Any, qty: int, price: int) -> None:
            self.volume += qty

        def _ignore(self, *_: object) -> None:
            pass

        on_accept = on_reject = on_cancel = on_cancel_reject = _ignore
        on_replace = on_replace_reject = _ignore

    book, listener = liquibook.DepthOrderBook(), Listener()
    book.set_order_listener(listener)
    orders: dict[str, Any] = {}
    began_at = time.perf_counter()
    for kind, order_id, is_buy, qty, price in commands:
        if kind == _CANCEL:
            book.cancel(orders[order_id])
        elif kind == _REDUCE:
            book.replace(orders[order_id], -qty)
        else:
            conditions = liquibook.oc_immediate_or_cancel if kind == _IOC else 0
            order = orders[order_id] = liquibook.SimpleOrder(is_buy, price, qty, 0, conditions)
            book.add(order, conditions)
    return Run(time.perf_counter() - began_at, listener.volume)


class _BareOrder:
    """As much of an order as a ladder reads."""

    __slots__ = ("ahead", "behind", "is_buy", "price_micros", "shown_qty")

    def __init__(self, is_buy: bool, price_micros: int) -> None:
        self.is_buy, self.price_micros, self.shown_qty = is_buy, price_micros, 0
        self.ahead = self.behind = None


def run_book(commands: list[Plain], *, requeue: bool = False) -> Run:
    """With `requeue`, a reduced order goes to the back of its price, as it does in liquibook."""
    ladders = Ladder(is_buy=False), Ladder(is_buy=True)
    orders: dict[str, Any] = {}
    volume = 0
    began_at = time.perf_counter()
    for kind, order_id, is_buy, qty, price in commands:
        if kind >= _CANCEL:
            order = orders[order_id]
            if shown_qty := order.shown_qty:
                by_qty = shown_qty if kind == _CANCEL else min(qty, shown_qty)
                if requeue and by_qty < shown_qty:
                    ladders[order.is_buy].reduce(order, shown_qty)
                    ladders[order.is_buy].add(order, shown_qty - by_qty)
                else:
                    ladders[order.is_buy].reduce(order, by_qty)
            continue
        order = orders[order_id] = _BareOrder(is_buy, price)
        contra = ladders[not is_buy]
        while qty and (resting := contra.first(price)):
            traded = min(qty, resting.shown_qty)
            contra.reduce(resting, traded)
            qty -= traded
            volume += traded
        if qty and kind == _LIMIT:
            ladders[is_buy].add(orders[order_id], qty)
    return Run(time.perf_counter() - began_at, volume)


def run_engine(flow: Flow) -> Run:
    """Encoded commands in; encoded reports, market data and records out."""
    encoded = [command.SerializeToString() for command in flow.commands]
    requests = [
        Request(firm=_FIRM, commands=encoded[start : start + BATCH_COMMANDS]).SerializeToString()
        for start in range(0, len(encoded), BATCH_COMMANDS)
    ]
    core = MatchingCore(Rules(), opening_ns(flow))
    core.context.cold = cold = MemoryColdTables()
    core.start()
    core.listings.add([complete_instrument(stock(flow.symbol))])
    began_at = time.perf_counter()
    for request in requests:
        core.on_message(COMMANDS.name, request)
        effects = core.take_effects()
        cold.write(effects.cold, effects.dropped)
    seconds = time.perf_counter() - began_at
    traded = core.positions.symbols(_FIRM)
    return Run(seconds, sum(core.positions.get(_FIRM, symbol).bought_qty for symbol in traded))
