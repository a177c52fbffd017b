"""Several simulated sandboxes in one set of processes, which take turns and crash together."""

import random

from tests.simulator.simulation import Simulation


class Deployment:
    def __init__(self, seeds, partitions):
        self.chance = random.Random(str(seeds))
        self.sandboxes = [Simulation(seed, partitions) for seed in seeds]
        self.crashes_shared = 0

    def run(self, *, share_crashes=True):
        playing = {sandbox: sandbox.turns() for sandbox in self.sandboxes}
        while playing:
            sandbox = self.chance.choice(list(playing))
            sandbox.restarted.clear()
            if next(playing[sandbox], None) is None:
                del playing[sandbox]
            elif share_crashes:
                for other in [one for one in playing if one is not sandbox]:
                    self._restart(other, sorted(sandbox.restarted))
        return self

    def _restart(self, sandbox, services):
        """It is also what happens to a sandbox that is unloaded while it is idle."""
        for service in services:
            sandbox.restart(sandbox.bus.nodes[service])
            self.crashes_shared += 1
