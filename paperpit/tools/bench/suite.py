"""Runs the measurements in rounds. Peers take turns in each, so that noise hits both."""

import gc
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from statistics import median

from paperpit.client import Client
from paperpit.cluster import Cluster
from paperpit.runtime.collector import collect_rarely
from paperpit.tools.bench import deep_books, in_process, over_grpc, scale, timing
from paperpit.tools.bench.big_close import big_close
from paperpit.tools.bench.floor import floor_server
from paperpit.tools.bench.full_day import full_day
from paperpit.tools.bench.mixed_flow import mixed_flow
from paperpit.tools.bench.offered_load import offered_load
from paperpit.tools.bench.over_fix import over_fix
from paperpit.tools.bench.sandboxes import sandboxes
from paperpit.tools.bench.ten_days import ten_days
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for

Figures = dict[str, float | None]

_ROUND_TRIPS = 400

_RATIOS = {
    "book_vs_liquibook": ("book_per_s", "liquibook_per_s"),
    "engine_vs_liquibook": ("engine_per_s", "liquibook_per_s"),
    "throughput_vs_floor": ("throughput_per_s", "floor_per_s"),
    "latency_vs_floor": ("latency_ms", "floor_latency_ms"),
}


# Each of these has an exchange of its own.
STUDIES: dict[str, Callable[[Flow], dict[str, float]]] = {
    "offered-load": offered_load,
    "mixed-flow": mixed_flow,
    "million-resting": deep_books.million_resting,
    "long-queue": deep_books.long_queue,
    "ten-days": ten_days,
    "big-close": big_close,
    "full-day": full_day,
    "invoice": scale.invoice,
    "many-series": scale.many_series,
    "takeover": scale.takeover,
    "processor-use": scale.processor_use,
    "sandboxes": sandboxes,
    "fix": over_fix,
}


class Disagreement(Exception):
    """Two matchers have not done the same work, so their speeds cannot be compared."""


def _check_volume(name: str, traded: int, expected: int) -> None:
    if traded != expected:
        raise Disagreement(f"{name} traded {traded:,} shares, and our book {expected:,}")


def run_studies(flow: Flow, names: Iterable[str], tell: Callable[[str], None]) -> Figures:
    figures: Figures = {}
    for name in names:
        tell(name)
        figures |= {figure: round(value, 3) for figure, value in STUDIES[name](flow).items()}
    return figures


def run_rounds(
    flow: Flow,
    rounds: int,
    target: str | None,
    tell: Callable[[str], None],
    sandbox: str | None = None,
) -> Figures:
    samples: defaultdict[str, list[float]] = defaultdict(list)
    if not in_process.has_liquibook():
        tell("liquibook is not installed, so its ratios are empty; install the `bench` extra")
    with ExitStack() as stack:
        floor = stack.enter_context(floor_server())
        if not target:
            began_at = time.perf_counter()
            target = stack.enter_context(Cluster()).target
            samples["start_s"].append(time.perf_counter() - began_at)
        client = stack.enter_context(Client(target, sandbox=sandbox))
        for number in range(1, rounds + 1):
            tell(f"round {number} of {rounds}")
            measured, volume = measure_in_process(flow)
            measured |= _over_grpc(flow, volume, client, target, floor)
            measured |= timing.release_lateness(client) | timing.auction_lateness(client)
            for ratio, (ours, theirs) in _RATIOS.items():
                if theirs in measured:
                    measured[ratio] = measured[ours] / measured[theirs]
            for name, value in measured.items():
                samples[name].append(value)
    figures: Figures = dict.fromkeys(_RATIOS) | {"commands": len(flow.commands)}
    for name, values in samples.items():
        figures[name] = round(median(values), None if name.endswith("_per_s") else 3)
    return figures


def measure_in_process(flow: Flow) -> tuple[dict[str, float], int]:
    """The figures, and the volume that the flow trades."""
    plain = in_process.plain_commands(flow)
    matchers = {"book": partial(in_process.run_book, plain)}
    if in_process.has_liquibook():
        matchers["liquibook"] = partial(in_process.run_liquibook, plain)
    matchers["engine"] = partial(in_process.run_engine, flow)
    runs = {}
    for name, run in matchers.items():
        # As in a service. Otherwise each would pay for walking the flow, which is not its own.
        gc.collect()
        collect_rarely()
        runs[name] = run()
    volume = runs["book"].volume
    _check_volume("matching's core", runs["engine"].volume, volume)
    if "liquibook" in runs:
        # It takes a reduced order's priority away, so it is held to our book under that rule.
        requeued = in_process.run_book(plain, requeue=True)
        _check_volume("liquibook", runs["liquibook"].volume, requeued.volume)
    return {f"{name}_per_s": len(plain) / run.seconds for name, run in runs.items()}, volume


def _over_grpc(
    flow: Flow, volume: int, client: Client, target: str, floor: str
) -> dict[str, float]:
    measured = {
        "floor_per_s": over_grpc.throughput(floor, flow.commands, batch_of=over_grpc.echoed_batch)
    }
    reset_for(flow, client)
    measured["throughput_per_s"] = over_grpc.throughput(
        target, flow.commands, sandbox=client.sandbox
    )
    began_at = time.perf_counter()
    client.settle()
    measured["fees_lag_ms"] = 1000 * (time.perf_counter() - began_at)
    traded = sum(one.bought_qty for one in client.as_firm(over_grpc.FIRM).positions())
    _check_volume("the exchange", traded, volume)
    began_at = time.perf_counter()
    reset_for(flow, client)
    measured["reset_ms"] = 1000 * (time.perf_counter() - began_at)
    trips_ms = over_grpc.round_trips_ms((floor, target), flow, _ROUND_TRIPS, client.sandbox)
    measured["floor_latency_ms"], measured["latency_ms"] = map(median, trips_ms)
    return measured
