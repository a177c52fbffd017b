"""Streams in memory, and services that commit to them and recover as they do with Redis."""

import copy
import hashlib
from collections import defaultdict

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.machine import Machine, Progress, Quarantine
from paperpit.runtime.kernel.topology import CLOCK, Position, RawEntry, Topology
from paperpit.tools.audit.cut import Cut
from paperpit_auction.core.auction import AuctionCore
from paperpit_away.core.away import AwayCore
from paperpit_fees.core.fees import FeesCore
from paperpit_matching.core.engine import MatchingCore
from paperpit_router.core.router import RouterCore
from tests.support.pit import copy_of

GENERATION = 1
CORES = {
    topology.ROUTER: RouterCore,
    topology.AWAY: AwayCore,
    topology.AUCTION: AuctionCore,
    topology.FEES: FeesCore,
}


class Node:
    """One service. `progress` and `tables` are what it has committed."""

    def __init__(self, bus, name):
        layout = bus.topology
        self.bus, self.name = bus, name
        self.core_type = CORES.get(name, MatchingCore)
        self.outputs = {stream.name: stream for stream in layout.owned(name)}
        self.tables = defaultdict(dict)
        self.progress = Progress(
            partitions=layout.partitions,
            partition=layout.partition(name),
            positions=dict.fromkeys(layout.inputs(name), Position()),
            heads=dict.fromkeys(layout.owned(name), Position(GENERATION, 0)),
        )
        self.inputs = [(stream, bus.streams[stream]) for stream in layout.inputs(name)]
        self.recover()

    def recover(self, chance=None):
        tables = {}
        for table, records in self.tables.items():
            if not self.core_type.is_archive(table):
                rows = list(records.items())
                if chance:
                    # Redis gives a table's records back in no particular order.
                    chance.shuffle(rows)
                tables[table] = dict(rows)
        self.machine = Machine(self.core_type, copy_of(self.progress), tables, Quarantine())

    def unread(self):
        found, positions = {}, self.progress.positions
        for stream, entries in self.inputs:
            if (read := positions[stream].number) < len(entries):
                found[stream] = entries[read : read + self.machine.entries_per_read]
        return found

    def has_work(self):
        is_due = self.machine.seconds_to_next_timer(self.bus.wall_ns) == 0
        return is_due or self.machine.has_backlog or bool(self.unread())

    def apply(self):
        self.machine.apply(self.unread(), self.bus.wall_ns)

    def change(self, act):
        """An operator's call, as the runner makes it."""
        self.machine.catch_up(self.bus.wall_ns)
        self.machine.core.step += 1
        try:
            return act(self.machine.core)
        finally:
            self.commit()

    def commit(self):
        effects = self.machine.take_effects()
        for table, changes in effects.changes.items():
            records = self.tables[table]
            for key, value in changes.items():
                if value is None:
                    records.pop(key, None)
                else:
                    records[key] = value
        for table in effects.dropped:
            self.tables.pop(table, None)
        for name, items in effects.sent.items():
            stream = self.outputs[name]
            head = self.bus.append(stream, Entry(items=items).SerializeToString())
            self.machine.progress.heads[stream] = head
        self.progress = copy_of(self.machine.progress)


class Bus:
    def __init__(self, partitions):
        self.topology = Topology(partitions)
        self.streams = defaultdict(list)
        # Stands for the real time, from which every service works out the exchange's.
        self.wall_ns = 1
        self.nodes = {name: Node(self, name) for name in self.topology.stateful}

    def bootstrap(self, bootstrap):
        clock_state = copy.copy(bootstrap.clock_state)
        clock_state.generation, clock_state.wall_ns = GENERATION, self.wall_ns
        self.clock_state, owner = clock_state, self.nodes[CLOCK.owner]
        owner.machine.adopt(clock_state)
        owner.change(bootstrap.list_market)
        self.append(CLOCK, clock_state.SerializeToString(deterministic=True))
        self.settle()

    @property
    def now_ns(self):
        return self.clock_state.time_ns + self.wall_ns - self.clock_state.wall_ns

    def append(self, stream, encoded):
        entries = self.streams[stream]
        position = Position(0 if stream.is_inbox else GENERATION, len(entries) + 1)
        entries.append(RawEntry(position, encoded))
        return position

    def post(self, partition, request):
        entry = Entry(items=[Item(body=request.SerializeToString())])
        self.append(self.topology.each(topology.COMMANDS)[partition], entry.SerializeToString())

    def items(self, stream, start=0):
        for entry in self.streams[stream][start:]:
            yield from Entry.FromString(entry.encoded).items

    def settle(self, but=()):
        nodes = [node for name, node in self.nodes.items() if name not in but]
        while busy := [node for node in nodes if node.has_work()]:
            for node in busy:
                node.apply()
                node.commit()

    def advance_to(self, to_ns, but=()):
        """As the operator does it: it settles, and stops at each service's next timer."""
        self.settle(but)
        while self.now_ns < to_ns:
            stops = (n.progress.next_stop_ns for name, n in self.nodes.items() if name not in but)
            self.wall_ns += max(1, min([to_ns, *filter(None, stops)]) - self.now_ns)
            self.settle(but)

    def cut(self, down=()):
        progress = {name: copy_of(node.progress) for name, node in self.nodes.items()}
        errors = list(self.nodes[topology.ROUTER].tables["error_positions"].values())
        return Cut(self.topology, progress, down, errors)

    def digest(self):
        """Of every byte that was committed."""
        digest = hashlib.sha256()
        for stream in sorted(self.streams, key=str):
            for entry in self.streams[stream]:
                digest.update(entry.encoded)
        for node in self.nodes.values():
            for table, records in sorted(node.tables.items()):
                digest.update(repr((table, sorted(records.items()))).encode())
        return digest.hexdigest()
