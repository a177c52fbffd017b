"""Large invoices and listings, a standby's takeover, and the cost of an idle exchange."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, product
from pathlib import Path
from statistics import median
from string import ascii_uppercase
from tempfile import TemporaryDirectory

import psutil

from paperpit.client import Client, commands, option, stock
from paperpit.cluster import Cluster
from paperpit.market.times import parse_moment
from paperpit.tools.bench.private import memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for
from paperpit.v1 import operator_pb2
from paperpit.v1.instruments_pb2 import Instrument

_START = "2012-11-20 10:00:00"
_ROUNDS = 3
_WATCH_S = 15
_BEFORE_TAKEOVER = 20_000


def invoice(flow: Flow) -> dict[str, float]:
    with private_exchange() as (cluster, client):
        return _invoice(cluster, client)


def _invoice(cluster: Cluster, client: Client) -> dict[str, float]:
    """A firm makes 10,000 trades with itself under 50 fees: a million charges."""
    fee = "{code: fee_%d, name: Fee, per: unit, rates: [{from: 2000-01-01, rate: 0.001}]}"
    client.reset_to(
        operator_pb2.Setup(
            clock_mode=operator_pb2.CLOCK_MODE_MANUAL,
            start_ns=parse_moment(_START),
            instruments=[stock("XYZ")],
            fee_schedule=f"fees: [{', '.join(fee % number for number in range(50))}]",
        )
    )
    with client.session() as session:
        session.send([commands.order("XYZ", "sell", 10_000, "10.00")])
        session.send(commands.order("XYZ", "buy", 1) for _ in range(10_000))
    client.settle()
    before_mb, began_at = memory_mb(cluster, "fees"), time.perf_counter()
    (found,) = client.invoices()
    return {
        "invoice_ms": 1000 * (time.perf_counter() - began_at),
        "invoice_charges": sum(line.charges for line in found.lines),
        "fees_after_burst_mb": before_mb,
        "invoice_growth_mb": memory_mb(cluster, "fees") - before_mb,
    }


def many_series(flow: Flow) -> dict[str, float]:
    """Start to ready from stored data, and an order's round trip, with 100 and 100,000 series."""
    samples: defaultdict[tuple[int, str], list[float]] = defaultdict(list)
    with ExitStack() as stack:
        folders = {n: Path(stack.enter_context(TemporaryDirectory())) for n in (100, 100_000)}
        for count, folder in folders.items():
            with private_exchange(data=folder) as (_, client):
                reset_for(flow, client)
                client.add_instruments(islice(_series(), count))
        for _ in range(_ROUNDS):
            for count, folder in folders.items():
                began_at = time.perf_counter()
                with private_exchange(data=folder) as (_, client):
                    samples[count, "start"].append(time.perf_counter() - began_at)
                    samples[count, "latency"] += (_round_trip_s(client, count) for _ in range(200))
    return {
        f"{name}_100k_vs_100_series": median(samples[100_000, name]) / median(samples[100, name])
        for name in ("start", "latency")
    }


def _series() -> Iterator[Instrument]:
    for root in map("".join, product(ascii_uppercase, repeat=2)):
        for month, strike, right in product(range(1, 11), range(1, 51), "CP"):
            yield option(f"{root}99{month:02}15{right}{strike:05}000")


def _round_trip_s(client: Client, count: int) -> float:
    began_at = time.perf_counter()
    if client.buy("AA990115C00001000", 1, "1.00").refused:
        raise RuntimeError(f"an order was rejected with {count} series listed")
    return time.perf_counter() - began_at


def processor_use(flow: Flow) -> dict[str, float]:
    """All the processes of the default exchange together, this one included, in % of one core."""
    measured = {}
    for name, traffic in (("traffic", True), ("idle", False)):
        with private_exchange(traffic=traffic, fix_port=0, console_port=0):
            this = psutil.Process()
            processes = [this, *this.children(recursive=True)]
            time.sleep(2)
            before_s = sum(sum(process.cpu_times()[:2]) for process in processes)
            time.sleep(_WATCH_S)
            used_s = sum(sum(process.cpu_times()[:2]) for process in processes) - before_s
        measured[f"{name}_cpu_percent"] = 100 * used_s / _WATCH_S
    return measured


def takeover(flow: Flow) -> dict[str, float]:
    """From kill -9 of matching until its standby has answered an order, with the flow's book."""
    seconds = []
    for _ in range(_ROUNDS):
        with private_exchange() as (cluster, client):
            reset_for(flow, client)
            with client.session() as session:
                session.send(flow.commands[:_BEFORE_TAKEOVER])
            cluster.add_standby("matching")
            cluster.kill("matching", restart=False)
            began_at = time.perf_counter()
            client.cancel(flow.symbol, "any")
            seconds.append(time.perf_counter() - began_at)
    return {"takeover_max_s": max(seconds)}
