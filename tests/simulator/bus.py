"""Every service on the store in memory, with a clock that runs on the simulator's real time."""

import copy
import hashlib

from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.memory import Memory
from paperpit.runtime.kernel.topology import CLOCK, Topology
from paperpit.tools.audit.cut import Cut
from tests.support.node import Node

GENERATION = 1


class Bus:
    def __init__(self, partitions):
        self.topology = Topology(partitions)
        self.memory = Memory(self.topology)
        self.streams = self.memory.streams
        # Stands for the real time, from which every service works out the exchange's.
        self.wall_ns = 1
        self.nodes = {
            name: Node(self.memory, name, lambda: self.wall_ns) for name in self.topology.stateful
        }

    def bootstrap(self, bootstrap):
        clock_state = copy.copy(bootstrap.clock_state)
        clock_state.generation, clock_state.wall_ns = GENERATION, self.wall_ns
        self.clock_state = clock_state
        self.nodes[CLOCK.owner].change(bootstrap.list_market, clock_state)
        self.settle()

    @property
    def now_ns(self):
        return self.clock_state.time_ns + self.wall_ns - self.clock_state.wall_ns

    def post(self, partition, request):
        inbox = self.topology.each(topology.COMMANDS)[partition]
        self.memory.post(inbox, [request.SerializeToString()])

    def items(self, stream, start=0):
        for entry in self.streams[stream][start:]:
            yield from Entry.FromString(entry.encoded).items

    def settle(self, but=()):
        nodes = [node for name, node in self.nodes.items() if name not in but]
        while busy := [node for node in nodes if node.has_work()]:
            for node in busy:
                node.step()

    def advance_to(self, to_ns, but=()):
        """As the operator does it: it settles, and stops at each service's next timer."""
        self.settle(but)
        while self.now_ns < to_ns:
            stops = (n.progress.next_stop_ns for name, n in self.nodes.items() if name not in but)
            self.wall_ns += max(1, min([to_ns, *filter(None, stops)]) - self.now_ns)
            self.settle(but)

    def cut(self, down=()):
        progress = {name: node.progress.copy() for name, node in self.nodes.items()}
        errors = list(self.nodes[topology.ROUTER].tables["error_positions"].values())
        return Cut(self.topology, progress, down, errors)

    def digest(self):
        """Of every byte that was committed."""
        digest = hashlib.sha256()
        for stream in sorted(self.streams, key=str):
            for entry in self.streams[stream]:
                digest.update(entry.encoded)
        for node in self.nodes.values():
            for table, records in sorted((node.tables | node.store.cold.tables).items()):
                digest.update(repr((table, sorted(records.items()))).encode())
        return digest.hexdigest()
