"""One service on the store in memory. It does what a Runner does, a step at a time."""

from paperpit.client.transport import finish
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.machine import Machine
from paperpit.runtime.kernel.memory import MemoryStore
from paperpit.runtime.kernel.quarantine import CoreFailed, Quarantine
from paperpit.v1.operator_pb2 import SetAside
from paperpit_auction.core.auction import AuctionCore
from paperpit_away.core.away import AwayCore
from paperpit_fees.core.fees import FeesCore
from paperpit_matching.core.engine import MatchingCore
from paperpit_router.core.router import RouterCore

CORES = {
    topology.MATCHING: MatchingCore,
    topology.ROUTER: RouterCore,
    topology.FEES: FeesCore,
    topology.AWAY: AwayCore,
    topology.AUCTION: AuctionCore,
}


class Node:
    """`progress` and `tables` are what it has committed. `wall_ns()` stands for the real time."""

    def __init__(self, memory, name, wall_ns=lambda: 0, core_type=None):
        self.memory, self.name, self._wall_ns = memory, name, wall_ns
        is_matching = name in memory.topology.matching
        self.core_type = core_type or (MatchingCore if is_matching else CORES[name])
        self.store = MemoryStore(memory, name)
        self.tables = memory.tables[name]
        self.notes = []
        self.up = True
        # Set it, and a bug is met as a Runner meets it. Otherwise a bug fails the test.
        self.survives_bugs = False
        self.recoveries = 0
        self.recover()

    @property
    def core(self):
        return self.machine.core

    @property
    def progress(self):
        return self.memory.progress[self.name]

    def recover(self, chance=None, quarantine=None):
        progress, tables = finish(self.store.load(self.core_type.is_archive))
        tables = {table: _disordered(records, chance) for table, records in tables.items()}
        self._quarantine = quarantine or Quarantine()
        self.machine = Machine(self.core_type, progress, tables, self.store.cold, self._quarantine)

    def unread(self):
        return self.memory.read(self.progress.positions, self.machine.entries_per_read)

    def has_work(self):
        is_due = self.machine.seconds_to_next_timer(self._wall_ns()) == 0
        return is_due or self.machine.has_backlog or bool(self.unread())

    def apply(self):
        self.machine.apply(self.unread(), self._wall_ns())

    def commit(self):
        effects = self.machine.take_effects()
        finish(self.store.commit(self.machine.progress, effects))
        self.notes += effects.notes

    def step(self):
        self.surviving(lambda: (self.apply(), self.commit()))

    def surviving(self, act):
        while True:
            try:
                return act()
            except CoreFailed:
                if not self.survives_bugs:
                    raise
                self.recoveries += 1
                assert self.recoveries < 200, "a crash loop"
                self.recover(quarantine=self._quarantine)

    def set_aside(self):
        records = map(SetAside.FromString, self.tables[topology.SET_ASIDE].values())
        return sorted(records, key=lambda record: record.number)

    def change(self, act, clock_state=None):
        """An operator's call, as `Runner.change` makes it."""
        return self.surviving(lambda: self._change(act, clock_state))

    def _change(self, act, clock_state):
        if clock_state:
            self.machine.adopt(clock_state)
        self.machine.prepare_for_change(self._wall_ns())
        try:
            return act(self.core)
        finally:
            self.commit()


def _disordered(records, chance):
    """Redis gives a table's records back in no particular order."""
    rows = list(records.items())
    if chance:
        chance.shuffle(rows)
    else:
        rows.sort(key=lambda row: row[0][::-1])
    return dict(rows)
