"""Reading, and not sleeping, until every service has dealt with what was sent to it."""

import asyncio
from dataclasses import dataclass
from functools import lru_cache

import redis.asyncio

from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.machine import Leeway, Progress
from paperpit.runtime.kernel.topology import Position, Stream, Topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.lease import failing_key, lease_key
from paperpit.runtime.redis.store import read_progress

# Under steady traffic the streams never stand still. One wave follows every chain of messages for
# one more hop, and this many waves may pass while new chains keep starting.
_MAX_BUSY_WAVES = 32
_FIRST_POLL_S, _LAST_POLL_S = 0.001, 0.05


# One script, so that it is one instant; a full Redis would refuse a MULTI.
_SURVEY = """#!lua flags=no-writes
local found = {}
for i = 1, #KEYS, 3 do
  found[#found + 1] = redis.call('HGETALL', KEYS[i])
  found[#found + 1] = redis.call('EXISTS', KEYS[i + 1]) * (1 - redis.call('EXISTS', KEYS[i + 2]))
end
return found
"""


@dataclass(frozen=True, slots=True)
class Survey:
    """Every stateful service's progress at one instant."""

    topology: Topology
    progress: dict[str, Progress]
    down: list[str]

    def heads(self) -> dict[Stream, Position]:
        return {s: head for one in self.progress.values() for s, head in one.heads.items()}

    def causes(self) -> tuple[int, list[Position]]:
        """Changes whenever something new can have begun: the time, and the inboxes."""
        inboxes = [head for stream, head in self.heads().items() if stream.is_inbox]
        return max(one.now_ns for one in self.progress.values()), inboxes

    def backlog(self, service: str) -> int:
        heads, waiting = self.heads(), 0
        for stream, read in self.progress[service].positions.items():
            head = heads[stream]
            if head > read:
                waiting += head.number - (read.number if head.generation == read.generation else 0)
        return waiting

    def has_dealt_with(self, heads: dict[Stream, Position]) -> bool:
        running = [one for service, one in self.progress.items() if service not in self.down]
        has_read = all(
            position >= heads.get(stream, position)
            for one in running
            for stream, position in one.positions.items()
        )
        if any(one.is_working for one in running):
            return False
        # A timer can be overdue for a moment, while its service finds that a backlog has ended.
        return has_read and all(
            one.next_stop_ns > one.clock_state.time_ns for one in running if one.next_stop_ns
        )

    def leeway(self, to_ns: int) -> Leeway:
        """How far towards a time the clock's owner may go by itself."""
        others = [name for name in self.progress if name != topology.CLOCK.owner]
        running = [self.progress[name] for name in others if name not in self.down]
        read = (stream for name in others for stream in self.topology.inputs(name))
        return Leeway(
            until_ns=min([to_ns, *(one.next_stop_ns or to_ns for one in running)]),
            watched_from_ns=min([to_ns, *(one.next_timer_ns or to_ns for one in running)]),
            streams=frozenset(s.name for s in read if s.owner == topology.CLOCK.owner),
        )


# Between two looks most services have not moved.
@lru_cache(256)
def _progress(layout: Topology, service: str, meta: tuple[bytes, ...]) -> Progress:
    return read_progress(layout, service, dict(zip(meta[::2], meta[1::2], strict=True)))


async def survey(client: redis.asyncio.Redis, layout: Topology) -> Survey:
    keys = [
        key
        for service in layout.stateful
        for key in (topology.key(service, "meta"), lease_key(service), failing_key(service))
    ]
    replies = await command(client, "EVAL", _SURVEY, len(keys), *keys)
    services = list(zip(layout.stateful, map(tuple, replies[::2]), replies[1::2], strict=True))
    return Survey(
        topology=layout,
        progress={service: _progress(layout, service, meta) for service, meta, _ in services},
        down=[service for service, _, has_leader in services if not has_leader],
    )


async def settle(client: redis.asyncio.Redis, layout: Topology) -> Survey:
    """Waits for all that was sent before the call, and all that it causes. Give it a deadline."""
    seen = await survey(client, layout)
    heads = seen.heads()
    busy_waves = 0
    while busy_waves < _MAX_BUSY_WAVES:
        before, poll_s = seen, _FIRST_POLL_S
        while not seen.has_dealt_with(heads):
            await asyncio.sleep(poll_s)
            poll_s = min(poll_s * 1.3, _LAST_POLL_S)
            seen = await survey(client, layout)
        heads = {stream: head for stream, head in seen.heads().items() if not stream.is_inbox}
        if seen.has_dealt_with(heads):
            break
        busy_waves += seen.causes() != before.causes()
    return seen
