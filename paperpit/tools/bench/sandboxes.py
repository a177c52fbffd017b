"""What sandboxes cost: to make, to keep, and to have as a busy neighbour."""

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import psutil

from paperpit.client import Client, stock, temporary_sandbox
from paperpit.cluster import Cluster
from paperpit.cluster.cluster import REDIS
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for

_ORDERS_PER_S = 50
_ORDERS_IN_FLIGHT = 64
_QUIET_STOCK = "QUIET"


def sandboxes(
    flow: Flow, count: int = 200, watch_s: float = 30, rounds: int = 5
) -> dict[str, float]:
    """Two exchanges run side by side, so that noise hits both. Only one has sandboxes."""
    with (
        private_exchange(fix_port=0, console_port=0) as (crowded, client),
        private_exchange(fix_port=0, console_port=0) as (plain, plain_client),
    ):
        client.settle()
        before_mb = _memory_mb(crowded)
        making_ms = [_making_ms(client) for _ in range(count)]
        # A sandbox that has just been made is not yet idle.
        time.sleep(watch_s)
        with_percent, without_percent = _cpu_percent((crowded, plain), watch_s)
        added_mb = _memory_mb(crowded) - before_mb
        ratios = [
            _throughput(crowded, client, flow) / _throughput(plain, plain_client, flow)
            for _ in range(rounds)
        ]
        late_ms = [ms for _ in range(rounds) for ms in _beside_a_flow_ms(crowded, client, flow)]
    return {
        "sandbox_create_ms": median(making_ms),
        "sandbox_create_p99_ms": _p99(making_ms),
        "idle_sandboxes": count,
        "idle_sandboxes_cpu_percent": with_percent - without_percent,
        "idle_sandboxes_mb": added_mb,
        "throughput_with_sandboxes": median(ratios),
        "beside_busy_sandbox_orders": len(late_ms),
        "beside_busy_sandbox_p50_ms": median(late_ms),
        "beside_busy_sandbox_p99_ms": _p99(late_ms),
    }


def _p99(values: Sequence[float]) -> float:
    return sorted(values)[math.ceil(0.99 * len(values)) - 1]


def _making_ms(client: Client) -> float:
    began_at = time.perf_counter()
    client.create_sandbox()
    return 1000 * (time.perf_counter() - began_at)


def _memory_mb(cluster: Cluster) -> float:
    return sum(memory_mb(cluster, name) for name in (*cluster.processes, REDIS))


def _cpu_s(cluster: Cluster) -> float:
    processes = (psutil.Process(cluster.pid(name)) for name in (*cluster.processes, REDIS))
    return float(sum(sum(process.cpu_times()[:4]) for process in processes))


def _cpu_percent(clusters: Sequence[Cluster], watch_s: float) -> list[float]:
    before_s = list(map(_cpu_s, clusters))
    time.sleep(watch_s)
    return [100 * (_cpu_s(one) - s) / watch_s for one, s in zip(clusters, before_s, strict=True)]


def _throughput(cluster: Cluster, client: Client, flow: Flow) -> float:
    reset_for(flow, client)
    per_s = over_grpc.throughput(cluster.target, flow.commands)
    # Otherwise its fees would be charged in the other exchange's turn.
    client.settle()
    return per_s


def _beside_a_flow_ms(cluster: Cluster, client: Client, flow: Flow) -> list[float]:
    """Each order is timed from when it was due, so a stall counts against all that it holds up."""

    def order_ms(due_at: float) -> float:
        if reason := quiet.buy(_QUIET_STOCK, 1, "1.00").reason:
            raise RuntimeError(f"an order in the quiet sandbox was refused: {reason}")
        return 1000 * (time.perf_counter() - due_at)

    with (
        temporary_sandbox(client) as busy,
        temporary_sandbox(client) as quiet,
        ThreadPoolExecutor(1 + _ORDERS_IN_FLIGHT) as pool,
    ):
        reset_for(flow, busy)
        quiet.reset([stock(_QUIET_STOCK)], start="2012-11-20 10:00")
        begun = threading.Event()
        flowing = pool.submit(
            over_grpc.throughput,
            cluster.target,
            flow.commands,
            sandbox=busy.sandbox,
            on_start=begun.set,
        )
        flowing.add_done_callback(lambda _: begun.set())
        begun.wait()
        due_at = time.perf_counter()
        orders = [pool.submit(order_ms, due_at)]
        while not flowing.done():
            due_at += 1 / _ORDERS_PER_S
            time.sleep(max(0, due_at - time.perf_counter()))
            orders.append(pool.submit(order_ms, due_at))
        flowing.result()
        if not busy.as_firm(over_grpc.FIRM).positions():
            raise RuntimeError("the flow has not traded in the busy sandbox")
        return [order.result() for order in orders]
