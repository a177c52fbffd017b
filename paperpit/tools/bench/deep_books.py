"""Speed, memory and recovery when many orders rest."""

import random
import time
from collections.abc import Iterator, Sequence
from statistics import median

from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.market.money import CENT, DOLLAR
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import MEGABYTE, memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command

_RESTING, _PRICES_A_SIDE = 1_000_000, 5_000
_LONG_QUEUE, _SHORT_QUEUE, _QUEUE_COMMANDS = 100_000, 100, 50_000
_LONG_HISTORY = 1_000_000
_ROUNDS = 3


def _order(symbol: str, number: int, is_buy: bool, price_micros: int, ioc: bool = False) -> Command:
    return Command(
        new_order=pb.NewOrder(
            order_id=f"order-{number}",
            symbol=symbol,
            side=pb.SIDE_BUY if is_buy else pb.SIDE_SELL,
            qty=100,
            price_micros=price_micros,
            tif=pb.TIME_IN_FORCE_IOC if ioc else pb.TIME_IN_FORCE_GTC,
        )
    )


def _far_from_the_market(symbol: str) -> Iterator[Command]:
    for number in range(_RESTING):
        ticks, is_buy = 1 + number // 2 % _PRICES_A_SIDE, number % 2 == 0
        price_micros = ticks * CENT // 100 if is_buy else 900_000 * DOLLAR + ticks * CENT
        yield _order(symbol, number, is_buy, price_micros)


def _run_flow(flow: Flow, cluster: Cluster, client: Client, number: int) -> float:
    """Under a firm of its own, whose ids are all free. It leaves the book as it was."""
    firm = f"FLOW{number}"
    per_s = over_grpc.throughput(cluster.target, flow.commands, firm)
    client.as_firm(firm).mass_cancel()
    client.settle()
    return per_s


def _recovery_s(flow: Flow, cluster: Cluster, client: Client, *names: str) -> float:
    for name in names:
        cluster.kill(name)
    began_at = time.perf_counter()
    client.cancel(flow.symbol, "any")
    seconds = time.perf_counter() - began_at
    book = client.book(flow.symbol)
    if (found := sum(level.orders for level in (*book.bids, *book.asks))) != _RESTING:
        raise RuntimeError(f"{found} orders rest after a recovery, and not {_RESTING}")
    return seconds


def million_resting(flow: Flow) -> dict[str, float]:
    with private_exchange() as small, private_exchange() as deep:
        for _, client in (small, deep):
            reset_for(flow, client)
        cluster, client = deep
        empty_mb = memory_mb(cluster, "matching")

        def bytes_each() -> float:
            return (memory_mb(cluster, "matching") - empty_mb) * MEGABYTE / _RESTING

        over_grpc.throughput(cluster.target, _far_from_the_market(flow.symbol), "RESTING")
        measured = {"resting_order_bytes": bytes_each()}
        measured["recovery_1m_s"] = _recovery_s(flow, *deep, "matching")
        measured["recovered_order_bytes"] = bytes_each()
        measured["throughput_1m_resting_vs_small"] = median(
            _run_flow(flow, *deep, number) / _run_flow(flow, *small, number)
            for number in range(_ROUNDS)
        )
        for number in range(_ROUNDS, -(-_LONG_HISTORY // len(flow.commands))):
            _run_flow(flow, *deep, number)
        measured["recovery_1m_long_history_s"] = _recovery_s(flow, *deep, "matching")
        measured["recovery_1m_with_redis_s"] = _recovery_s(flow, *deep, "redis", "matching")
    return measured


def _in_one_queue(symbol: str, length: int) -> Sequence[Command]:
    """Orders join the back, are cancelled from anywhere, and trade at the front."""
    chance = random.Random(1)
    queue, commands = list(range(length)), []
    for number in range(length, length + _QUEUE_COMMANDS):
        if len(queue) <= length:
            queue.append(number)
            commands.append(_order(symbol, number, True, DOLLAR))
        elif chance.random() < 0.1:
            del queue[0]
            commands.append(_order(symbol, number, False, DOLLAR, ioc=True))
        else:
            order_id = f"order-{queue.pop(chance.randrange(length))}"
            commands.append(Command(cancel=Cancel(order_id=order_id, symbol=symbol)))
    return commands


def long_queue(flow: Flow) -> dict[str, float]:
    commands = {n: _in_one_queue(flow.symbol, n) for n in (_LONG_QUEUE, _SHORT_QUEUE)}
    with private_exchange() as (cluster, client):

        def per_s(length: int) -> float:
            reset_for(flow, client)
            waiting = (_order(flow.symbol, number, True, DOLLAR) for number in range(length))
            over_grpc.throughput(cluster.target, waiting)
            return over_grpc.throughput(cluster.target, commands[length])

        ratios = [per_s(_LONG_QUEUE) / per_s(_SHORT_QUEUE) for _ in range(_ROUNDS)]
    return {"throughput_100k_at_price_vs_small": median(ratios)}
