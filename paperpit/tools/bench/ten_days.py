"""Whether any process's memory grows from day to day, once retention is reached."""

import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from paperpit.client import Client, commands, option, stock
from paperpit.cluster import Cluster
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.runtime.redis.trim import TRIM_EVERY_S
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.private import memory_mb, private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import opening_ns

# Enough that every stream and every list of records has reached its retention by the first day.
_WARM_UP_DAYS, _DAYS = 10, 10
_FLOW_COMMANDS, _ROUTES, _AUCTIONS, _AUCTIONS_AT_ONCE = 30_000, 2_000, 2_000, 200
# Memory rises and falls within a week, so the highest of a few days is compared.
_DAYS_COMPARED = 3
_ROUTED = "ROUTED"
_SERIES = [f"XYZ991218C{strike:05}000" for strike in range(1, _AUCTIONS_AT_ONCE + 1)]


def _trade_a_day(flow: Flow, cluster: Cluster, client: Client, number: int) -> None:
    # An id is free again after two days.
    over_grpc.throughput(cluster.target, flow.commands[:_FLOW_COMMANDS], f"FLOW{number % 3}")
    client.set_away_quote(_ROUTED, "ARCA", ask="10.00", size=100 * _ROUTES)
    with client.session() as session:
        session.send(commands.order(_ROUTED, "buy", 100, "10.00") for _ in range(_ROUTES))
        for _ in range(_AUCTIONS // _AUCTIONS_AT_ONCE):
            session.send(commands.cross("facilitation", one, "buy", 50, "2.00") for one in _SERIES)
            session.drain()
            client.advance("1s")


def ten_days(flow: Flow) -> dict[str, float]:
    resident_mb: defaultdict[str, list[float]] = defaultdict(list)
    with TemporaryDirectory() as folder:
        config = Path(folder) / "config.yaml"
        config.write_text("retention_mb: 1")
        with private_exchange(config=config, fix_port=0, console_port=0) as (cluster, client):
            opens = times.to_datetime(opening_ns(flow))
            client.reset([stock(flow.symbol), stock(_ROUTED), *map(option, _SERIES)], start=opens)
            for number in range(_WARM_UP_DAYS + _DAYS):
                _trade_a_day(flow, cluster, client, number)
                opens += next_trading_day(opens.date()) - opens.date()
                client.advance_to(opens)
                time.sleep(TRIM_EVERY_S + 0.5)
                for name in (*cluster.processes, "redis"):
                    resident_mb[name].append(memory_mb(cluster, name))
    return {
        f"ten_day_growth_{name}_mb": max(sizes[-_DAYS_COMPARED:])
        - max(sizes[_WARM_UP_DAYS - _DAYS_COMPARED : _WARM_UP_DAYS])
        for name, sizes in resident_mb.items()
    }
