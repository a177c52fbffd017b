"""Keeps each stream near its retention size, but never trims what a service has yet to read."""

import asyncio
from contextlib import suppress

import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Position, Stream, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.tally import Tally

TRIM_EVERY_S = 2
_IDLE_ROUNDS = 15
_ENTRIES_PER_READ = 64


async def keep_trimmed(
    client: redis.asyncio.Redis, layout: Topology, service: str, retention_bytes: int
) -> None:
    # It needs no lease: what is safe to trim stays safe, whoever leads.
    before, rounds = None, 0
    tallies: dict[Stream, Tally] = {}
    while True:
        await asyncio.sleep(TRIM_EVERY_S)
        rounds += 1
        with suppress(redis.RedisError):
            now = await command(client, "HGETALL", topology.key(service, "meta"))
            # An idle service looks only now and then, in case a slow reader has caught up.
            if now != before or rounds % _IDLE_ROUNDS == 0:
                await trim(client, layout, service, retention_bytes, tallies)
            before = now


async def trim(
    client: redis.asyncio.Redis,
    layout: Topology,
    service: str,
    retention_bytes: int,
    tallies: dict[Stream, Tally] | None = None,
) -> None:
    """Where MEMORY is forbidden, `tallies` saves the next call from reading each stream again."""
    if await command(client, "EXISTS", topology.SAVING):
        return
    seen = await survey(client, layout)
    tallies = {} if tallies is None else tallies
    for stream in layout.owned(service):
        if stream == topology.CLOCK:
            continue
        head = seen.progress[service].heads[stream]
        read = [one.positions[stream] for one in seen.progress.values() if stream in one.positions]
        slowest = min(read, default=head)
        try:
            size = await command(client, "MEMORY", "USAGE", stream.key, "SAMPLES", 0) or 0
        except redis.ResponseError:
            tally = tallies.setdefault(stream, Tally(stream, retention_bytes))
            if cut := await tally.find_cut(client, head):
                await command(client, "XTRIM", stream.key, "MINID", str(min(cut, slowest)))
        else:
            if size > retention_bytes:
                await _trim(client, stream, size - retention_bytes, slowest)


async def _trim(client: redis.asyncio.Redis, stream: Stream, excess: int, up_to: Position) -> None:
    last = Position()
    while excess > 0 and last < up_to:
        found = await streams.read(client, {stream: last}, _ENTRIES_PER_READ)
        if not found:
            break
        for last, encoded in found[stream]:
            excess -= len(encoded)
            if excess <= 0 or last >= up_to:
                break
    # The entry at the cut stays, so a stream never empties and a reader can always see a gap.
    await command(client, "XTRIM", stream.key, "MINID", str(min(last, up_to)))
