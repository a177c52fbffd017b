"""Every away execution ends in exactly one place: a firm's order, or an error account."""

import copy
from datetime import date

from paperpit.internal.v1.routing_pb2 import ClearingFile, PlacedExecution, RouteRecord, RouteUpdate
from paperpit.market import times
from paperpit.market.phrases import lot
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_router.core.accounts import Accounts
from paperpit_router.core.record import put_on_record
from paperpit_router.core.routes import Routes
from paperpit_router.core.tidying import plan_tidying

# The cause of an execution that is reported when its route is in each of these states.
_CAUSE_ONCE_ENDED = {
    pb.ROUTE_STATUS_RELEASED: pb.ERROR_CAUSE_LATE_FILL,
    pb.ROUTE_STATUS_CANCELLED: pb.ERROR_CAUSE_FILL_AFTER_CANCEL,
    pb.ROUTE_STATUS_REJECTED: pb.ERROR_CAUSE_FILL_AFTER_CANCEL,
    pb.ROUTE_STATUS_FILLED: pb.ERROR_CAUSE_OVERFILL,
}


class Pairing:
    def __init__(self, context: Context, routes: Routes, accounts: Accounts) -> None:
        self._context = context
        self._routes = routes
        self._accounts = accounts
        self.placed = Table(context, "executions", PlacedExecution)
        # Kept for good, since their reports may still come on any later day.
        self._unreported = Table(context, "unreported", AwayExecution)
        # Without its executions.
        self._last_file = Table(context, "last_clearing_file", ClearingFile)

    def _route(self, route_id: str) -> RouteRecord | None:
        return self._routes.table.rows.get(route_id)

    def _is_known(self, execution: AwayExecution) -> bool:
        return execution.exec_id in self.placed.rows or execution.exec_id in self._unreported.rows

    def on_report(self, report: RouteUpdate) -> None:
        context, record, execution = self._context, self._route(report.route_id), report.execution
        passed = None
        if execution.qty and not self._is_known(execution):
            passed = self._place(execution, record)
        elif execution.qty and record:
            text = f"execution {execution.exec_id} is reported again, and ignored"
            context.journal(record.route, text, "A repeated report is no error and no second fill.")
        if record and record.route.status == pb.ROUTE_STATUS_OPEN:
            is_filled = record.route.filled_qty == record.route.qty
            refused = report.status == pb.ROUTE_STATUS_REJECTED
            unfilled = pb.ROUTE_STATUS_REJECTED if refused else pb.ROUTE_STATUS_CANCELLED
            self._routes.end(record, pb.ROUTE_STATUS_FILLED if is_filled else unfilled)
            self._routes.tell_matching(record, passed)

    def _place(self, execution: AwayExecution, record: RouteRecord | None) -> AwayExecution | None:
        """Books what cannot be paired, and returns the part that goes to the firm."""
        context, passed_qty = self._context, 0
        if not record:
            cause = pb.ERROR_CAUSE_UNMATCHED
        elif record.route.status == pb.ROUTE_STATUS_OPEN:
            cause = pb.ERROR_CAUSE_OVERFILL
            passed_qty = min(execution.qty, record.route.qty - record.route.filled_qty)
            record.route.filled_qty += passed_qty
        else:
            cause = _CAUSE_ONCE_ENDED[record.route.status]
        assert 0 <= passed_qty <= execution.qty
        self.placed.put(
            execution.exec_id, PlacedExecution(execution=execution, passed_qty=passed_qty)
        )
        plan_tidying(context)

        passed = None
        if record and passed_qty:
            passed = copy.copy(execution)
            passed.qty = passed_qty
            text = f"execution {execution.exec_id}: {lot(passed)} is paired with the held order"
            context.journal(
                record.route, text, "An away fill goes to the order that is held for it."
            )
        if excess_qty := execution.qty - passed_qty:
            ours = bool(record and record.is_exchanges_fault)
            self._accounts.book(cause, execution, excess_qty, record, is_exchanges_fault=ours)
        # Its day's file has come, and would have made it known if it had cleared.
        if self._is_reconciled(times.day_of(execution.time_ns)):
            self._offset(execution)
        return passed

    def _is_reconciled(self, day: date) -> bool:
        return str(day) <= self._last_file.rows.get("", ClearingFile()).date

    def _offset(self, execution: AwayExecution) -> None:
        """Its holders keep an execution that never cleared, and an account takes the other side."""
        record = self._route(execution.route_id)
        self._accounts.book(pb.ERROR_CAUSE_NO_CLEARING, execution, -execution.qty, record)

    def on_returned(self, returned: AwayExecution) -> None:
        """The fill was in time here, but matching had released the order before it got there."""
        record = self._route(returned.route_id)
        if record:
            record.route.filled_qty -= returned.qty
            self._routes.end(record, pb.ROUTE_STATUS_RELEASED)
        if placed := self.placed.rows.get(returned.exec_id):
            placed.passed_qty -= returned.qty
            self.placed.put(returned.exec_id, placed)
        self._accounts.book(
            pb.ERROR_CAUSE_LATE_FILL, returned, returned.qty, record, is_exchanges_fault=True
        )

    def reconcile(self, file: ClearingFile) -> None:
        context, day = self._context, date.fromisoformat(file.date)
        unreported = [execution for execution in file.executions if not self._is_known(execution)]
        for execution in unreported:
            self._unreported.put(execution.exec_id, copy.copy(execution))
            record = self._route(execution.route_id)
            self._accounts.book(pb.ERROR_CAUSE_UNREPORTED, execution, execution.qty, record)

        cleared, uncleared = {execution.exec_id for execution in file.executions}, 0
        for exec_id, placed in self.placed.in_order():
            if times.day_of(placed.execution.time_ns) == day and exec_id not in cleared:
                self._offset(placed.execution)
                uncleared += 1
        self._last_file.put("", ClearingFile(date=file.date))
        text = (
            f"the clearing file of {day} has {len(cleared)} executions, {len(unreported)} of them "
            f"never reported; {uncleared} fills are missing from it"
        )
        put_on_record(context, pb.DETERMINATION_KIND_RECONCILIATION, text)

    def forget_reconciled_before(self, day: date) -> None:
        for exec_id, placed in self.placed.in_order():
            traded_on = times.day_of(placed.execution.time_ns)
            if traded_on < day and self._is_reconciled(traded_on):
                self.placed.pop(exec_id)
