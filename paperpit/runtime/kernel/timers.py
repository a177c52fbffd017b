"""A core's timers. They fire by due time, and at one time in the order they were set."""

import heapq

from paperpit.internal.v1.runtime_pb2 import Timer
from paperpit.market.names import SEPARATOR


class Timers:
    def __init__(self, changes: dict[str, bytes | None]) -> None:
        self._changes = changes
        self._timers: dict[str, Timer] = {}
        # A cancelled timer stays in the heap until it comes to the top.
        self._heap: list[tuple[int, int, str]] = []
        self._last_number = 0

    def set(self, kind: str, key: str, due_ns: int) -> None:
        """Sets the timer of this kind and key, in place of any earlier one."""
        timer = Timer(due_ns=due_ns, number=self._last_number + 1, kind=kind, key=key)
        self._changes[self.restore(timer)] = timer.SerializeToString()

    def cancel(self, kind: str, key: str) -> None:
        name = kind + SEPARATOR + key
        if self._timers.pop(name, None):
            self._changes[name] = None
            if len(self._heap) > 2 * len(self._timers) + 64:
                self._heap = sorted((t.due_ns, t.number, n) for n, t in self._timers.items())

    def due_ns(self, kind: str, key: str) -> int | None:
        timer = self._timers.get(kind + SEPARATOR + key)
        return timer.due_ns if timer else None

    def restore(self, timer: Timer) -> str:
        name = timer.kind + SEPARATOR + timer.key
        self._timers[name] = timer
        self._last_number = max(self._last_number, timer.number)
        heapq.heappush(self._heap, (timer.due_ns, timer.number, name))
        return name

    def next_due_ns(self, but_for_kind: str) -> int | None:
        others = (timer.due_ns for timer in self._timers.values() if timer.kind != but_for_kind)
        first = self.first()
        return first.due_ns if first and first.kind != but_for_kind else min(others, default=None)

    def first(self) -> Timer | None:
        while self._heap:
            _, number, name = self._heap[0]
            timer = self._timers.get(name)
            if timer and timer.number == number:
                return timer
            heapq.heappop(self._heap)
        return None
