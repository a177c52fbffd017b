"""One service on the store in memory. It does what a Runner does, a step at a time."""

from paperpit.client.transport import finish
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.machine import Machine, Quarantine
from paperpit.runtime.kernel.memory import MemoryStore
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

    def __init__(self, memory, name, wall_ns=lambda: 0):
        self.memory, self.name, self._wall_ns = memory, name, wall_ns
        self.core_type = MatchingCore if name in memory.topology.matching else CORES[name]
        self.store = MemoryStore(memory, name)
        self.tables = memory.tables[name]
        self.notes = []
        self.up = True
        self.recover()

    @property
    def core(self):
        return self.machine.core

    @property
    def progress(self):
        return self.memory.progress[self.name]

    def recover(self, chance=None):
        progress, tables = finish(self.store.load(self.core_type.is_archive))
        tables = {table: _disordered(records, chance) for table, records in tables.items()}
        self.machine = Machine(self.core_type, progress, tables, Quarantine())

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
        self.apply()
        self.commit()

    def change(self, act, clock_state=None):
        """An operator's call, as `Runner.change` makes it."""
        if clock_state:
            self.machine.adopt(clock_state)
        self.machine.catch_up(self._wall_ns())
        self.core.step += 1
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
