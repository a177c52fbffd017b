"""What Paperpit asks of a broker's system under test. docs/drill.md has the protocol."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol

Instruction = dict[str, Any]


class Broker(Protocol):
    """It may also have `supports`, a list of what it can do beyond the basics."""

    def instruct(self, instruction: Instruction) -> None:
        """Has the system send an order, a cancel or a replace."""

    def books(self) -> dict[str, Any]:
        """What the system now believes: its `orders`, `positions` and perhaps its `cash`."""

    def close(self) -> None: ...


# It is given the adapter's environment, and returns once the system is connected.
MakeBroker = Callable[[Mapping[str, str]], Broker]


class BrokerDied(Exception):
    """The system has ended, or raised, in the middle of a run."""


def serve(make: MakeBroker) -> None:
    """Runs a broker as an adapter, on standard input and output."""
    broker = make(os.environ)
    try:
        _say({"ready": True, "supports": list(getattr(broker, "supports", ()))})
        for line in sys.stdin:
            if (instruction := json.loads(line))["action"] == "books":
                _say(broker.books())
            else:
                broker.instruct(instruction)
    finally:
        broker.close()


def _say(message: object) -> None:
    # One write, so that another thread's output cannot split the line.
    sys.stdout.write(json.dumps(message, default=str) + "\n")
    sys.stdout.flush()
