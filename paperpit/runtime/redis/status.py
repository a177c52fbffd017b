"""The exchange's status, as far as Redis alone can tell it."""

import time
from collections.abc import Sequence
from operator import attrgetter

import redis.asyncio

from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.market.times import MILLISECOND
from paperpit.runtime.kernel import clock
from paperpit.runtime.kernel.topology import CLOCK, SET_ASIDE
from paperpit.runtime.redis.losses import Loss
from paperpit.runtime.redis.settle import Survey
from paperpit.runtime.redis.store import read_table
from paperpit.v1 import operator_pb2 as pb


def exchange_status(seen: Survey, losses: Sequence[Loss]) -> pb.GetStatusResponse:
    clock_state = seen.progress[CLOCK.owner].clock_state
    time_ns = clock.present_ns(clock_state, time.time_ns())
    phase = Hours(Rules.from_settings(clock_state.rules)).phase(time_ns)
    return pb.GetStatusResponse(
        clock=pb.Clock(
            time_ns=time_ns, mode=clock_state.mode, speed=clock_state.speed, phase=phase
        ),
        services=[
            pb.ServiceStatus(name=name, up=name not in seen.down, backlog=seen.backlog(name))
            for name in seen.progress
        ],
        rules=clock_state.rules,
        reset_at_ns=clock_state.generation * MILLISECOND,
        lost_writes=[loss.message() for loss in losses],
    )


async def add_set_aside(
    status: pb.GetStatusResponse, client: redis.asyncio.Redis, seen: Survey
) -> None:
    generation = seen.progress[CLOCK.owner].clock_state.generation
    for service in status.services:
        # One that was down at a reset still has the records from before it.
        if seen.progress[service.name].clock_state.generation != generation:
            continue
        stored = await read_table(client, service.name, SET_ASIDE)
        for record in sorted(
            map(pb.SetAside.FromString, stored.values()), key=attrgetter("number")
        ):
            record.service, service.set_aside = service.name, record.number
            status.set_aside.append(record)
    status.set_aside.sort(key=attrgetter("time_ns"))
