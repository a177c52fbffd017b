"""One seed's day: load, stalls and crashes in an order of its choosing; then recover and audit."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache

from paperpit.config import Config
from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.market import times
from paperpit.market.refusals import Refusal
from paperpit.market.times import MILLISECOND, SECOND
from paperpit.runtime.kernel.partitions import partition_of_command
from paperpit.runtime.kernel.topology import AWAY, BROADCASTS, REPORTS
from paperpit.tools.audit.auditor import audit
from paperpit.tools.chaos import client_checks, load
from paperpit.v1 import operator_pb2
from paperpit.v1.market_data_pb2 import Auction
from paperpit.v1.trading_pb2 import TradeResponse
from paperpit_matching.bootstrap import Bootstrap
from tests.simulator.bus import Bus

TURNS = 100
# Just before the close orders' cut-off, and the closing bell.
JUMPS = {TURNS * 6 // 10: "15:39:59", TURNS * 9 // 10: "15:59:59"}
NEXT_MORNING = "2012-11-21 09:31:00"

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
        start_ns=times.parse_moment(f"{load.DAY} 15:20:00"),
        instruments=load.instruments(),
        firms=[operator_pb2.Firm(id=load.MARKET_MAKER, market_maker_in=load.STOCKS)],
    )
    return Bootstrap.plan(operator_pb2.ResetRequest(setup=setup), Config(), 0, 0)


class Simulation:
    def __init__(self, seed, partitions=None):
        self.chance = random.Random(seed)
        self.bus = Bus(partitions or 1 + seed % 2)
        self.flows = {firm: load.Flow(seed, firm) for firm in load.FIRMS}
        self.sent = defaultdict(list)
        # By service, the turn at which it runs again.
        self.stalled = {}
        self.events = Counter()
        self.problems = []
        self._broadcasts_read = Counter()
        self._calls = 0

    def run(self, each_turn=lambda: None):
        chance, bus = self.chance, self.bus
        bus.bootstrap(bootstrap(chance.choice(("", SPARSE_SCHEDULE))))
        for symbol in load.STOCKS:
            self._call(
                AWAY, lambda c, symbol=symbol: c.listing_markets.set_price(symbol, 2_100_000)
            )
        actions = (
            [self._trade] * 10
            + [self._quote] * 4
            + [self._fault, self._wait] * 3
            + [self._stall, self._intervene]
        )
        audit_at = chance.randrange(TURNS)
        for self.turn in range(TURNS):
            self.stalled = {name: end for name, end in self.stalled.items() if end > self.turn}
            if moment := JUMPS.get(self.turn):
                bus.advance_to(times.parse_moment(f"{load.DAY} {moment}"), but=self.stalled)
            chance.choice(actions)()
            self._answer_auctions()
            self._run_some()
            each_turn()
            if self.turn == audit_at:
                self.problems += [f"turn {self.turn}: {v.text}" for v in self.audit().violations]
        self._recover()
        self._check()
        return self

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
                roll = chance.randrange(40)
                if roll != 0:
                    node.commit()
                if roll <= 1:
                    self.events["crash after a commit" if roll else "crash before a commit"] += 1
                    node.recover(chance)

    def _stall(self):
        name = self.chance.choice(self.bus.topology.stateful)
        self.stalled[name] = self.turn + self.chance.choice((3, 10, 30))
        self.events["stall"] += 1
        if self.chance.randrange(2):
            self.bus.nodes[name].recover(self.chance)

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
            self.bus.post(partition, Request(firm=firm, caller=f"g/{self._calls}", commands=share))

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
            self.bus.nodes[service].change(act)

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

    def _intervene(self):
        chance = self.chance
        chosen = operator_pb2.OrderFilter(venue=chance.choice(load.VENUES))

        def trade(core):
            return f"T{core.partition}.{chance.randint(1, core.counted('trades') or 1)}"

        act = chance.choice(
            (
                lambda core: core.operator.release_orders(chosen, ""),
                lambda core: core.operator.cancel_orders(chosen, ""),
                lambda core: core.operator.bust(trade(core), ""),
                lambda core: core.operator.correct(trade(core), 1, 2_000_000, ""),
            )
        )
        with suppress(Refusal):
            self._call(chance.choice(self.bus.topology.matching), act)

    def _recover(self):
        self.stalled = {}
        self.bus.settle()
        self._call(AWAY, lambda core: core.faults.clear([]))
        self.bus.advance_to(times.parse_moment(NEXT_MORNING))

    def _check(self):
        self.result = result = self.audit()
        self.problems += [violation.text for violation in result.violations]
        self.problems += [f"not checked: {text}" for text in result.unchecked]
        made = self.bus.nodes[AWAY].machine.core.counted("executions")
        if made != (seen := result.checked.away_executions):
            self.problems.append(f"the venues made {made} executions, and the audit saw {seen}")
        told = defaultdict(list)
        for report in self.reports():
            told[report.order.firm].append(report)
        for firm, sent in self.sent.items():
            self.problems += client_checks.compare_outcomes(firm, sent, told[firm])
