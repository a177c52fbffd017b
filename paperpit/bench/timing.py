"""How late things happen, as a client sees them, while the clock runs."""

import time

from paperpit.client import Client, stock
from paperpit.market import times
from paperpit.market.rules import Rules

_START = "2012-11-20 10:00:00"
_ROUTES = 50
_PATIENCE_S = 30


class _ClockReader:
    """Tells the exchange's time from the real time, erring on the late side."""

    def __init__(self, client: Client) -> None:
        offsets_ns: list[int] = []
        for _ in range(10):
            asked_ns = time.monotonic_ns()
            offsets_ns.append(client.clock().message.clock.time_ns - asked_ns)
        self._offset_ns = min(offsets_ns)

    def ms_since(self, time_ns: int) -> float:
        return (time.monotonic_ns() + self._offset_ns - time_ns) / times.MILLISECOND


def release_lateness(client: Client) -> dict[str, float]:
    """From a route's deadline to the client's report of its release: the worst of many."""
    client.reset([stock("XYZ")], start=_START, mode="running", rules={"max_empty_routes": "1"})
    client.set_away_quote("XYZ", "ARCA", ask="10.00")
    client.add_fault("drop_order")
    clock, timeout_ns = _ClockReader(client), Rules().route_timeout_ns
    with client.reports() as reports:
        routed = [client.buy("XYZ", 100, "10.00").reports[-1] for _ in range(_ROUTES)]
        deadlines_ns = {one.order.order_id: one.message.time_ns + timeout_ns for one in routed}
        late_ms: list[float] = []
        while len(late_ms) < _ROUTES:
            if (report := reports.next(_PATIENCE_S)).exec_type == "released":
                late_ms.append(clock.ms_since(deadlines_ns[report.order.order_id]))
    return {"release_late_max_ms": max(late_ms)}
