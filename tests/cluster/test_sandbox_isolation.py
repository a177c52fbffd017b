"""Whatever happens in other exchanges, a sandbox gives the same reports as it does alone."""

import random
import threading
from collections import Counter
from contextlib import suppress

import pytest

from paperpit import Client, Cluster
from paperpit.client import PaperpitError
from paperpit.tools.chaos import load
from tests.support.history import begin, history, play, script

CRASHES = 3


class Neighbours(threading.Thread):
    """They use the same firms, symbols and order ids, in the default exchange and in sandboxes."""

    def __init__(self, operator, seed):
        super().__init__()
        self.operator, self.seed = operator, seed
        self.done, self.stop = Counter(), threading.Event()

    def run(self):
        chance, steps = random.Random(self.seed), script(self.seed, rounds=10_000)
        upheavals = {
            "reset": lambda client: begin(client, self.seed),
            "next day": lambda client: client.advance("24h"),
            "halt": lambda client: client.halt(chance.choice(load.SYMBOLS)),
            "outage": lambda client: client.add_fault("outage"),
            "self-help": lambda client: client.set_self_help(chance.choice(load.VENUES)),
            "cancel all": lambda client: client.operator_cancel(all=True),
        }
        while not self.stop.is_set():
            # A call may be cut off by a crash.
            with suppress(PaperpitError):
                sandbox = self.operator.create_sandbox().name
                for client in (self.operator.in_sandbox(sandbox), self.operator):
                    client.reset(load.instruments(), start=load.START)
                    play(client, [next(steps) for _ in range(5)])
                    name = chance.choice(list(upheavals))
                    upheavals[name](client)
                    client.set_traffic(False)
                    self.done[name] += 1
                self.operator.delete_sandbox(sandbox)
                self.done["delete"] += 1


def played(operator, seed, between_steps=lambda number: None):
    client = operator.in_sandbox(operator.create_sandbox().name)
    client.redis_url = operator.redis_url
    begin(client, seed)
    for number, step in enumerate(script(seed, rounds=8)):
        play(client, [step])
        between_steps(number)
    play(client, [lambda one: one.set_traffic(False), lambda one: one.advance_to(load.END)])
    assert client.audit().violations == []
    return history(client)


@pytest.mark.parametrize(("seed", "partitions"), [(1, 1), (2, 2)])
def test_a_sandbox_gives_the_same_reports_as_it_does_alone(seed, partitions):
    chance = random.Random(seed)
    with Cluster(partitions=partitions) as cluster, Client(cluster.target, "A") as operator:
        operator.redis_url = cluster.redis_url
        alone = played(operator, seed)
        victims = ["matching", *chance.sample([*cluster.processes[1:], "redis"], CRASHES - 1)]
        crashes = dict(zip(chance.sample(range(80), CRASHES), victims, strict=True))

        def crash(number):
            if name := crashes.pop(number, None):
                before = cluster.pid(name)
                cluster.kill(name)
                cluster.wait_until_ready()
                assert cluster.pid(name) != before

        neighbours = Neighbours(operator, seed)
        neighbours.start()
        try:
            crowded = played(operator, seed, crash)
        finally:
            neighbours.stop.set()
            neighbours.join()
    assert not crashes
    assert neighbours.done["delete"]
    assert all(alone["reports"])
    for name in alone:
        assert crowded[name] == alone[name], name
