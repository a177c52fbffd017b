"""Reading the exchange's time from a regime and the real time."""

from paperpit.internal.v1.runtime_pb2 import Regime
from paperpit.market.times import SECOND


def present_ns(regime: Regime, wall_ns: int) -> int:
    if not regime.wall_ns:
        return regime.time_ns
    time_ns = regime.time_ns + max(0, wall_ns - regime.wall_ns)
    return min(time_ns, regime.horizon_ns or time_ns)


def seconds_until(regime: Regime, time_ns: int, wall_ns: int) -> float | None:
    """The real seconds until a time comes, or None if it will not come under this regime."""
    wait_ns = time_ns - present_ns(regime, wall_ns)
    if wait_ns <= 0:
        return 0
    if not regime.wall_ns or 0 < regime.horizon_ns < time_ns:
        return None
    return wait_ns / SECOND
