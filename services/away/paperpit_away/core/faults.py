"""The operator sets and clears faults. One that could never apply is refused."""

import copy
from collections.abc import Sequence

from paperpit.internal.v1.routing_pb2 import Faults as FaultList
from paperpit.internal.v1.routing_pb2 import FromAway
from paperpit.market.names import check_name, id_rule, is_id, venue_name, word
from paperpit.market.refusals import Invalid, NotFound, NotNow
from paperpit.market.times import DAY, format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import Directory
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.order_pb2 import Side
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.executions import Executions
from paperpit_away.core.listing_markets import ListingMarkets
from paperpit_away.core.venues import Venues, check_price, check_qty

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


class Faults:
    def __init__(
        self,
        context: Context,
        directory: Directory,
        venues: Venues,
        active: ActiveFaults,
        executions: Executions,
        listing_markets: ListingMarkets,
    ) -> None:
        self._context = context
        self._directory = directory
        self._venues = venues
        self._active = active
        self._executions = executions
        self._listing_markets = listing_markets

    def all(self) -> list[pb.Fault]:
        return self._active.all()

    def add(self, given: pb.Fault) -> pb.Fault:
        fault = self._checked(given)
        self._make_room()
        fault.id = self._context.count("faults")
        if fault.kind == pb.FAULT_KIND_PHANTOM_FILL:
            fault.times = fault.applied = 1
            self._executions.report_phantom(fault)
        self._active.add(fault)
        self._tell_of_account([fault])
        return copy.copy(fault)

    def clear(self, ids: Sequence[int]) -> int:
        for fault_id in ids:
            if not self._active.is_set(fault_id):
                raise NotFound(f"there is no fault {fault_id}")
        lifted = [fault for fault in self.all() if not ids or fault.id in ids]
        for fault in lifted:
            self._active.remove(fault)
        # First, so that the held reports find the account as it now is.
        self._tell_of_account(lifted)
        self._executions.send_held_reports()
        self._listing_markets.publish_all()
        return len(lifted)

    def _checked(self, given: pb.Fault) -> pb.Fault:
        context, fault = self._context, copy.copy(given)
        fault.DiscardUnknownFields()
        fault.id = fault.matched = fault.applied = 0
        if fault.kind == pb.FAULT_KIND_PHANTOM_FILL and fault.times == 1:
            fault.ClearField("times")
        _check_fields(fault)
        fault.venue = fault.venue and venue_name(fault.venue)
        fault.symbol = fault.symbol and self._directory.get(fault.symbol).symbol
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
                "qty", fault.qty, context.rules, least=int(fault.kind != pb.FAULT_KIND_PARTIAL_FILL)
            )
        if fault.HasField("price_micros"):
            check_price("price", fault.price_micros, context.rules)
        return fault

    def _make_room(self) -> None:
        if len(self.all()) >= _MAX_FAULTS:
            # A spent outage still holds its reports.
            spent = (f for f in self.all() if _is_spent(f) and f.kind != pb.FAULT_KIND_OUTAGE)
            if not (oldest := next(spent, None)):
                raise NotNow(f"{_MAX_FAULTS} faults are set, which is the limit; clear some")
            self._active.remove(oldest)

    def _tell_of_account(self, changed: list[pb.Fault]) -> None:
        if any(fault.kind == pb.FAULT_KIND_BROKER_ACCOUNT_DOWN for fault in changed):
            faults = FaultList(faults=self._active.of_kind(pb.FAULT_KIND_BROKER_ACCOUNT_DOWN))
            self._venues.tell_router(FromAway(account_faults=faults))
