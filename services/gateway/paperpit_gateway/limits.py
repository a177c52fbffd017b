"""What a client may send, and how many streams it may hold. Each exchange counts apart."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from paperpit.config import Config
from paperpit.protocol.transport import MAX_BATCH_BYTES, MAX_BATCH_COMMANDS
from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.meter import Meter

# For all firms of an exchange together, as a multiple of one firm's limit.
_FIRMS_AT_THEIR_LIMIT = 10


def _refusal(text: str) -> Status:
    return Status(grpc.StatusCode.RESOURCE_EXHAUSTED, text)


class CommandLimits:
    """For one exchange."""

    def __init__(self, config: Config, meter: Meter) -> None:
        self._config = config
        self._meter = meter
        self._second = 0
        self._commands: Counter[str] = Counter()

    def take_batch(self, firm: str, commands: int, size: int) -> None:
        for amount, limit, unit in (
            (commands, MAX_BATCH_COMMANDS, "commands"),
            (size, MAX_BATCH_BYTES, "bytes"),
        ):
            if amount > limit:
                raise _refusal(
                    f"this message has {amount} {unit}, and the limit is {limit}; none was taken"
                )
        if (second := int(time.monotonic())) != self._second:
            self._second = second
            self._commands.clear()
        if self._commands[firm] + commands > (limit := self._config.max_commands_per_second):
            raise _refusal(
                f"{firm} may send {limit} commands a second (max_commands_per_second); "
                "none in this message was taken"
            )
        self._commands[firm] += commands
        self._meter.took_commands(commands)


class StreamLimits:
    """For all exchanges, since a stream counts from its admission until its reader has left."""

    def __init__(self, config: Config, meter: Meter) -> None:
        self._limit = config.max_subscriptions
        self._meter = meter
        # By sandbox, and then by firm.
        self._streams: dict[str, Counter[str]] = {}
        self._total = 0

    @contextmanager
    def stream(self, sandbox: str, firm: str) -> Iterator[None]:
        held, limit = self._streams.get(sandbox, Counter()), self._limit
        if held[firm] >= limit:
            raise _refusal(f"a firm may hold {limit} streams and sessions (max_subscriptions)")
        if held.total() >= limit * _FIRMS_AT_THEIR_LIMIT:
            raise _refusal(
                f"the gateway holds {held.total()} streams of this exchange, and takes no more"
            )
        self._count(sandbox, firm, 1)
        try:
            yield
        finally:
            self._count(sandbox, firm, -1)

    def _count(self, sandbox: str, firm: str, change: int) -> None:
        # Adding counters drops a firm whose count is 0.
        if held := self._streams.pop(sandbox, Counter()) + Counter({firm: change}):
            self._streams[sandbox] = held
        self._total += change
        self._meter.show({"open_streams": self._total})
