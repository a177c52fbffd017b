"""Notices commands that overtook a route's answer. A scenario's step would wait for the answer."""

from paperpit.market import times
from paperpit.v1 import order_pb2 as pb

_MOST = 10


class Races:
    def __init__(self) -> None:
        self.found: list[str] = []
        # Whether a latency or a fault has been set. A route may then be meant to take its time.
        self.may_be_slow = False
        # By symbol and then by name: when each order that is out was routed.
        self._routed_ns: dict[str, dict[str, int]] = {}
        self._overtaken_by: dict[str, str] = {}

    def on_command(self, symbol: str, what: str) -> None:
        for name in self._routed_ns.get(symbol, ()):
            self._overtaken_by.setdefault(name, what)

    def on_report(self, name: str, report: pb.ExecutionReport) -> None:
        out = self._routed_ns.setdefault(report.order.symbol, {})
        if report.order.routed_qty:
            out.setdefault(name, report.time_ns)
        elif routed_ns := out.pop(name, 0):
            what = self._overtaken_by.pop(name, "")
            was_prompt = routed_ns == report.time_ns or not self.may_be_slow
            if what and was_prompt and len(self.found) < _MOST:
                self.found.append(
                    f"at {times.format_time(routed_ns)}, {what} reached the book before the "
                    f"route of order {name!r} was answered, and a step always waits for that"
                )
