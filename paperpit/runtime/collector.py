"""Python's garbage collector, which stops a service for as long as it walks what is in memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# In records. A test suite resets often, and must not pay for a collection each time.
_WORTH_A_COLLECTION = 2_000
_EMPTY_CORE = 50
_MOST_IN_USE = 400_000


def collect_rarely() -> None:
    """What is in memory by now is never walked again, and what comes later seldom."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For building what will last."""
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > gc.get_threshold()[0]:
            # Everything then counts as old, unwalked. What was frozen thaws, but is far less.
            gc.freeze()
            gc.unfreeze()
        gc.enable()


class OldCores:
    """A core's parts refer to each other, so it takes a collection to free one that is dropped."""

    def __init__(self) -> None:
        # By its runner, each core in use and how many records it has loaded or changed.
        self._in_use: dict[object, tuple[object, int]] = {}
        self._dropped_records = 0

    def note(self, runner: object, core: object, records: int) -> None:
        """The core in use has loaded or changed so many more records."""
        if self._in_use.get(runner, (core,))[0] is not core:
            self.drop(runner)
        _, before = self._in_use.get(runner, (core, _EMPTY_CORE))
        self._in_use[runner] = core, before + records

    def drop(self, runner: object) -> None:
        self._dropped_records += self._in_use.pop(runner, (None, 0))[1]
        # A collection walks the cores in use too, so large ones make it rare.
        in_use = min(sum(records for _, records in self._in_use.values()), _MOST_IN_USE)
        if self._dropped_records > max(_WORTH_A_COLLECTION, in_use // 4):
            self._dropped_records = 0
            gc.collect()
