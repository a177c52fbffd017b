"""The measurements at scale. Each has a private exchange, so that its processes can be watched."""

import time
from collections.abc import Callable

import psutil

from paperpit.client import Client, commands, stock
from paperpit.cluster import Cluster
from paperpit.market.times import parse_moment
from paperpit.replay.lobster import Flow
from paperpit.v1 import operator_pb2

_START = "2012-11-20 10:00:00"
_PATIENCE_S = 900
_MEGABYTE = 2**20


def _memory_mb(cluster: Cluster, name: str) -> float:
    return float(psutil.Process(cluster.pid(name)).memory_info().rss / _MEGABYTE)


def invoice(cluster: Cluster, client: Client, flow: Flow) -> dict[str, float]:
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
    before_mb, began_at = _memory_mb(cluster, "fees"), time.perf_counter()
    (found,) = client.invoices()
    return {
        "invoice_ms": 1000 * (time.perf_counter() - began_at),
        "invoice_charges": sum(line.charges for line in found.lines),
        "invoice_growth_mb": _memory_mb(cluster, "fees") - before_mb,
    }


def measure_all(flow: Flow, tell: Callable[[str], None]) -> dict[str, float]:
    measured: dict[str, float] = {}
    for measure in (invoice,):
        tell(measure.__name__.replace("_", " "))
        with Cluster() as cluster, Client(cluster.target, timeout_s=_PATIENCE_S) as client:
            measured |= measure(cluster, client, flow)
    return measured
