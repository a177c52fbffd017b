"""A firm's latest mass cancels and mass quotes, so that a duplicate of one changes nothing."""

import hashlib

from paperpit.internal.v1.matching_pb2 import MassRequest, MassRequestsRecord
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import MassCancel, MassQuote
from paperpit_matching.core.commands import duplicates
from paperpit_matching.core.model import admission
from paperpit_matching.core.reporting.reporter import Reporter


class MassRequests:
    def __init__(self, context: Context, reporter: Reporter) -> None:
        self._reporter = reporter
        self._latest = Table(context, "mass_requests", MassRequestsRecord)

    def answered_before(self, firm: str, request: MassCancel | MassQuote) -> int | None:
        """For a duplicate, how many orders the first one affected. A new one is remembered."""
        if not (request_id := request.request_id):
            return None
        admission.check_id("request id", request_id)
        digest = hashlib.sha256(request.SerializeToString(deterministic=True)).digest()
        if known := self._find(firm, request_id):
            if known.digest != digest:
                raise duplicates.taken(request_id)
            return known.affected_orders
        record = self._latest.rows.get(firm) or MassRequestsRecord()
        del record.requests[: -duplicates.REMEMBERED + 1]
        record.requests.add(request_id=request_id, digest=digest)
        self._latest.put_copy(firm, record)
        return None

    def knows(self, firm: str, request_id: str) -> bool:
        return self._find(firm, request_id) is not None

    def answer(
        self, about: pb.Order, exec_type: pb.ExecType.ValueType, request_id: str, affected: int
    ) -> None:
        if (known := self._find(about.firm, request_id)) and known.affected_orders != affected:
            known.affected_orders = affected
            self._latest.put(about.firm, self._latest.rows[about.firm])
        report = pb.ExecutionReport(
            exec_type=exec_type, request_id=request_id, affected_orders=affected
        )
        self._reporter.answer(about, report)

    def _find(self, firm: str, request_id: str) -> MassRequest | None:
        record = self._latest.rows.get(firm) or MassRequestsRecord()
        return next((one for one in record.requests if one.request_id == request_id), None)
