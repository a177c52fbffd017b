"""Python's garbage collector, which stops a service for as long as it walks what is in memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# In records. A test suite resets often, and must not pay for a collection each time.
_WORTH_A_COLLECTION = 1_000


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
    """A core's parts refer to each other, so after a reset or a recovery it takes a collection."""

    def __init__(self) -> None:
        self._latest: object = None
        self._records = 0

    def note(self, core: object, records: int) -> None:
        """The core in use has loaded or changed so many records."""
        if core is not self._latest:
            self._latest = core
            if self._records > _WORTH_A_COLLECTION:
                self._records = 0
                gc.collect()
        self._records += records
