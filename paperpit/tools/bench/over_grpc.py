"""One client for both the floor and the exchange, so that it costs the same in each."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

import grpc

from paperpit.client.transport import Headers
from paperpit.protocol.contract import path_of
from paperpit.protocol.transport import DIRECT_CHANNEL_OPTIONS, FIRM_HEADER, SANDBOX_HEADER
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import BATCH_COMMANDS
from paperpit.v1 import trading_pb2 as pb

FIRM = "BENCH"
_DEADLINE_S = 600
_CALLS_IN_A_TURN = 50


def _headers(firm: str, sandbox: str | None) -> Headers:
    return ((FIRM_HEADER, firm), (SANDBOX_HEADER, sandbox)) if sandbox else ((FIRM_HEADER, firm),)


@contextmanager
def trading_stream(
    target: str, firm: str = FIRM, sandbox: str | None = None
) -> Iterator[Callable[[Iterator[bytes]], Iterator[bytes]]]:
    channel: Any = grpc.insecure_channel(target, DIRECT_CHANNEL_OPTIONS)
    with channel:
        grpc.channel_ready_future(channel).result(_DEADLINE_S)
        trade = channel.stream_stream(path_of("TradeRequest"))
        yield partial(trade, metadata=_headers(firm, sandbox), timeout=_DEADLINE_S)


def echoed_batch(response: bytes) -> int:
    return pb.TradeRequest.FromString(response).batch


def _answered_batch(response: bytes) -> int:
    return max(pb.TradeResponse.FromString(response).answered_batches, default=0)


def throughput(
    target: str,
    commands: Iterable[pb.Command],
    firm: str = FIRM,
    batch_of: Callable[[bytes], int] = _answered_batch,
    sandbox: str | None = None,
    on_start: Callable[[], None] = lambda: None,
) -> float:
    """Commands a second, from the first one sent to the last one answered."""
    requests: list[bytes] = []
    unsent, count = iter(commands), 0
    while batch := list(islice(unsent, BATCH_COMMANDS)):
        requests.append(
            pb.TradeRequest(commands=batch, batch=len(requests) + 1).SerializeToString()
        )
        count += len(batch)
    with trading_stream(target, firm, sandbox) as trade:
        on_start()
        began_at = time.perf_counter()
        for response in trade(iter(requests)):
            if batch_of(response) == len(requests):
                return count / (time.perf_counter() - began_at)
    raise RuntimeError("the stream ended before its last batch was answered")


def round_trips_ms(
    targets: Sequence[str], flow: Flow, count: int, sandbox: str | None = None
) -> list[list[float]]:
    """The flow's first new orders, each in a unary call of its own. The targets take turns."""
    orders = (command.new_order for command in flow.commands if command.HasField("new_order"))
    requests = [pb.SubmitOrderRequest(order=o).SerializeToString() for o in islice(orders, count)]
    trips_ms: list[list[float]] = [[] for _ in targets]
    headers = _headers(FIRM, sandbox)
    with ExitStack() as stack:
        channels: list[Any] = [
            stack.enter_context(grpc.insecure_channel(target, DIRECT_CHANNEL_OPTIONS))
            for target in targets
        ]
        for start in range(0, len(requests), _CALLS_IN_A_TURN):
            for channel, trips in zip(channels, trips_ms, strict=True):
                submit = channel.unary_unary(path_of("SubmitOrderRequest"))
                for request in requests[start : start + _CALLS_IN_A_TURN]:
                    began_at = time.perf_counter()
                    submit(request, metadata=headers, timeout=_DEADLINE_S)
                    trips.append(1000 * (time.perf_counter() - began_at))
    return trips_ms
