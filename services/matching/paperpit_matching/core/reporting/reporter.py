"""Execution reports: numbered for each firm, and grouped so that gateways need not open them."""

from collections import defaultdict
from copy import copy
from itertools import count

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.protocol import wire
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import REPORTS, TO_FEES
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.reporting.encoding import encode_order, order_message
from paperpit_matching.core.reporting.notices import REPORTS_OF
from paperpit_matching.core.reporting.report_faults import ReportFaults
from paperpit_matching.core.state.blotter import Blotter

# Keeps a delivery well under the 4 MiB that a gRPC client takes by default.
_REPORTS_PER_MESSAGE = 1_000


_SEQUENCE = pb.ExecutionReport.SEQUENCE_FIELD_NUMBER
_order_header = wire.header(pb.ExecutionReport.ORDER_FIELD_NUMBER)
_fill_header = wire.header(pb.ExecutionReport.FILL_FIELD_NUMBER)
_exec_type = wire.encoder(pb.ExecutionReport, "exec_type")
_reason = wire.encoder(pb.ExecutionReport, "reason")
_stamp = wire.encoder(pb.ExecutionReport, "time_ns", "partition")


class Reporter:
    def __init__(self, context: Context, blotter: Blotter, faults: ReportFaults) -> None:
        self._context = context
        self._faults = faults
        self._blotter = blotter
        # Encoded reports. They get their time and their numbers as they are sent.
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        # Where each of them stands among those of all firms, which the audit needs to know.
        self._places: defaultdict[str, list[int]] = defaultdict(list)
        self._made = count()
        self._executions: list[bytes] = []

    def event(
        self,
        order: Order,
        exec_type: pb.ExecType.ValueType,
        text: str = "",
        request_id: str = "",
        fill: bytes = b"",
    ) -> None:
        """Reports a change to an order, and has the order recorded. `fill` is an encoded Fill."""
        self._blotter.note(order)
        state = encode_order(order)
        report = _order_header(len(state)) + state + _exec_type(exec_type)
        if order.reason:
            report += _reason(order.reason)
        if text or request_id:
            report += pb.ExecutionReport(text=text, request_id=request_id).SerializeToString()
        if fill:
            report += _fill_header(len(fill)) + fill
            self._executions.append(report + _stamp(self._context.now_ns, self._context.partition))
        self._waiting[firm := order.firm].append(report)
        self._places[firm].append(next(self._made))

    def answer(self, about: pb.Order, report: pb.ExecutionReport) -> None:
        """Answers a command that has changed no order."""
        state = about.SerializeToString()
        encoded = _order_header(len(state)) + state + report.SerializeToString()
        self._waiting[about.firm].append(encoded)
        self._places[about.firm].append(next(self._made))

    def state_of(self, key: str) -> pb.Order | None:
        order = self._blotter.find(key)
        return order_message(order) if order else None

    def deliver(self, firm: str, delivery: Delivery, is_complete: bool = True) -> None:
        """Sends a firm's waiting reports, if any, as the answer to one of its requests."""
        context = self._context
        if reports := self._waiting.pop(firm, []):
            first = context.count(REPORTS_OF + firm, len(reports))
            reports = wire.numbered(
                reports, _stamp(context.now_ns, context.partition), _SEQUENCE, first
            )
        places = self._places.pop(firm, [])
        if reports and firm in self._faults.firms:
            self._send_marked(firm, delivery, reports, places, is_complete)
        else:
            self._send(firm, delivery, reports, places, is_complete)

    def _send_marked(
        self, firm: str, whole: Delivery, reports: list[bytes], places: list[int], is_complete: bool
    ) -> None:
        # An event goes by itself, since no fault may keep it back.
        part, end = Delivery() if whole.event else copy(whole), 0
        before_first = self._context.counted(REPORTS_OF + firm) - len(reports)
        for marks, length in self._faults.mark(firm, reports):
            part.faults[:], end_of_run = marks, end + length
            while end < end_of_run:
                start, end = end, min(end + _REPORTS_PER_MESSAGE, end_of_run)
                part.last_sequence = before_first + end if marks else 0
                is_last = is_complete and end == len(reports)
                self._send(firm, part, reports[start:end], places[start:end], is_last)
        if whole.event:
            self._send(firm, whole, [], [], is_complete)
        self._faults.release_due(firm)

    def _send(
        self,
        firm: str,
        delivery: Delivery,
        reports: list[bytes],
        places: list[int],
        is_complete: bool,
    ) -> None:
        starts = range(0, len(reports) or 1, _REPORTS_PER_MESSAGE)
        for start in starts:
            delivery.places[:] = places[start : start + _REPORTS_PER_MESSAGE]
            delivery.reports = wire.repeated(reports[start : start + _REPORTS_PER_MESSAGE])
            delivery.complete = is_complete and start == starts[-1]
            self._context.send(REPORTS.name, delivery.SerializeToString(), key=firm)

    def has_news(self) -> bool:
        return bool(self._waiting or self._executions)

    def flush(self) -> None:
        for firm in list(self._waiting):
            self.deliver(firm, Delivery())
        for start in range(0, len(self._executions), _REPORTS_PER_MESSAGE):
            executions = self._executions[start : start + _REPORTS_PER_MESSAGE]
            self._context.send(TO_FEES.name, wire.repeated(executions))
        self._executions.clear()
        self._made = count()
