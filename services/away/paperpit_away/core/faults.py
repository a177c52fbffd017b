"""The faults that are set: which can apply at all, and which strike a route."""

from __future__ import annotations

import copy
import random
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from paperpit.internal.v1.routing_pb2 import FaultRecord, FromAway
from paperpit.internal.v1.routing_pb2 import Faults as FaultList
from paperpit.market.faults import matches
from paperpit.market.names import check_name, id_rule, is_id, venue_name, word
from paperpit.market.refusals import Invalid, NotFound, NotNow
from paperpit.market.times import DAY, format_duration
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.order_pb2 import Side
from paperpit.v1.routing_pb2 import Route
from paperpit_away.core.venues import check_price, check_qty

if TYPE_CHECKING:
    from paperpit_away.core.away import AwayCore

_MAX_FAULTS = 1_000
_LONGEST_DELAY_NS = 365 * DAY

_MATCHERS = frozenset({"venue", "symbol", "firm", "order_id_prefix", "side"})
_OF_ROUTES = _MATCHERS | {"times", "probability", "seed"}
_NOTHING: frozenset[str] = frozenset()

# For each kind, the fields that it needs and the others that it may have.
_FIELDS: dict[int, tuple[frozenset[str], frozenset[str]]] = {
    pb.FAULT_KIND_DELAY: (frozenset({"after_ns"}), _OF_ROUTES),
    pb.FAULT_KIND_DROP_ORDER: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_DROP_REPORT: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_REJECT: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_PARTIAL_FILL: (frozenset({"qty"}), _OF_ROUTES),
    pb.FAULT_KIND_OVERFILL: (frozenset({"qty"}), _OF_ROUTES),
    pb.FAULT_KIND_DUPLICATE_REPORT: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_FILL_AFTER_CANCEL: (_NOTHING, _OF_ROUTES | {"after_ns"}),
    pb.FAULT_KIND_NO_CLEARING: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_OUTAGE: (_NOTHING, _OF_ROUTES),
    pb.FAULT_KIND_PHANTOM_FILL: (
        frozenset({"symbol", "side", "qty", "price_micros"}),
        frozenset({"venue"}),
    ),
    pb.FAULT_KIND_BROKER_ACCOUNT_DOWN: (_NOTHING, _MATCHERS),
    pb.FAULT_KIND_NO_CLOSE: (_NOTHING, frozenset({"venue", "symbol"})),
}


def _spelt(names: frozenset[str] | set[str]) -> str:
    return ", ".join(sorted(name.removesuffix("_ns").removesuffix("_micros") for name in names))


def _check_fields(fault: pb.Fault) -> None:
    if fault.kind not in _FIELDS:
        raise Invalid("a fault needs one of the kinds in the contract")
    needs, may_have = _FIELDS[fault.kind]
    kind, given = word(pb.FaultKind, fault.kind), {field.name for field, _ in fault.ListFields()}
    if missing := needs - given:
        raise Invalid(f"{kind} needs {_spelt(missing)}")
    if unused := given - needs - may_have - {"kind"}:
        raise Invalid(
            f"{kind} has no use for {_spelt(unused)}; it takes {_spelt(needs | may_have)}"
        )


def _is_spent(fault: pb.Fault) -> bool:
    return fault.HasField("times") and fault.applied >= fault.times


def _roll(fault: pb.Fault, record: FaultRecord) -> float:
    sequence = f"/{record.sequence}" if record.sequence else ""
    return random.Random(f"{fault.seed}/{fault.matched}{sequence}").random()


class Faults:
    def __init__(self, core: AwayCore) -> None:
        self._core = core
        self._table = Table(core, "faults", pb.Fault)
        self._records = Table(core, "fault_records", FaultRecord)

    def all(self) -> list[pb.Fault]:
        return [fault for _, fault in self._table.in_order()]

    def of_kind(self, kind: pb.FaultKind.ValueType) -> list[pb.Fault]:
        return [fault for fault in self.all() if fault.kind == kind]

    def is_set(self, fault_id: int) -> bool:
        return str(fault_id) in self._table.rows

    def add(self, given: pb.Fault) -> pb.Fault:
        fault = self._checked(given)
        self._make_room()
        fault.id = self._core.count("faults")
        if fault.kind == pb.FAULT_KIND_PHANTOM_FILL:
            fault.times = fault.applied = 1
            self._core.broker.report_phantom(fault)
        if fault.HasField("probability"):
            self._records.put(str(fault.id), FaultRecord(sequence=self._free_sequence(fault.seed)))
        self._table.put(str(fault.id), fault)
        self._tell_of_account([fault])
        return copy.copy(fault)

    def clear(self, ids: Sequence[int]) -> int:
        for fault_id in ids:
            if not self.is_set(fault_id):
                raise NotFound(f"there is no fault {fault_id}")
        lifted = [fault for fault in self.all() if not ids or fault.id in ids]
        for fault in lifted:
            self._remove(fault)
        # First, so that the held reports find the account as it now is.
        self._tell_of_account(lifted)
        self._core.broker.send_held_reports()
        self._core.listing_markets.publish_all()
        return len(lifted)

    def strike(self, route: Route) -> list[pb.Fault]:
        """The faults that choose a route. Each keeps one of its `times` for it until `count`."""
        striking = []
        for fault in self.all():
            if "times" not in _FIELDS[fault.kind][1] or not matches(fault, route):
                continue
            record = self._record(fault)
            if fault.HasField("times") and fault.applied + record.pending >= fault.times:
                continue
            fault.matched += 1
            self._table.put(str(fault.id), fault)
            if not fault.HasField("probability") or _roll(fault, record) < fault.probability:
                record.pending += 1
                self._records.put(str(fault.id), record)
                striking.append(fault)
        return striking

    def count(self, striking: Iterable[pb.Fault], acting: Iterable[pb.Fault]) -> None:
        """A route's fate is known: of the faults that chose it, those that acted have applied."""
        acted = {fault.id for fault in acting}
        for key in [str(fault.id) for fault in striking]:
            # There is none if the fault has been cleared, or if release 1 counted the route.
            if (record := self._records.rows.get(key)) and record.pending:
                fault = self._table.rows[key]
                record.pending -= 1
                fault.applied += fault.id in acted
                assert not fault.HasField("times") or fault.applied <= fault.times
                self._records.put(key, record)
                self._table.put(key, fault)

    def _record(self, fault: pb.Fault) -> FaultRecord:
        # Release 1 stored none. A negative sequence is no other fault's.
        return self._records.rows.get(str(fault.id)) or FaultRecord(sequence=-fault.id)

    def _free_sequence(self, seed: int) -> int:
        rivals = (f for f in self.all() if f.HasField("probability") and f.seed == seed)
        in_use = {self._record(fault).sequence for fault in rivals}
        return min(set(range(len(in_use) + 1)) - in_use)

    def _remove(self, fault: pb.Fault) -> None:
        self._table.pop(str(fault.id))
        if str(fault.id) in self._records.rows:
            self._records.pop(str(fault.id))

    def _checked(self, given: pb.Fault) -> pb.Fault:
        core, fault = self._core, copy.copy(given)
        fault.DiscardUnknownFields()
        fault.id = fault.matched = fault.applied = 0
        if fault.kind == pb.FAULT_KIND_PHANTOM_FILL and fault.times == 1:
            fault.ClearField("times")
        _check_fields(fault)
        fault.venue = fault.venue and venue_name(fault.venue)
        fault.symbol = fault.symbol and core.directory.get(fault.symbol).symbol
        fault.firm = fault.firm and check_name("firm", fault.firm)
        if fault.order_id_prefix and not is_id(fault.order_id_prefix):
            raise Invalid(id_rule("no order id can match the prefix", fault.order_id_prefix))
        if fault.side not in Side.values():
            raise Invalid(f"side {fault.side} is neither buy nor sell")
        if fault.HasField("times") and fault.times < 1:
            raise Invalid(f"with times {fault.times} the fault would never apply")
        if fault.HasField("probability") and not 0 < fault.probability <= 1:
            raise Invalid(f"the probability must be above 0 and at most 1, not {fault.probability}")
        if fault.seed and not fault.HasField("probability"):
            raise Invalid("a seed has no use without a probability")
        if not (fault.kind == pb.FAULT_KIND_DELAY) <= fault.after_ns <= _LONGEST_DELAY_NS:
            raise Invalid(f"after must be above 0 and at most {format_duration(_LONGEST_DELAY_NS)}")
        if fault.kind == pb.FAULT_KIND_NO_CLOSE and fault.venue not in ("", "NYSE", "NASDAQ"):
            raise Invalid(f"only NYSE and NASDAQ hold a close, and not {fault.venue}")
        if fault.HasField("qty"):
            check_qty(
                "qty", fault.qty, core.rules, least=int(fault.kind != pb.FAULT_KIND_PARTIAL_FILL)
            )
        if fault.HasField("price_micros"):
            check_price("price", fault.price_micros, core.rules)
        return fault

    def _make_room(self) -> None:
        if len(self._table.rows) >= _MAX_FAULTS:
            # A spent outage still holds its reports.
            spent = (f for f in self.all() if _is_spent(f) and f.kind != pb.FAULT_KIND_OUTAGE)
            if not (oldest := next(spent, None)):
                raise NotNow(f"{_MAX_FAULTS} faults are set, which is the limit; clear some")
            self._remove(oldest)

    def _tell_of_account(self, changed: list[pb.Fault]) -> None:
        if any(fault.kind == pb.FAULT_KIND_BROKER_ACCOUNT_DOWN for fault in changed):
            faults = FaultList(faults=self.of_kind(pb.FAULT_KIND_BROKER_ACCOUNT_DOWN))
            self._core.tell_router(FromAway(account_faults=faults))
