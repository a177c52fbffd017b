"""A seeded script for a real exchange, and all that came of it, to compare two exchanges by."""

import random
from collections import defaultdict
from contextlib import suppress
from functools import partial
from operator import methodcaller

from paperpit.client import Refused
from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.runtime.redis.connection import connect_sync
from paperpit.tools.chaos import load
from paperpit.tools.chaos.flow import Flow
from paperpit.v1.market_data_pb2 import MarketUpdate

STEPS = ("20ms", "90ms", "700ms", "4s")


def begin(client, seed, mode="manual"):
    client.reset(load.instruments(), start=load.START, mode=mode)
    client.set_firm(load.MARKET_MAKER, market_maker_in=load.STOCKS)
    client.set_traffic(True, seed=seed)
    client.add_fault("delay", probability=0.4, seed=seed, after="2s")
    client.add_fault("overfill", probability=0.3, seed=seed + 1, qty=3)


def send(firm, command, client):
    with client.as_firm(firm).session("script") as session:
        session.send([command])
        session.drain()


def script(seed, rounds):
    """Each step is a function of a client."""
    chance, flows = random.Random(seed), {firm: Flow(seed, firm) for firm in load.FIRMS}
    for _ in range(rounds):
        quotes = [load.away_quote(chance) for _ in range(4)]
        yield methodcaller("set_away_quotes", quotes)
        for firm, flow in flows.items():
            for command in (flow.next(), flow.next(), flow.next()):
                yield partial(send, firm, command)
        yield methodcaller("advance", chance.choice(STEPS))


def play(client, steps):
    for step in steps:
        with suppress(Refused):
            step(client)
        client.settle()


def replayed(subscribe):
    with subscribe(from_start=True, stop_at_end=True) as stream:
        # Partitions are merged in no fixed order, and each item has its place in its own.
        return sorted(str(item.message) for item in stream)


def market_data(client):
    """All that was ever published. No call replays it, so it is read from Redis.

    How the changes of one instant are split into updates depends on timing, so they are joined.
    """
    pattern = f"paperpit:sandbox:{client.sandbox}.*" if client.sandbox else "paperpit:{*"
    with connect_sync(client.redis_url) as redis:
        updates = [
            MarketUpdate.FromString(item.body)
            for key in sorted(redis.keys(f"{pattern}:stream:market_data"))
            for _, fields in redis.xrange(key)
            for item in Entry.FromString(fields[b"v1"]).items
        ]
    instants = defaultdict(dict)
    for update in updates:
        instant = instants[update.symbol, update.time_ns]
        for field, value in update.ListFields():
            if field.name in ("trades", "corrections"):
                instant.setdefault(field.name, []).extend(value)
            elif field.name in ("bids", "asks"):
                instant |= {(field.name, level.price_micros): level for level in value}
            elif field.name == "away_quotes":
                instant |= {away.venue: away for away in value}
            elif field.name != "sequence":
                instant[field.name] = value
    return instants


def history(client):
    firms = [client.as_firm(firm) for firm in load.FIRMS]
    return {
        "reports": [one for firm in firms for one in replayed(firm.reports)],
        "charges": [one for firm in firms for one in replayed(firm.charges)],
        "market data": market_data(client),
        "orders": [[one.message for one in firm.orders(include_finished=True)] for firm in firms],
        "routes": [route.message for route in client.routes(include_ended=True)],
        "errors": [one.message for one in client.error_accounts()],
        "faults": [fault.message for fault in client.faults()],
        "clock": client.clock().time,
    }


def play_alike(original, copy, steps):
    play(original, steps)
    play(copy, steps)
    expected, found = history(original), history(copy)
    for name in expected:
        assert found[name] == expected[name], name
    return expected
