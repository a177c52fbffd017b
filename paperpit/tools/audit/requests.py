"""Each request has one outcome. It is fed the answers first, and then the requests."""

from collections import Counter
from contextlib import suppress

from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import (
    SESSION_EVENT_LOGGED_ON,
    SESSION_EVENT_REFUSED,
    Delivery,
    Request,
)
from paperpit.market.names import is_id
from paperpit.runtime.kernel.topology import COMMANDS, REPORTS
from paperpit.tools.audit.cut import Horizons
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.holds import Holds
from paperpit.v1.audit_pb2 import AUDIT_CHECK_ONE_OUTCOME as CHECK
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import Command

# Partition, firm, caller and batch.
_Key = tuple[str, str, str, int | None]
_LOGON = None


def _name(key: _Key) -> str:
    partition, firm, caller, batch = key
    what = "logon" if batch is _LOGON else f"batch {batch}" if batch else "request"
    return f"{firm}'s {what} from {caller} to {partition}"


class Requests:
    def __init__(self, findings: Findings, horizons: Horizons, holds: Holds) -> None:
        self._findings, self._horizons, self._holds = findings, horizons, holds
        # Answers less requests.
        self._balance: Counter[_Key] = Counter()
        self._with_reports: set[_Key] = set()
        self._unfinished: set[_Key] = set()
        self._cut_off: set[_Key] = set()
        # Each partition and firm whose connections a fault has cut.
        self._cuts: set[tuple[str, str]] = set()
        self._order_ids: set[tuple[str, str]] = set()
        self._request_ids: set[tuple[str, str]] = set()

    def on_delivery(self, partition: str, firm: str, delivery: Delivery) -> None:
        key = partition, firm, delivery.caller, delivery.batch or delivery.dropped_batch
        if delivery.event in (SESSION_EVENT_LOGGED_ON, SESSION_EVENT_REFUSED):
            self._balance[partition, firm, delivery.caller, _LOGON] += 1
        elif delivery.notice.cut:
            self._cuts.add((partition, firm))
            if delivery.caller and delivery.notice.cut == "cut_before_order":
                self._cut_off.add(key := (partition, firm, delivery.caller, delivery.notice.batch))
                self._balance[key] += 1
        elif delivery.caller and not delivery.event:
            if delivery.reports:
                self._with_reports.add(key)
            if delivery.complete:
                self._balance[key] += 1
            else:
                self._unfinished.add(key)

    def on_report(self, report: ExecutionReport) -> None:
        self._order_ids.add((report.order.firm, report.order.order_id))
        self._request_ids.add((report.order.firm, report.request_id))

    def on_request(self, partition: str, request: Request) -> None:
        # No one waits for the answer to these.
        if request.logout or not request.caller:
            return
        self._findings.counts.requests += 1
        batch = _LOGON if request.HasField("logon") else request.batch
        key = partition, request.firm, request.caller, batch
        self._balance[key] -= 1
        # A session's batch is answered with nothing if it is a repeat, or its connection has ended.
        was_carried_out = not request.session_id or key in self._with_reports
        # Batches without numbers cannot be told apart, and a cut drops those that follow it.
        if key in self._cut_off or (request.session_id and not batch and key[:2] in self._cuts):
            was_carried_out = False
        if was_carried_out and self._horizons.is_whole(REPORTS) and not self._may_wait(key):
            for encoded in request.commands:
                with suppress(DecodeError):
                    self._check_reported(key, Command.FromString(encoded))

    def _may_wait(self, key: _Key) -> bool:
        holds = self._holds
        return key in self._unfinished and (
            holds.may_wait_in(key[0]) or holds.has_slow_commands(key[0])
        )

    def _check_reported(self, key: _Key, command: Command) -> None:
        kind = command.WhichOneof("kind")
        if kind == "new_order":
            given, reported = command.new_order.order_id, self._order_ids
        elif kind in ("cancel", "replace"):
            given, reported = getattr(command, kind).request_id, self._request_ids
        else:
            return
        if is_id(given) and (key[1], given) not in reported:
            self._findings.violation(CHECK, f"{_name(key)}: {kind} {given!r} has no report")

    def finish(self) -> None:
        has_answers, has_requests = map(self._horizons.is_whole, (REPORTS, COMMANDS))
        waiting = 0
        for key, balance in self._balance.items():
            if balance < 0 and self._may_wait(key):
                waiting -= balance
            elif balance < 0 and has_answers:
                self._findings.violation(CHECK, f"{_name(key)} was read, and has no answer")
            elif balance > 0 and has_requests:
                self._findings.violation(CHECK, f"{_name(key)} has more answers than requests")
        if waiting:
            self._findings.unchecked(
                f"requests that wait for an auction's close, long work or a fault: {waiting}"
            )
