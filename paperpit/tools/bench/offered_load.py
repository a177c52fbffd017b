"""Latency under a fixed offered rate.

Each command is timed from when it was due, so a stall counts against all that it has held up.
"""

import math
import threading
import time
from collections.abc import Iterator, Sequence

from paperpit.protocol.transport import MAX_BATCH_COMMANDS
from paperpit.tools.bench.over_grpc import trading_stream
from paperpit.tools.bench.private import private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for
from paperpit.v1.trading_pb2 import Command, TradeRequest, TradeResponse

_RATES_PER_S = (500, 2_000, 10_000)
_RUN_S = 10
_PERCENTILES = {"p50": 0.5, "p99": 0.99, "p999": 0.999}
# What falls due while so many messages are unanswered goes together in the next.
_UNANSWERED = 4
# For the logon.
_HEAD_START_S = 0.2


def latencies_ms(target: str, commands: Sequence[Command], per_s: int) -> list[float]:
    """One message holds whatever is due when it is sent."""
    # Joined, these are a request that holds them all.
    encoded = [TradeRequest(commands=[command]).SerializeToString() for command in commands]
    batches: list[range] = []
    late_ms: list[float] = []
    window = threading.Semaphore(_UNANSWERED)

    def requests(begins_at: float) -> Iterator[bytes]:
        yield b""
        sent = 0
        while sent < len(encoded):
            window.acquire(timeout=_RUN_S)
            time.sleep(max(0, begins_at + sent / per_s - time.perf_counter()))
            due = max(sent + 1, 1 + int((time.perf_counter() - begins_at) * per_s))
            batches.append(batch := range(sent, min(due, sent + MAX_BATCH_COMMANDS, len(encoded))))
            number, sent = TradeRequest(batch=len(batches)).SerializeToString(), batch.stop
            yield b"".join(encoded[batch.start : batch.stop]) + number

    with trading_stream(target) as trade:
        begins_at = time.perf_counter() + _HEAD_START_S
        for response in trade(requests(begins_at)):
            at_s = time.perf_counter() - begins_at
            for answered in TradeResponse.FromString(response).answered_batches:
                window.release()
                late_ms += (1000 * (at_s - index / per_s) for index in batches[answered - 1])
    return late_ms


def offered_load(flow: Flow) -> dict[str, float]:
    measured = {}
    with private_exchange() as (cluster, client):
        for per_s in _RATES_PER_S:
            reset_for(flow, client)
            late_ms = sorted(latencies_ms(cluster.target, flow.commands[: per_s * _RUN_S], per_s))
            for name, share in _PERCENTILES.items():
                measured[f"{name}_at_{per_s}_ms"] = late_ms[math.ceil(share * len(late_ms)) - 1]
    return measured
