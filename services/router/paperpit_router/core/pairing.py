"""Every away execution ends in exactly one place: a firm's order, or an error account."""

import copy
from collections.abc import Iterator
from datetime import date

from paperpit.internal.v1.routing_pb2 import (
    ClearingFile,
    PlacedExecution,
    Reconciliation,
    RouteRecord,
    RouteUpdate,
)
from paperpit.market import times
from paperpit.market.phrases import lot
from paperpit.runtime.kernel.cold import Row, id_key
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.finished import FinishedRecords
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_router.core.accounts import Accounts
from paperpit_router.core.record import put_on_record
from paperpit_router.core.routes import Routes
from paperpit_router.core.tidying import plan_tidying

_FOR_GOOD = "all"
_ROWS_PER_LOOKUP = 1_024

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
        # By the day of the trade.
        self._placed = FinishedRecords(context, "placed", is_filtered=True)
        # Kept for good, since their reports may still come on any later day.
        self._unreported = FinishedRecords(context, "never_reported", is_filtered=True)
        # Without its executions.
        self._last_file = Table(context, "last_clearing_file", ClearingFile)
        # Between the parts of a large file.
        self._unfinished = Table(context, "reconciliation", Reconciliation)

    def _route(self, route_id: str) -> RouteRecord | None:
        return self._routes.find(route_id)

    def _is_known(self, execution: AwayExecution) -> bool:
        key = id_key(execution.exec_id)
        return bool(self._placed.get(key) or self._unreported.get(key))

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
        placed = PlacedExecution(execution=execution, passed_qty=passed_qty).SerializeToString()
        day = times.day_of(execution.time_ns)
        self._placed.add_to(str(day), {id_key(execution.exec_id): placed})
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
        if self._is_reconciled(day) or id_key(execution.exec_id) <= id_key(
            self._so_far(day).through
        ):
            self._offset(execution)
        return passed

    def _is_reconciled(self, day: date) -> bool:
        return str(day) <= self._last_file.rows.get("", ClearingFile()).date

    def _so_far(self, day: date) -> Reconciliation:
        unfinished = self._unfinished.rows.get("", Reconciliation())
        return unfinished if unfinished.date == str(day) else Reconciliation(date=str(day))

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
        if encoded := self._placed.get(key := id_key(returned.exec_id)):
            placed = PlacedExecution.FromString(encoded)
            placed.passed_qty -= returned.qty
            self._placed.replace(key, placed.SerializeToString())
        self._accounts.book(
            pb.ERROR_CAUSE_LATE_FILL, returned, returned.qty, record, is_exchanges_fault=True
        )

    def reconcile(self, part: ClearingFile) -> None:
        """Takes a clearing file, or the next part of a large one."""
        so_far = self._so_far(date.fromisoformat(part.date))
        cleared = {id_key(execution.exec_id): execution for execution in part.executions}
        known = self._placed.get_many(list(cleared)) | self._unreported.get_many(list(cleared))
        for key, execution in cleared.items():
            if key not in known:
                self._unreported.add_to(_FOR_GOOD, {key: execution.SerializeToString()})
                record = self._route(execution.route_id)
                self._accounts.book(pb.ERROR_CAUSE_UNREPORTED, execution, execution.qty, record)
                so_far.unreported += 1
        for key, placed in self._placed_between(part.date, so_far.through, part.through):
            if key not in cleared:
                self._offset(PlacedExecution.FromString(placed).execution)
                so_far.uncleared += 1
        self._move_past(part, so_far)

    def pass_over(self, part: ClearingFile) -> None:
        """After a bug. The next part would otherwise take these for fills that never cleared."""
        self._move_past(part, self._so_far(date.fromisoformat(part.date)))

    def _move_past(self, part: ClearingFile, so_far: Reconciliation) -> None:
        so_far.cleared, so_far.through = so_far.cleared + len(part.executions), part.through
        if part.through:
            self._unfinished.put("", so_far)
        else:
            self._conclude(so_far)

    def _placed_between(self, day: str, after_id: str, through_id: str) -> Iterator[Row]:
        """With no `through_id`, to the day's end."""
        after = id_key(after_id)
        while rows := self._placed.scan("", after, _ROWS_PER_LOOKUP, day):
            for after, placed in rows:
                if through_id and after > id_key(through_id):
                    return
                yield after, placed

    def _conclude(self, found: Reconciliation) -> None:
        if self._unfinished.rows:
            self._unfinished.pop("")
        self._last_file.put("", ClearingFile(date=found.date))
        text = (
            f"the clearing file of {found.date} has {found.cleared} executions, {found.unreported} "
            f"of them never reported; {found.uncleared} fills are missing from it"
        )
        put_on_record(self._context, pb.DETERMINATION_KIND_RECONCILIATION, text)

    def days_kept(self) -> list[date]:
        return list(map(date.fromisoformat, self._placed.periods()))

    def forget_reconciled_before(self, day: date) -> None:
        for traded_on in self.days_kept():
            if traded_on < day and self._is_reconciled(traded_on):
                self._placed.forget(str(traded_on))
