"""The user's program under the confirm protocol, watched for the first words of an adapter."""

import json
import os
import shlex
import subprocess
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Self

import psutil

from paperpit.market.refusals import Invalid
from paperpit.tools.certify.examiner import Instruction
from paperpit.tools.drill.adapter import MAX_LINE_BYTES

# Most adapters are ready within this, and so are never told what they would not understand.
_SPEAKS_WITHIN_S = 3
_ENDS_WITHIN_S = 5
_STANDARD_ERROR = 2


class IsAdapter(Exception):
    """The program has said that it is ready, which only an adapter does."""


def _says_ready(line: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        message = json.loads(line)
        return isinstance(message, dict) and message.get("ready") is True
    return False


class Program:
    """Silence never settles which kind it is: an adapter is known whenever it speaks."""

    def __init__(
        self, command: str, environment: Mapping[str, str], *, may_be_adapter: bool
    ) -> None:
        # On a private exchange, the user's own sandbox does not exist.
        inherited = {name: text for name, text in os.environ.items() if name != "PAPERPIT_SANDBOX"}
        try:
            self._process = subprocess.Popen(
                shlex.split(command) or [""],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE if may_be_adapter else _STANDARD_ERROR,
                env={"PYTHONUNBUFFERED": "1", **inherited, **environment},
            )
        except (OSError, ValueError) as error:
            raise Invalid(f"cannot start the broker: {error}") from None
        self._is_adapter = False
        self._is_known = threading.Event()
        if may_be_adapter:
            threading.Thread(target=self._listen, daemon=True).start()
        else:
            self._is_known.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # An adapter is started again for each case, so nothing of this one may stay connected.
        offspring = []
        with suppress(psutil.Error):
            offspring = psutil.Process(self._process.pid).children(recursive=True)
        assert self._process.stdin
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_ENDS_WITHIN_S)
        for child in offspring if self._is_adapter else ():
            with suppress(psutil.Error):
                child.kill()
        self._process.kill()
        self._process.wait()

    def let_speak(self) -> None:
        self._is_known.wait(_SPEAKS_WITHIN_S)
        self.check_kind()

    def check_kind(self) -> None:
        if self._is_adapter:
            raise IsAdapter

    def tell(self, instruction: Instruction) -> None:
        assert self._process.stdin
        self.check_kind()
        self._process.stdin.write(json.dumps(instruction).encode() + b"\n")

    def _listen(self) -> None:
        """Its other output goes to standard error."""
        assert self._process.stdout
        with self._process.stdout as output:
            while line := output.readline(MAX_LINE_BYTES):
                if _says_ready(line):
                    self._is_adapter = True
                    self._is_known.set()
                elif not self._is_adapter:
                    with suppress(OSError):
                        os.write(_STANDARD_ERROR, line)
        self._is_known.set()
