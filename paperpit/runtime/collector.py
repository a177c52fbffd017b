"""Python's garbage collector, which stops a service for as long as it walks what is in memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """A book holds no garbage, and nor does what is loaded by now, so walking them is time lost."""
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


def free_old_core() -> None:
    """A core's parts refer to each other, so one that is dropped stays until this is called."""
    gc.collect()


@contextmanager
def collector_paused() -> Iterator[None]:
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
