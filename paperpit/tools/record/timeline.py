"""Puts matching's reports and the operator's calls in the one order in which they happened.

The time alone cannot, since a manual clock stands still. Each call tells how far every service had
come before it, and that is its place.
"""

import heapq
import math
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

from paperpit.internal.v1.acts_pb2 import Act
from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.routing_pb2 import ToAway, ToRouter
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.runtime.kernel import topology
from paperpit.tools.record.history import History

# The partition, firm, caller and batch, which a request and its answer share.
Sender = tuple[int, str, str, int]


class Reported(NamedTuple):
    time_ns: int
    partition: int
    firm: str
    delivery: Delivery

    @property
    def sender(self) -> Sender:
        return self.partition, self.firm, self.delivery.caller, self.delivery.batch


class Called(NamedTuple):
    time_ns: int
    # The name of the request's type.
    kind: str
    act: Act


def calls(history: History) -> list[Called]:
    """In order. A call that every partition has carried out is there once."""
    found = [
        (stream, Called(item.time_ns, item.key, Act.FromString(item.body)))
        for stream in history.cut.topology.acts
        for item in history.items(stream)
    ]
    found.sort(key=lambda one: sum(one[1].act.steps.values()))
    written: Counter[object] = Counter()
    taken: Counter[object] = Counter()
    once_each = []
    for stream, called in found:
        call = called.kind, called.act.request
        written[stream, call] += 1
        if written[stream, call] > taken[call]:
            taken[call] += 1
            once_each.append(called)
    return once_each


class _RouteOrder:
    """Partitions meet only in the faults that count their routes, so routes set their order."""

    def __init__(self, history: History) -> None:
        sent = (ToAway.FromString(item.body) for item in history.items(topology.TO_AWAY))
        ranks = {one.route.route_id: rank for rank, one in enumerate(sent) if one.HasField("route")}
        self._routes: list[list[tuple[int, int]]] = [[] for _ in history.cut.topology.matching]
        for partition, item in history.by_partition(topology.TO_ROUTER):
            if (rank := ranks.get(ToRouter.FromString(item.body).route.route_id)) is not None:
                self._routes[partition].append((item.step, rank))

    def key(self, placed: tuple[int, Item]) -> tuple[int, float]:
        """An item's time, and the rank of the next route from its partition."""
        partition, item = placed
        routes = self._routes[partition]
        index = bisect_left(routes, (item.step, 0))
        return item.time_ns, routes[index][1] if index < len(routes) else math.inf


def timeline(history: History) -> Iterator[Reported | Called]:
    layout, order = history.cut.topology, _RouteOrder(history)
    waiting = [deque(history.items(stream)) for stream in layout.each(topology.REPORTS)]

    def take(partition: int, before: Act | None) -> Iterator[tuple[int, Item]]:
        items = waiting[partition]
        last_step = before.steps.get(layout.matching[partition], -1) if before else math.inf
        while items and items[0].step <= last_step:
            yield partition, items.popleft()

    def reported(before: Act | None) -> Iterator[Reported]:
        shares = (take(partition, before) for partition in range(layout.partitions))
        for partition, item in heapq.merge(*shares, key=order.key):
            yield Reported(item.time_ns, partition, item.key, Delivery.FromString(item.body))

    for called in calls(history):
        yield from reported(called.act)
        yield called
    yield from reported(None)
