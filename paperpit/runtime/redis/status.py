"""The exchange's status, as far as Redis alone can tell it."""

import time

from paperpit.market.hours import Hours
from paperpit.market.rules import Rules
from paperpit.market.times import MILLISECOND
from paperpit.runtime.kernel import clock
from paperpit.runtime.kernel.topology import CLOCK
from paperpit.runtime.redis.settle import Survey
from paperpit.v1 import operator_pb2 as pb


def exchange_status(seen: Survey) -> pb.GetStatusResponse:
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
    )
