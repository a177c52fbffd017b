"""Every core in one process, on the store in memory, with a clock that the test moves."""

import copy

from paperpit import commands
from paperpit.client import Report
from paperpit.client.fee_models import Charge
from paperpit.client.models import MarketUpdate, Order
from paperpit.client.routing_models import ErrorPosition
from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.market import times
from paperpit.market.default_market import default_fee_schedule
from paperpit.market.instruments import complete_instrument
from paperpit.market.money import to_micros
from paperpit.market.names import order_key
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.memory import Memory
from paperpit.runtime.kernel.topology import CLOCK, COMMANDS, MATCHING
from paperpit.v1 import away_pb2, fees_pb2, market_data_pb2, routing_pb2, trading_pb2
from paperpit.v1.instruments_pb2 import Instrument
from tests.support.node import CORES, Node

START = "2012-11-20 10:00:00"
copy_of = Progress.copy


class Pit:
    def __init__(self, *instruments, start=START, rules=None):
        self.memory = Memory(topology.Topology())
        self.streams = self.memory.streams
        self.reports, self._report_entries = [], 0
        self.nodes = {name: Node(self.memory, name) for name in CORES}
        self.now_ns = times.parse_moment(start)
        settings = Rules.from_settings(rules or {}).settings()
        self._clock_state = ClockState(generation=1, start_ns=self.now_ns, rules=settings)
        self._set_clock(self.now_ns)
        listed = [
            complete_instrument(Instrument(symbol=one) if isinstance(one, str) else one)
            for one in instruments or ["XYZ"]
        ]
        self.symbol = listed[0].symbol
        self.change(MATCHING, lambda core: core.listings.add(listed))
        self.change(topology.FEES, lambda core: core.schedules.replace(default_fee_schedule()))

    @property
    def matching(self):
        return self.nodes[MATCHING].core

    def change(self, service, act):
        result = self.nodes[service].change(act)
        self.settle()
        return result

    def restart(self, *services):
        for name in services or self.nodes:
            self.nodes[name].recover()
            self.nodes[name].up = True
        self.settle()

    def settle(self):
        while waiting := [node for node in self.nodes.values() if node.up and node.has_work()]:
            waiting[0].step()
        entries = self.streams[topology.REPORTS]
        for entry in entries[self._report_entries :]:
            for item in Entry.FromString(entry.encoded).items:
                batch = trading_pb2.TradeResponse.FromString(Delivery.FromString(item.body).reports)
                self.reports += map(Report, batch.reports)
        self._report_entries = len(entries)

    def items(self, stream, start=0):
        return [
            item
            for entry in self.streams[stream][start:]
            for item in Entry.FromString(entry.encoded).items
        ]

    def market_data(self, start=0):
        updates = (
            market_data_pb2.MarketUpdate.FromString(i.body)
            for i in self.items(topology.MARKET_DATA, start)
        )
        return [MarketUpdate(update) for update in updates]

    def _set_clock(self, time_ns):
        self.now_ns = self._clock_state.time_ns = time_ns
        self.nodes[CLOCK.owner].change(lambda core: None, copy.deepcopy(self._clock_state))
        self.settle()

    def advance_to(self, to_ns):
        self.settle()
        while self.now_ns < to_ns:
            stops = [n.progress.next_stop_ns or to_ns for n in self.nodes.values() if n.up]
            self._set_clock(min(*stops, to_ns))

    def at(self, moment):
        self.advance_to(times.parse_moment(moment, times.day_of(self.now_ns)))

    def wait(self, duration):
        self.advance_to(self.now_ns + times.parse_duration(duration))

    def post(self, request):
        self.memory.post(COMMANDS, [request.SerializeToString()])

    def send(self, *batch, firm="A"):
        """Returns the reports, to any firm, that the batch has caused."""
        before = len(self.reports)
        encoded = [one if isinstance(one, bytes) else one.SerializeToString() for one in batch]
        self.post(Request(firm=firm, commands=encoded))
        self.settle()
        return self.reports[before:]

    def enter(self, order_id, side, qty, price=None, *, firm="A", symbol=None, **options):
        symbol = symbol or self.symbol
        command = commands.order(symbol, side, qty, price, order_id=order_id, **options)
        return self.send(command, firm=firm)

    def cancel(self, order_id, *, firm="A", **options):
        return self.send(commands.cancel(self.symbol, order_id, **options), firm=firm)

    def replace(self, order_id, *, firm="A", **changes):
        return self.send(commands.replace(self.symbol, order_id, **changes), firm=firm)

    def halt(self, halted=True):
        self.change(MATCHING, lambda core: core.operator.set_halted(self.symbol, halted))

    def bust(self, trade_id):
        self.change(MATCHING, lambda core: core.operator.bust(trade_id, ""))

    def correct(self, trade_id, qty=None, price=None):
        price_micros = price and to_micros(price)
        self.change(MATCHING, lambda core: core.operator.correct(trade_id, qty, price_micros, ""))

    def quote(self, venue, bid=0, ask=0, size=1_000, symbol=None):
        quote = market_data_pb2.Quote(
            bid_micros=to_micros(bid), bid_qty=size, ask_micros=to_micros(ask), ask_qty=size
        )
        away = market_data_pb2.AwayQuote(venue=venue, symbol=symbol or self.symbol, quote=quote)
        self.change(topology.AWAY, lambda core: core.set_quotes([away]))

    def fault(self, kind, **fields):
        fault = away_pb2.Fault(kind=f"FAULT_KIND_{kind.upper()}", **fields)
        return self.change(topology.AWAY, lambda core: core.faults.add(fault))

    def charges(self, firm=None, code=None):
        charges = (Charge(fees_pb2.Charge.FromString(i.body)) for i in self.items(topology.CHARGES))
        return [one for one in charges if firm in (None, one.firm) and code in (None, one.code)]

    def errors(self):
        records = self.nodes[topology.ROUTER].tables["error_positions"]
        return [ErrorPosition(routing_pb2.ErrorPosition.FromString(r)) for r in records.values()]

    def order(self, order_id, firm="A"):
        key = order_key(firm, parse_symbol(self.symbol).underlying, order_id)
        state = self.matching.reporter.state_of(key)
        return state and Order(state)

    def fills(self, order_id):
        mine = (report for report in self.reports if report.order.order_id == order_id)
        return [f"{fill.qty}@{fill.price}" for report in mine if (fill := report.fill)]

    def book(self, symbol=None):
        market = self.matching.listings.get(symbol or self.symbol)
        return MarketUpdate(self.matching.publisher.snapshot(market, 0))


def events(reports):
    """Reports in the trade's words, such as "b trade 100@10.00"."""
    lines = []
    for report in reports:
        fill = report.fill and f"{report.fill.qty}@{report.fill.price}"
        lines.append(
            " ".join(filter(None, (report.order.order_id, report.exec_type, fill, report.reason)))
        )
    return lines


def levels(side):
    return [f"{level.qty}@{level.price}" for level in side]
