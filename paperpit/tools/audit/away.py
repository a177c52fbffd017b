"""Each share of an away execution is in exactly one place: a firm's fill, or an error account."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from paperpit.internal.v1.routing_pb2 import FromAway, FromRouter, ToRouter
from paperpit.market import times
from paperpit.market.names import id_order
from paperpit.runtime.kernel.topology import (
    FROM_AWAY,
    FROM_ROUTER,
    REPORTS,
    ROUTER,
    TO_ROUTER,
    Position,
    Stream,
)
from paperpit.tools.audit.cut import Cut, Horizons
from paperpit.tools.audit.error_accounts import ErrorAccounts
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.holds import Holds
from paperpit.v1.audit_pb2 import AUDIT_CHECK_ONE_PLACE as CHECK
from paperpit.v1.away_pb2 import AwayExecution
from paperpit.v1.order_pb2 import SIDE_BUY, ExecutionReport
from paperpit.v1.routing_pb2 import ERROR_CAUSE_NO_CLEARING, ErrorPosition


@dataclass(slots=True)
class _Places:
    time_ns: int = 0
    # What the venue says was traded; 0 until the router has been told.
    qty: int = 0
    with_firms: int = 0
    in_accounts: int = 0
    on_its_way: int = 0
    # What an error account has taken the other side of, since it did not clear.
    offset: int = 0
    was_passed: bool = False
    has_cleared: bool = False
    # Each symbol, side and price under which it is known.
    terms: set[tuple[str, bool, int]] = field(default_factory=set)


class AwayExecutions:
    def __init__(self, findings: Findings, cut: Cut, horizons: Horizons, holds: Holds) -> None:
        self._findings, self._cut, self._horizons, self._holds = findings, cut, horizons, holds
        self._places: defaultdict[str, _Places] = defaultdict(_Places)
        self._accounts = ErrorAccounts(findings)
        # For each day whose file has come: the id up to which it has, or nothing if all has.
        self._reconciled: dict[str, str] = {}
        # By position and execution.
        self._liquidations: Counter[tuple[int, str]] = Counter()
        self._seen: set[str] = set()

    def _of(self, execution: AwayExecution, is_buy: bool | None = None) -> _Places:
        places = self._places[execution.exec_id]
        is_buy = execution.side == SIDE_BUY if is_buy is None else is_buy
        places.terms.add((execution.symbol, is_buy, execution.price_micros))
        places.time_ns = execution.time_ns
        return places

    def on_position(self, position: ErrorPosition) -> None:
        self._accounts.on_position(position)
        if position.cause == ERROR_CAUSE_NO_CLEARING:
            self._of(position.execution, position.qty < 0).offset += abs(position.qty)
        else:
            self._of(position.execution, position.qty > 0).in_accounts += abs(position.qty)
        self._liquidations.update((position.id, one.exec_id) for one in position.liquidations)

    def on_fill(self, report: ExecutionReport) -> None:
        order, fill = report.order, report.fill
        places = self._places[fill.exec_id]
        places.terms.add((order.symbol, order.side == SIDE_BUY, fill.price_micros))
        places.time_ns = fill.time_ns
        places.with_firms += fill.qty

    def on_from_away(self, position: Position, message: FromAway) -> None:
        if not self._cut.has_read(ROUTER, FROM_AWAY, position):
            return
        if message.report.execution.qty:
            self._told(message.report.execution)
        elif message.HasField("clearing_file"):
            self._reconciled[message.clearing_file.date] = message.clearing_file.through
            for execution in message.clearing_file.executions:
                self._told(execution).has_cleared = True
        elif message.HasField("liquidated"):
            key = message.liquidated.position_id, message.liquidated.execution.exec_id
            self._seen.add(key[1])
            if (booked := self._liquidations[key]) != 1:
                text = f"liquidation {key[1]} is in error position {key[0]} {booked} times"
                self._findings.violation(CHECK, text)

    def _told(self, execution: AwayExecution) -> _Places:
        self._seen.add(execution.exec_id)
        places = self._of(execution)
        places.qty = execution.qty
        return places

    def on_from_router(self, position: Position, message: FromRouter) -> None:
        if (execution := message.update.execution).qty:
            places = self._of(execution)
            places.was_passed = True
            if not self._cut.has_read(self._cut.partition(execution.symbol), FROM_ROUTER, position):
                places.on_its_way += execution.qty

    def on_to_router(self, stream: Stream, position: Position, message: ToRouter) -> None:
        if message.returned.qty and not self._cut.has_read(ROUTER, stream, position):
            self._of(message.returned).on_its_way += message.returned.qty

    def finish(self) -> None:
        told_after, travelling = self._horizons.of(FROM_AWAY), 0
        placed_after = self._horizons.of(REPORTS, FROM_ROUTER, TO_ROUTER)
        for exec_id, places in self._places.items():
            if len(places.terms) > 1:
                self._fail(exec_id, "is booked with another symbol, side or price than it has")
            placed = places.with_firms + places.in_accounts + places.on_its_way
            travelling += bool(places.on_its_way)
            if not places.qty:
                if places.time_ns > told_after:
                    self._fail(exec_id, "is booked, and no venue has reported it")
            elif placed > places.qty:
                self._misplaced(exec_id, places)
            elif places.time_ns <= placed_after:
                continue
            elif placed < places.qty:
                partition = self._cut.partition(min(places.terms)[0])
                if places.was_passed and self._holds.may_wait_in(partition):
                    travelling += 1
                else:
                    self._misplaced(exec_id, places)
            elif not places.on_its_way and places.time_ns > told_after:
                self._check_clearing(exec_id, places)
        self._findings.counts.away_executions = len(self._seen)
        if travelling:
            self._findings.unchecked(f"away executions that are between services: {travelling}")
        # The away markets number their executions, so those that are missing can be counted.
        last = max((int(one[1:]) for one in self._seen if one[1:].isdecimal()), default=0)
        if last > len(self._seen) and self._horizons.is_whole(FROM_AWAY):
            self._findings.unchecked(
                "away executions that no report or clearing file has told of yet: "
                f"at least {last - len(self._seen)}"
            )

    def _check_clearing(self, exec_id: str, places: _Places) -> None:
        through = self._reconciled.get(str(times.day_of(places.time_ns)))
        is_reconciled = through is not None and id_order(exec_id) <= id_order(through or exec_id)
        is_lost = is_reconciled and not places.has_cleared
        due = places.qty if is_lost else 0
        # Release 1 offset only what a firm held.
        may_be_old = places.time_ns <= self._horizons.upgraded_ns
        if may_be_old and is_lost and places.offset == places.with_firms:
            return
        if places.offset != due:
            self._fail(exec_id, f"has {due} that did not clear, and {places.offset} is offset")
        if is_lost or places.has_cleared:
            held_qty = places.with_firms + places.in_accounts - places.offset
            self._accounts.on_reconciled(exec_id, held_qty, places.qty - due)

    def _misplaced(self, exec_id: str, places: _Places) -> None:
        self._fail(
            exec_id,
            f"is for {places.qty}: firms have {places.with_firms}, error accounts "
            f"{places.in_accounts}, and {places.on_its_way} is on its way",
        )

    def _fail(self, exec_id: str, text: str) -> None:
        self._findings.violation(CHECK, f"away execution {exec_id} {text}")
