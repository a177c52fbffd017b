"""Reading the exchange's time from the clock state and the real time."""

from paperpit.internal.v1.runtime_pb2 import Regime
from paperpit.market.times import SECOND

# The generation, the clock and the rules. The stored message keeps its released name.
ClockState = Regime


def present_ns(clock_state: ClockState, wall_ns: int) -> int:
    if not clock_state.wall_ns:
        return clock_state.time_ns
    time_ns = clock_state.time_ns + max(0, wall_ns - clock_state.wall_ns)
    return min(time_ns, clock_state.horizon_ns or time_ns)


def seconds_until(clock_state: ClockState, time_ns: int, wall_ns: int) -> float | None:
    """The real seconds until a time comes, or None if the clock stops before it."""
    wait_ns = time_ns - present_ns(clock_state, wall_ns)
    if wait_ns <= 0:
        return 0
    if not clock_state.wall_ns or 0 < clock_state.horizon_ns < time_ns:
        return None
    return wait_ns / SECOND
