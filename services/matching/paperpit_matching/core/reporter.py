"""Execution reports: numbered for each firm, and grouped so that gateways need not open them."""

from collections import defaultdict

from paperpit import wire
from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.runtime.core import Core
from paperpit.runtime.topology import REPORTS, TO_FEES
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.blotter import Blotter
from paperpit_matching.core.order import Order

# Keeps a delivery well under the 4 MiB that a gRPC client takes by default.
_REPORTS_PER_DELIVERY = 1_000


class Reporter:
    def __init__(self, core: Core, blotter: Blotter) -> None:
        self._core = core
        self._blotter = blotter
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        self._executions: list[bytes] = []

    def event(
        self,
        order: Order,
        exec_type: pb.ExecType.ValueType,
        text: str = "",
        *,
        fill: pb.Fill | None = None,
        request_id: str = "",
    ) -> None:
        """Reports a change to an order, and has the order recorded."""
        self._blotter.note(order)
        report = pb.ExecutionReport(
            exec_type=exec_type, fill=fill, reason=order.reason, text=text, request_id=request_id
        )
        encoded = self._add(order.firm, order.encode(), report)
        if fill:
            self._executions.append(encoded)

    def answer(self, about: pb.Order, report: pb.ExecutionReport) -> None:
        """Answers a command that has changed no order."""
        self._add(about.firm, about.SerializeToString(), report)

    def _add(self, firm: str, order: bytes, report: pb.ExecutionReport) -> bytes:
        report.sequence = self._core.count("reports of " + firm)
        report.time_ns = self._core.now_ns
        if self._core.partition:
            report.partition = self._core.partition
        encoded = wire.nested(pb.ExecutionReport.ORDER_FIELD_NUMBER, order)
        # Field 1 holds the reports in each message that carries them.
        encoded = wire.nested(1, encoded + report.SerializeToString())
        self._waiting[firm].append(encoded)
        return encoded

    def deliver(self, firm: str, delivery: Delivery, *, is_complete: bool = True) -> None:
        """Sends a firm's waiting reports, if any, as the answer to one of its requests."""
        reports = self._waiting.pop(firm, [])
        starts = range(0, len(reports) or 1, _REPORTS_PER_DELIVERY)
        for start in starts:
            delivery.reports = b"".join(reports[start : start + _REPORTS_PER_DELIVERY])
            delivery.complete = is_complete and start == starts[-1]
            self._core.send(REPORTS.name, delivery.SerializeToString(), key=firm)

    def flush(self) -> None:
        for firm in list(self._waiting):
            self.deliver(firm, Delivery())
        if self._executions:
            self._core.send(TO_FEES.name, b"".join(self._executions))
            self._executions.clear()
