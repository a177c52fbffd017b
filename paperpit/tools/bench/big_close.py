"""What the close of a million orders does to everyone else, and to matching's memory."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from paperpit.client import Client, commands, stock
from paperpit.market.money import CENT
from paperpit.runtime.kernel.topology import MATCHING
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.lease import lease_key
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.v1.trading_pb2 import Command

EXPIRING = 1_000_000
_PRICES = 5_000
_CLOSING, _OTHER = "DEEP", "OTHER"
_PAUSE_S = 0.02
_CLOSE_DEADLINE_S = 600


def _day_orders() -> Iterator[Command]:
    first = commands.order(_CLOSING, "buy", 100, "1.00")
    for number in range(EXPIRING):
        order = Command()
        order.CopyFrom(first)
        order.new_order.order_id = f"order-{number}"
        order.new_order.price_micros += number % _PRICES * CENT
        yield order


def big_close(_: Flow) -> dict[str, float]:
    with private_exchange() as (cluster, client):
        client.reset([stock(_CLOSING), stock(_OTHER)], start="2012-11-20 10:00")
        over_grpc.throughput(cluster.target, _day_orders())
        client.settle()
        assert cluster.redis_url
        with (
            connect_sync(cluster.redis_url) as redis,
            Client(cluster.target, timeout_s=_CLOSE_DEADLINE_S) as operator,
            ThreadPoolExecutor(1) as pool,
        ):
            lease = redis.get(lease_key(MATCHING))
            peak_mb = before_mb = memory_mb(cluster, "matching")
            began_at, waits_s, numbers = time.perf_counter(), [], count()
            closing = pool.submit(operator.advance_to, "16:00")
            while not closing.done():
                asked_at = time.perf_counter()
                if next(numbers) % 2:
                    client.book(_OTHER)
                elif client.buy(_OTHER, 1, "1.00", extended_hours=True).refused:
                    raise RuntimeError("an order in the other stock was refused")
                waits_s.append(time.perf_counter() - asked_at)
                peak_mb = max(peak_mb, memory_mb(cluster, "matching"))
                time.sleep(_PAUSE_S)
            closing.result()
            seconds = time.perf_counter() - began_at
            has_kept_lease = redis.get(lease_key(MATCHING)) == lease
        if client.book(_CLOSING).bids:
            raise RuntimeError("orders still rest after the close")
    return {
        "big_close_s": seconds,
        "big_close_calls": len(waits_s),
        "big_close_longest_call_ms": 1_000 * max(waits_s),
        "big_close_leases_lost": int(not has_kept_lease),
        "big_close_memory_growth": peak_mb / before_mb,
        "big_close_peak_mb": peak_mb,
    }
