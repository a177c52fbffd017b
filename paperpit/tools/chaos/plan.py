"""Which process gets a fault, which kind and when. One seed gives one plan."""

import random
from collections.abc import Sequence
from typing import Literal, NamedTuple

Kind = Literal["kill", "pause", "cut"]

_KINDS: tuple[Kind, ...] = ("kill", "pause", "cut")
# Each process can get each kind of fault in a run of half a minute.
_EVERY_S = 1.2
# The longest is past a lease and a route's deadline.
_PAUSES_S = (0.3, 1.0, 3.5)
_OUTAGES_S = (0.0, 0.0, 0.0, 1.0, 4.0)


class ProcessFault(NamedTuple):
    at_s: float
    kind: Kind
    process: str
    # How long the process is kept down or paused.
    lasts_s: float


def plan(seed: int, duration_s: float, processes: Sequence[str]) -> list[ProcessFault]:
    """The kinds take turns, a kill first. Each goes round all processes before it repeats one."""
    chance, faults = random.Random(f"{seed}/plan"), []
    rounds: dict[Kind, list[str]] = {kind: [] for kind in _KINDS}
    count = max(1, int(duration_s / _EVERY_S))
    for number in range(count):
        kind = _KINDS[number % len(_KINDS)]
        rounds[kind] = rounds[kind] or chance.sample(processes, len(processes))
        lasts_s = {"kill": _OUTAGES_S, "pause": _PAUSES_S, "cut": (0.0,)}[kind]
        at_s = duration_s * (number + chance.uniform(0.3, 1)) / count
        faults.append(ProcessFault(at_s, kind, rounds[kind].pop(), chance.choice(lasts_s)))
    return faults
