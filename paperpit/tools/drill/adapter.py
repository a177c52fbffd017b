"""A user's adapter: a program that exchanges one JSON object a line with Paperpit."""

import json
import os
import queue
import shlex
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import IO, Any

import psutil

from paperpit.client.wording import printable
from paperpit.market.refusals import Invalid
from paperpit.tools.drill.broker import BrokerDied, Instruction

READY_WITHIN_S = 20
MAX_LINE_BYTES = 2**20

_ENDS_WITHIN_S = 1
_LINES_KEPT, _LINES_QUOTED, _LINE_KEPT_CHARACTERS = 200, 5, 500
_MAX_UNASKED = 100
# An object with none of these keys is other output, such as a line of a log.
_OUR_KEYS = frozenset({"ready", "orders", "positions"})
# These describe the user's own deployment, which a private exchange is not.
_OURS_TO_SET = ("PAPERPIT_SANDBOX", "PAPERPIT_TOKEN", "PAPERPIT_CA", "PAPERPIT_FIX")


class AdapterProcess:
    """It has a process group of its own, so that closing it ends all that it has started."""

    def __init__(self, command: str, environment: Mapping[str, str]) -> None:
        self.supports: list[str] = []
        # What it has printed besides its messages.
        self.output: deque[str] = deque(maxlen=_LINES_KEPT)
        # None follows the last.
        self._messages: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        inherited = {name: text for name, text in os.environ.items() if name not in _OURS_TO_SET}
        try:
            self._process = subprocess.Popen(
                shlex.split(command) or [""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={"PYTHONUNBUFFERED": "1", **inherited, **environment},
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise Invalid(f"cannot start the broker: {error}") from None
        self._readers = [
            threading.Thread(target=self._read, args=(pipe,), daemon=True)
            for pipe in (self._process.stdout, self._process.stderr)
        ]
        for reader in self._readers:
            reader.start()

    def wait_until_ready(self, within_s: float = READY_WITHIN_S) -> None:
        try:
            first = self._messages.get(timeout=within_s)
        except queue.Empty:
            raise Invalid(
                f'the adapter has not said {{"ready": true}} within {within_s:g} s; it must speak '
                f"first, and flush each line{self.last_words()}"
            ) from None
        if first is None:
            raise Invalid(f"{self._ending()} before it was ready{self.last_words()}")
        supports = first.get("supports", [])
        is_list = isinstance(supports, list) and all(isinstance(one, str) for one in supports)
        if first.get("ready") is not True or not is_list:
            raise Invalid(
                'the adapter\'s first message must be like {"ready": true, "supports": []}, and '
                f"it is {json.dumps(first, default=str)[:200]}"
            )
        self.supports = supports

    def instruct(self, instruction: Instruction) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(json.dumps(instruction).encode() + b"\n")
            self._process.stdin.flush()
        except (OSError, ValueError):
            raise BrokerDied(self._ending() + self.last_words()) from None

    def books(self) -> dict[str, Any]:
        """It waits until the adapter answers, ends or is closed."""
        self.instruct({"action": "books"})
        if (answer := self._messages.get()) is None:
            self._messages.put(None)
            raise BrokerDied(self._ending() + self.last_words())
        return answer

    def close(self) -> None:
        process = self._process
        offspring = []
        with suppress(psutil.Error):
            # Some may have left its group.
            offspring = psutil.Process(process.pid).children(recursive=True)
        try:
            # In a thread, since closing waits for a write that the adapter is not reading.
            threading.Thread(target=self._close_input, daemon=True).start()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_ENDS_WITHIN_S)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            for child in offspring:
                with suppress(psutil.Error):
                    child.kill()
            process.wait()
            self._messages.put(None)

    def last_words(self) -> str:
        lines = list(self.output)[-_LINES_QUOTED:]
        return f". Its last output: {' | '.join(lines)}" if lines else ""

    def _close_input(self) -> None:
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()

    def _ending(self) -> str:
        try:
            status = self._process.wait(_ENDS_WITHIN_S)
        except subprocess.TimeoutExpired:
            return "the adapter has closed its input or output"
        for reader in self._readers:
            reader.join(_ENDS_WITHIN_S)
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return f"the adapter {how}"

    def _read(self, pipe: IO[bytes]) -> None:
        has_messages = pipe is self._process.stdout
        with pipe:
            while line := pipe.readline(MAX_LINE_BYTES):
                message = _message_in(line) if has_messages else None
                if message is not None and self._messages.qsize() < _MAX_UNASKED:
                    self._messages.put(message)
                elif text := line[:_LINE_KEPT_CHARACTERS].decode(errors="replace").rstrip():
                    self.output.append(printable(text))
        if has_messages:
            self._messages.put(None)


def _message_in(line: bytes) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        found = json.loads(line, parse_float=Decimal)
        if isinstance(found, dict) and not _OUR_KEYS.isdisjoint(found):
            return found
    return None
