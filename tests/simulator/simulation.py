"""One seed's two days: load, stalls and crashes in an order of its choosing; then an audit."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache
from unittest.mock import patch

from paperpit.config import Config
from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.market import times
from paperpit.market.money import to_micros
from paperpit.market.refusals import Refusal
from paperpit.market.times import MILLISECOND, SECOND
from paperpit.runtime.kernel.partitions import partition_of, partition_of_command
from paperpit.runtime.kernel.topology import AWAY, BROADCASTS, REPORTS, ROUTER
from paperpit.tools.audit.auditor import audit
from paperpit.tools.chaos import client_checks, load
from paperpit.tools.chaos.flow import Flow
from paperpit.v1 import operator_pb2
from paperpit.v1.market_data_pb2 import Auction
from paperpit.v1.trading_pb2 import TradeResponse
from paperpit_matching.bootstrap import Bootstrap
from paperpit_matching.core.state.agenda import ACT, Agenda
from tests.simulator.bus import Bus
from tests.simulator.session_faults import SessionFaults

TURNS = 200
JUMPS = {int(TURNS * share): times.parse_moment(moment) for share, moment in load.JUMPS}

# What the default schedule lacks: a fee per order, tiers, and executions that cost nothing.
SPARSE_SCHEDULE = """
fees:
  - code: ticket
    name: Ticket
    per: order
    when: {side: sell}
    rates: [{from: 2012-01-01, rate: 1}]
  - code: volume
    name: Volume
    per: unit
    when: {security: option}
    rates: [{from: 2012-01-01, rate: 0.2, tiers: [{above: 100, rate: 0.1}], monthly_cap: 90}]
"""


@cache
def bootstrap(fee_schedule):
    setup = operator_pb2.Setup(
        fee_schedule=fee_schedule,
        start_ns=times.parse_moment(load.START),
        instruments=load.instruments(),
        firms=[operator_pb2.Firm(id=load.MARKET_MAKER, market_maker_in=load.STOCKS)],
    )
    return Bootstrap.plan(operator_pb2.ResetRequest(setup=setup), Config(), 0, 0)


class Simulation:
    def __init__(self, seed, partitions=None):
        self.chance = random.Random(seed)
        self.bus = Bus(partitions or 1 + seed % 2)
        # In every third seed a slice is so small that most work takes several.
        is_sliced = seed % 3 == 2
        self.slice_cost = (2 + seed % 5) * ACT if is_sliced else Agenda.slice_cost
        self.command_cost = ACT if is_sliced else Agenda.command_cost
        self.session_faults = SessionFaults(seed, self.bus)
        self._has_session_faults = seed % 4 >= 2
        self.flows = {firm: Flow(seed, firm) for firm in load.FIRMS}
        self.sent = defaultdict(list)
        # By service, the turn at which it runs again.
        self.stalled = {}
        self.events = Counter()
        self.problems = []
        self._broadcasts_read = Counter()
        self._calls = 0
        # By symbol, the turn at which its halt ends.
        self._halted = {}
        # By service, the times at which it was restored from its records.
        self.restarts = defaultdict(list)
        # The services that have restarted since this was last cleared.
        self.restarted = set()

    def run(self, each_turn=lambda: None):
        for _ in self.turns():
            each_turn()
        return self

    def turns(self):
        """It pauses after each turn, so that other simulations can run between two."""
        playing = self._play()
        while True:
            with patch.multiple(Agenda, slice_cost=self.slice_cost, command_cost=self.command_cost):
                if (turn := next(playing, None)) is None:
                    return
            yield turn

    def _play(self):
        chance, bus = self.chance, self.bus
        bus.bootstrap(bootstrap(chance.choice(("", SPARSE_SCHEDULE))))
        # The other stock, and this one on the second day, close at their last sale.
        self._call(AWAY, lambda core: core.listing_markets.set_price(load.STOCKS[0], 2_100_000))
        actions = (
            [self._trade] * 20
            + [self._quote, self._wait] * 6
            + [self._fault, self._bust_or_correct, self._cancel_or_release] * 4
            + [self._sell_away, self._stall] * 2
            + [self._halt, self._self_help]
            + [self._start_traffic] * (not chance.randrange(5))
        )
        audit_at = chance.randrange(TURNS)
        for self.turn in range(TURNS):
            self.stalled = {name: end for name, end in self.stalled.items() if end > self.turn}
            if jump_ns := JUMPS.get(self.turn):
                bus.advance_to(jump_ns, but=self.stalled)
            self._end_halts()
            if self._has_session_faults:
                self._session_fault()
            chance.choice(actions)()
            self._answer_auctions()
            self._run_some()
            yield self.turn
            if self.turn == audit_at:
                self.problems += [f"turn {self.turn}: {v.text}" for v in self.audit().violations]
        self._recover()
        self._check()

    def audit(self):
        return audit(self.bus.cut(list(self.stalled)), self.bus.streams)

    def reports(self):
        for stream in self.bus.topology.each(REPORTS):
            for item in self.bus.items(stream):
                yield from TradeResponse.FromString(Delivery.FromString(item.body).reports).reports

    def _run_some(self):
        chance = self.chance
        nodes = [node for name, node in self.bus.nodes.items() if name not in self.stalled]
        if not nodes:
            return
        for node in chance.choices(nodes, k=chance.randrange(2 * len(nodes))):
            if node.has_work():
                node.apply()
                is_working = node.core.has_work()
                roll = chance.randrange(6 if is_working else 40)
                self.events["crash between slices"] += is_working and roll == 1
                if roll != 0:
                    node.commit()
                if roll <= 1:
                    self.events["crash after a commit" if roll else "crash before a commit"] += 1
                    self.restart(node)

    def _stall(self):
        name = self.chance.choice(self.bus.topology.stateful)
        self.stalled[name] = self.turn + self.chance.choice((3, 10, 30))
        self.events["stall"] += 1
        if self.chance.randrange(2):
            self.restart(self.bus.nodes[name])

    def restart(self, node):
        with patch.multiple(Agenda, slice_cost=self.slice_cost, command_cost=self.command_cost):
            node.recover(self.chance)
        self.restarted.add(node.name)
        self.restarts[node.name].append(node.progress.now_ns)

    def _wait(self):
        self.bus.wall_ns += self.chance.choice((1, 100, 500, 1_000, 3_000)) * MILLISECOND

    def _send(self, firm, commands):
        self.sent[firm] += commands
        shares = defaultdict(list)
        for command in commands:
            encoded = command.SerializeToString()
            shares[partition_of_command(encoded, self.bus.topology.partitions)].append(encoded)
        for partition, share in shares.items():
            self._calls += 1
            request = Request(firm=firm, caller=f"g/{self._calls}", commands=share)
            self.session_faults.post(partition, request)

    def _trade(self):
        firm = self.chance.choice(load.FIRMS)
        self._send(firm, [self.flows[firm].next() for _ in range(self.chance.randint(1, 4))])

    def _answer_auctions(self):
        for stream in self.bus.topology.each(BROADCASTS):
            for item in self.bus.items(stream, self._broadcasts_read[stream]):
                for firm in self.chance.sample(load.FIRMS, 2):
                    self._send(firm, [self.flows[firm].response(Auction.FromString(item.body))])
            self._broadcasts_read[stream] = len(self.bus.streams[stream])

    def _call(self, service, act):
        if service not in self.stalled:
            with suppress(Refusal):
                self.bus.nodes[service].change(act)

    def _start_traffic(self):
        traffic = operator_pb2.Traffic(on=True, seed=self.chance.randrange(1_000))
        self._call(AWAY, lambda core: core.traffic.set(traffic))

    def _quote(self):
        quotes = [load.away_quote(self.chance) for _ in range(2)]
        self._call(AWAY, lambda core: core.set_quotes(quotes))

    def _fault(self):
        fault, roll = load.routing_fault(self.chance), self.chance.randrange(10)
        if roll == 0:
            self._call(AWAY, lambda core: core.faults.clear([]))
        elif roll == 1:
            latency_ns = self.chance.choice((0, 200 * MILLISECOND, 4 * SECOND))
            self._call(AWAY, lambda core: core.broker.set_latency(load.VENUES[0], latency_ns))
        else:
            self._call(AWAY, lambda core: core.faults.add(fault))

    def _session_fault(self):
        self.session_faults.follow()
        if fault := self.session_faults.next():
            self._call(AWAY, lambda core: core.faults.add(fault))

    def _sell_away(self):
        symbol, price = self.chance.choice(load.SYMBOLS), load.any_price(self.chance)
        self._call(AWAY, lambda core: core.set_last_sale(symbol, to_micros(price)))

    def _self_help(self):
        venue, is_active = self.chance.choice(load.VENUES), not self.chance.randrange(3)
        self._call(ROUTER, lambda core: core.set_self_help(venue, is_active))

    def _partition(self, symbol):
        layout = self.bus.topology
        return layout.matching[partition_of(symbol, layout.partitions)]

    def _halt(self):
        symbol = self.chance.choice(load.SYMBOLS)
        self._set_halted(symbol, True)
        self._halted[symbol] = self.turn + self.chance.choice((2, 6, 20))

    def _set_halted(self, symbol, is_halted):
        self._call(
            self._partition(symbol),
            lambda core: core.operator.set_halted(symbol, is_halted),
        )

    def _end_halts(self):
        for symbol, turn in list(self._halted.items()):
            if turn <= self.turn and self._partition(symbol) not in self.stalled:
                del self._halted[symbol]
                self._set_halted(symbol, False)

    def _cancel_or_release(self):
        chance = self.chance
        symbol, firm = chance.choice(load.SYMBOLS), chance.choice(load.FIRMS)
        chosen = operator_pb2.OrderFilter(symbol=symbol, firm=firm)
        if chance.randrange(3):
            chosen = operator_pb2.OrderFilter(
                venue=chance.choice((*load.VENUES * 2, "NYSE", "NASDAQ"))
            )
        act = chance.choice(
            (
                lambda core: core.operator.release_orders(chosen, ""),
                lambda core: core.operator.cancel_orders(chosen, ""),
            )
        )
        self._call(self._partition(symbol), act)

    def _bust_or_correct(self):
        """Mostly one of the latest trades, since the last sale depends on those."""
        chance = self.chance
        qty, price_micros = chance.choice((1, None)), to_micros(load.any_price(chance))

        def act(core):
            last = core.context.counted("trades")
            back = chance.randrange(3 if chance.randrange(2) else last + 1)
            trade_id = f"T{core.context.partition}.{last - back}"
            if chance.randrange(2):
                core.operator.bust(trade_id, "")
            else:
                core.operator.correct(trade_id, qty, price_micros, "")

        self._call(chance.choice(self.bus.topology.matching), act)

    def _recover(self):
        self.stalled = {}
        self.bus.settle()
        self._call(AWAY, lambda core: core.traffic.set(operator_pb2.Traffic()))
        self._call(AWAY, lambda core: core.faults.clear([]))
        if self._has_session_faults:
            self.bus.settle()
            self.session_faults.follow()
        self.bus.advance_to(times.parse_moment(load.END))

    def _check(self):
        self.result = result = self.audit()
        self.problems += [violation.text for violation in result.violations]
        self.problems += [f"not checked: {text}" for text in result.unchecked]
        if self._has_session_faults:
            self.problems += self.session_faults.problems()
        made = self.bus.nodes[AWAY].machine.core.context.counted("executions")
        if made != (seen := result.checked.away_executions):
            self.problems.append(f"the venues made {made} executions, and the audit saw {seen}")
        told = defaultdict(list)
        for report in self.reports():
            told[report.order.firm].append(report)
        for firm, sent in self.sent.items():
            self.problems += client_checks.compare_outcomes(firm, sent, told[firm])
