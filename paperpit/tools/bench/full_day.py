"""Whether any service's memory grows with the orders that have finished in one day."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from paperpit.client import Client, commands
from paperpit.cluster import Cluster
from paperpit.runtime.redis.connection import Reply, connect_sync
from paperpit.runtime.redis.trim import TRIM_EVERY_S
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for
from paperpit.v1.trading_pb2 import Command

EARLY_ORDERS, LATE_ORDERS = 500_000, 5_000_000
_ORDERS_AT_ONCE = 50_000
_QTY = 100


def _fill(flow: Flow, cluster: Cluster, client: Client, numbers: range) -> None:
    """Each second order fills the one before it, so nothing stays open."""
    sides = [commands.order(flow.symbol, side, _QTY, "10.00") for side in ("buy", "sell")]
    for start in range(0, len(numbers), _ORDERS_AT_ONCE):
        orders = []
        for number in numbers[start : start + _ORDERS_AT_ONCE]:
            orders.append(order := Command())
            order.CopyFrom(sides[number % 2])
            order.new_order.order_id = f"order-{number}"
        over_grpc.throughput(cluster.target, orders)
        client.settle()
    (position,) = client.as_firm(over_grpc.FIRM).positions()
    assert position.bought_qty == _QTY * numbers.stop // 2, "not every order has filled"
    time.sleep(TRIM_EVERY_S + 0.5)


def _redis_bytes(cluster: Cluster) -> int:
    assert cluster.redis_url
    with connect_sync(cluster.redis_url, timeout_s=30) as redis:
        memory: Reply = redis.info("memory")
    return int(memory["used_memory"])


def full_day(flow: Flow) -> dict[str, float]:
    figures: dict[str, float] = {}
    with TemporaryDirectory() as folder:
        config = Path(folder) / "config.yaml"
        config.write_text("retention_mb: 1")
        with private_exchange(config=config) as (cluster, client):
            reset_for(flow, client)
            _fill(flow, cluster, client, range(EARLY_ORDERS))
            early_mb = {name: memory_mb(cluster, name) for name in cluster.processes}
            early_bytes = _redis_bytes(cluster)
            _fill(flow, cluster, client, range(EARLY_ORDERS, LATE_ORDERS))
            for name, before_mb in early_mb.items():
                after_mb = figures[f"full_day_{name}_mb"] = memory_mb(cluster, name)
                figures[f"full_day_{name}_growth"] = after_mb / before_mb
            grown_bytes = _redis_bytes(cluster) - early_bytes
            figures["full_day_redis_bytes_per_order"] = grown_bytes / (LATE_ORDERS - EARLY_ORDERS)

            cluster.kill("matching")
            began_at = time.perf_counter()
            client.book(flow.symbol)
            figures["full_day_recovery_s"] = time.perf_counter() - began_at
            figures["full_day_recovered_matching_mb"] = memory_mb(cluster, "matching")
    return figures
