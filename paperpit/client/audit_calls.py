"""The operator's audit, and its result."""

from paperpit.client import view
from paperpit.client.link import Calls
from paperpit.v1 import audit_pb2 as pb


class Violation(view.View):
    check = view.word(pb.AuditCheck)
    text = view.text()


class AuditCounts(view.View):
    entries = view.whole()
    requests = view.whole()
    reports = view.whole()
    orders = view.whole()
    trades = view.whole()
    away_executions = view.whole()
    error_positions = view.whole()
    charges = view.whole()


class Audit(view.View):
    violations = view.many(Violation)
    violations_left_out = view.whole()
    # What could not be checked, and why.
    unchecked = view.texts()
    checked = view.one(AuditCounts)


class AuditCalls(Calls):
    async def audit(self) -> Audit:
        """Checks all that the streams retain, as it stood at one instant."""
        return Audit(await self._link.call(pb.AuditRequest(), pb.AuditResponse))
