"""Child processes that are restarted when they die, and that never outlive their parent."""

import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

_POLL_S = 0.1
_STOP_DEADLINE_S = 5
_FIRST_DELAY_S, _LAST_DELAY_S = 0.05, 5.0
# A child that has lived this long is restarted without delay.
_STEADY_S = 5

# The warden leads the children's process group, and waits on a pipe that only the parent holds.
# However the parent ends, the pipe closes and the group is killed.
_WARDEN = 'trap "" HUP INT TERM; read _; rm -rf "$1"; kill -s KILL 0'


def make_scratch() -> Path:
    # A socket's path has room for about 100 bytes.
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) < 60 else "/tmp"
    return Path(tempfile.mkdtemp(prefix="paperpit-", dir=parent))


@dataclass(slots=True)
class _Child:
    spawn: Callable[[], subprocess.Popen[bytes]]
    process: subprocess.Popen[bytes]
    started_at: float
    delay_s: float = 0
    restart_at: float | None = None
    held_down: bool = False


class Supervisor:
    def __init__(
        self,
        scratch: Path,
        output: IO[bytes] | int,
        on_death: Callable[[str, int], None] = lambda name, status: None,
    ) -> None:
        """`scratch` is a folder that is deleted along with the children."""
        self._output = output
        self._on_death = on_death
        self._warden = subprocess.Popen(
            ["/bin/sh", "-c", _WARDEN, "warden", scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._children: dict[str, _Child] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def start(
        self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> None:
        def spawn() -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                process_group=self._warden.pid,
                env={"GRPC_VERBOSITY": "ERROR", **os.environ, **(environment or {})},
            )

        with self._lock:
            self._children[name] = _Child(spawn, spawn(), time.monotonic())

    def keep_alive(self) -> None:
        self._watcher.start()

    def pid(self, name: str) -> int:
        return self._children[name].process.pid

    def dead(self) -> list[str]:
        return [name for name, child in self._children.items() if child.process.poll() is not None]

    def kill(self, name: str, *, hold_down: bool = False) -> None:
        with self._lock:
            child = self._children[name]
            child.held_down = hold_down
            child.process.kill()
            child.process.wait()

    def signal(self, name: str, number: int) -> bool:
        # Under the lock no one reaps the child, so its id cannot pass to another process.
        with self._lock:
            process = self._children[name].process
            process.send_signal(number)
            return process.returncode is None

    def let_up(self, *names: str) -> None:
        for name in names or self._children:
            self._children[name].held_down = False

    def stop(self, *waves: Sequence[str]) -> None:
        """Asks the children of each wave to stop, in turn. Then it kills what is left."""
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()
        try:
            for wave in waves:
                self._terminate([self._children[n].process for n in wave if n in self._children])
        finally:
            for child in self._children.values():
                child.process.kill()
                child.process.wait()
            self._warden.communicate()

    @staticmethod
    def _terminate(processes: list[subprocess.Popen[bytes]]) -> None:
        deadline = time.monotonic() + _STOP_DEADLINE_S
        for process in processes:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))

    def _watch(self) -> None:
        while not self._stopping.wait(_POLL_S):
            with self._lock:
                for name, child in self._children.items():
                    if child.process.poll() is not None and not child.held_down:
                        self._restart_when_due(name, child)

    def _restart_when_due(self, name: str, child: _Child) -> None:
        now = time.monotonic()
        if child.restart_at is None:
            # Only a child that ends by itself, and soon, is likely to do so again.
            failing = (
                child.process.returncode != -signal.SIGKILL and now - child.started_at < _STEADY_S
            )
            child.delay_s = (
                min(2 * child.delay_s or _FIRST_DELAY_S, _LAST_DELAY_S) if failing else 0
            )
            child.restart_at = now + child.delay_s
            self._on_death(name, child.process.returncode)
        if now >= child.restart_at:
            child.process, child.started_at = child.spawn(), now
            child.restart_at = None
