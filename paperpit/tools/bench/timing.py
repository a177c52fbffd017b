"""How late things happen, as a client sees them, while the clock runs."""

import time

from paperpit.client import Client, commands, option, stock
from paperpit.market import times
from paperpit.market.rules import Rules

_START = "2012-11-20 10:00:00"
_ROUTES = 50
_AUCTIONS = 200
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


def auction_lateness(client: Client) -> dict[str, float]:
    """From an auction's end to the client's report of its fill, with all of them open at once."""
    symbols = [f"XYZ121222C{strike:05}000" for strike in range(1, _AUCTIONS + 1)]
    client.reset(map(option, symbols), start=_START, mode="running")
    clock, late_ms = _ClockReader(client), list[float]()
    with client.session() as session:
        # In one batch, so that they all end at one instant: the hardest case.
        session.send(
            commands.cross("facilitation", symbol, "buy", 100, "2.00") for symbol in symbols
        )
        ends_ns = session.drain()[0].message.time_ns + Rules().auction_duration_ns
        while len(late_ms) < _AUCTIONS:
            reports = session.receive(_PATIENCE_S)
            received_ms = clock.ms_since(ends_ns)
            if not reports:
                raise TimeoutError("an auction never ended")
            late_ms += (received_ms for r in reports if r.fill and r.order.type == "facilitation")
    return {"auction_late_p99_ms": late_ms[round(0.99 * _AUCTIONS) - 1]}
