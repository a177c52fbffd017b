"""The flow at its least convenient: what matching remembers between orders helps it least here."""

import zlib
from itertools import islice, product
from statistics import median
from string import ascii_uppercase

from paperpit.client import stock
from paperpit.market import times
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import opening_ns, reset_for
from paperpit.v1.trading_pb2 import Command

_SYMBOLS = ["".join(letters) for letters in islice(product(ascii_uppercase, repeat=3), 1_000)]
_ROUNDS = 3


def _scattered(number: int, command: Command) -> Command:
    command = Command.FromString(command.SerializeToString())
    given = getattr(command, command.WhichOneof("kind") or "")
    given.symbol = _SYMBOLS[zlib.crc32(given.order_id.encode()) % len(_SYMBOLS)]
    if not command.HasField("new_order"):
        given.request_id = f"request-{number}"
    return command


def mixed_flow(flow: Flow) -> dict[str, float]:
    """Over 1,000 stocks, with the clock running and an id on every cancel and replace."""
    scattered = [_scattered(*numbered) for numbered in enumerate(flow.commands)]
    opens, ratios = times.to_datetime(opening_ns(flow)), []
    with private_exchange() as (cluster, client):
        for _ in range(_ROUNDS):
            reset_for(flow, client)
            plain_per_s = over_grpc.throughput(cluster.target, flow.commands)
            client.reset(map(stock, _SYMBOLS), start=opens, mode="running")
            ratios.append(over_grpc.throughput(cluster.target, scattered) / plain_per_s)
    return {"throughput_mixed_vs_plain": median(ratios)}
