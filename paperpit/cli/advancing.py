"""A long advance of the clock: it shows its progress, and Ctrl-C stops it at a settled time."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from paperpit.client import AdvanceProgress
from paperpit.client.operator_calls import OnProgress
from paperpit.client.wording import clock_time

INTERRUPTED = 130
# Where a line cannot be written over, as in a log.
_LINE_EVERY_S = 5


class Stopped(Exception):
    def __init__(self, progress: AdvanceProgress) -> None:
        super().__init__(f"Stopped short of {clock_time(progress.target)}. All is settled.")
        self.progress = progress


@contextmanager
def _deferring_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event. A second interrupts as usual."""
    pressed, usual = threading.Event(), signal.getsignal(signal.SIGINT)
    if usual == signal.SIG_IGN or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def on_ctrl_c(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def watching() -> Iterator[OnProgress]:
    """Gives a function for `on_progress`, which raises Stopped after Ctrl-C."""
    is_terminal, shown_at, line = sys.stderr.isatty(), None, ""

    def on_progress(progress: AdvanceProgress) -> None:
        nonlocal shown_at, line
        if pressed.is_set():
            raise Stopped(progress)
        if is_terminal or shown_at is None or time.monotonic() - shown_at >= _LINE_EVERY_S:
            shown_at = time.monotonic()
            line = f"At {progress.time:%Y-%m-%d %H:%M}, going to {progress.target:%Y-%m-%d %H:%M}."
            line += " Ctrl-C stops."
            print(line, end="\r" if is_terminal else "\n", file=sys.stderr, flush=True)

    with _deferring_ctrl_c() as pressed:
        try:
            yield on_progress
        finally:
            if is_terminal and line:
                print("\r" + " " * len(line), end="\r", file=sys.stderr, flush=True)
