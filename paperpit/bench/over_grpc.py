"""One client for both the floor and the exchange, so that it costs the same in each."""

import time
from collections.abc import Callable
from typing import Any

import grpc

from paperpit.replay.lobster import Flow
from paperpit.replay.replay import BATCH_COMMANDS
from paperpit.transport import CHANNEL_OPTIONS, FIRM_HEADER
from paperpit.v1 import trading_pb2 as pb

_SERVICE = "/paperpit.v1.TradingService"
_HEADERS = ((FIRM_HEADER, "BENCH"),)
_DEADLINE_S = 600
_WARM_UP_CALLS = 20


def throughput(target: str, flow: Flow, is_last_answer: Callable[[bytes, int], bool]) -> float:
    """Commands a second, from the first one sent to the last one answered."""
    starts = range(0, len(flow.commands), BATCH_COMMANDS)
    requests = [
        pb.TradeRequest(
            commands=flow.commands[start : start + BATCH_COMMANDS], batch=number
        ).SerializeToString()
        for number, start in enumerate(starts, 1)
    ]
    channel: Any = grpc.insecure_channel(target, CHANNEL_OPTIONS)
    with channel:
        grpc.channel_ready_future(channel).result(_DEADLINE_S)
        trade = channel.stream_stream(f"{_SERVICE}/Trade")
        began_at = time.perf_counter()
        for response in trade(iter(requests), metadata=_HEADERS, timeout=_DEADLINE_S):
            if is_last_answer(response, len(requests)):
                return len(flow.commands) / (time.perf_counter() - began_at)
    raise RuntimeError("the stream ended before its last batch was answered")


def is_last_echo(response: bytes, batches: int) -> bool:
    return pb.TradeRequest.FromString(response).batch == batches


def is_last_report(response: bytes, batches: int) -> bool:
    return pb.TradeResponse.FromString(response).answered_batch == batches


def round_trips_ms(target: str, flow: Flow, count: int) -> list[float]:
    """The flow's first new orders, each in a unary call of its own."""
    orders = [command.new_order for command in flow.commands if command.HasField("new_order")]
    trips_ms = []
    channel: Any = grpc.insecure_channel(target, CHANNEL_OPTIONS)
    with channel:
        submit = channel.unary_unary(f"{_SERVICE}/SubmitOrder")
        for order in orders[: count + _WARM_UP_CALLS]:
            request = pb.SubmitOrderRequest(order=order).SerializeToString()
            began_at = time.perf_counter()
            submit(request, metadata=_HEADERS, timeout=_DEADLINE_S)
            trips_ms.append(1000 * (time.perf_counter() - began_at))
    return trips_ms[-count:]
