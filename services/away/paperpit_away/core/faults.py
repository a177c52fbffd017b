"""The operator sets and clears faults. One that could never apply is refused."""

import copy
from collections.abc import Sequence

from paperpit.internal.v1.routing_pb2 import Faults as FaultList
from paperpit.internal.v1.routing_pb2 import FromAway
from paperpit.internal.v1.session_faults_pb2 import FaultTally, SessionFaultNews, SessionFaultRecord
from paperpit.market.faults import SESSION_FAULTS, SILENCES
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
_HOW_OFTEN = frozenset({"times", "probability", "seed"})
_OF_ROUTES = _MATCHERS | _HOW_OFTEN
_OF_ORDERS = _HOW_OFTEN | {"symbol", "order_id_prefix", "side"}
_FIRM = frozenset({"firm"})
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
    pb.FAULT_KIND_SLOW_ORDER: (_FIRM | {"after_ns"}, _OF_ORDERS),
    pb.FAULT_KIND_HOLD_REPORTS: (_FIRM, _OF_ORDERS | {"after_ns"}),
    pb.FAULT_KIND_REPEAT_REPORT: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_LOSE_REPORT: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_SWAP_REPORTS: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_CUT_BEFORE_ORDER: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_CUT_BEFORE_ACK: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_REFUSE_LOGON: (_FIRM, _HOW_OFTEN),
    pb.FAULT_KIND_REJECT_ORDER: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_REJECT_CANCEL: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_THROTTLE: (_FIRM | {"qty"}, _OF_ORDERS),
    pb.FAULT_KIND_STALE_MARKET_DATA: (_FIRM, frozenset({"symbol", "after_ns", "times"})),
    pb.FAULT_KIND_GARBLE: (_FIRM, _OF_ORDERS),
    pb.FAULT_KIND_MUTE: (_FIRM, frozenset({"after_ns", "times"})),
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
    """An outage may still hold reports, and so is never spent."""
    if fault.kind == pb.FAULT_KIND_OUTAGE or fault.withholding:
        return False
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
        if fault.kind in SESSION_FAULTS:
            record = SessionFaultRecord(fault=fault, sequence=self._active.sequence_of(fault))
            self._tell_matching(SessionFaultNews(added=record))
        self._tell_of_account([fault])
        return copy.copy(fault)

    def clear(self, ids: Sequence[int]) -> int:
        for fault_id in ids:
            if not self._active.is_set(fault_id):
                raise NotFound(f"there is no fault {fault_id}")
        lifted = [fault for fault in self.all() if not ids or fault.id in ids]
        # Slow commands last, so that when they go on they meet none of the others.
        for fault in sorted(lifted, key=lambda one: one.kind == pb.FAULT_KIND_SLOW_ORDER):
            self._remove(fault)
        # First, so that the held reports find the account as it now is.
        self._tell_of_account(lifted)
        self._executions.send_held_reports()
        self._listing_markets.publish_all()
        return len(lifted)

    def take_tally(self, tally: FaultTally) -> None:
        if self._active.is_set(tally.fault_id):
            self._active.take_tally(tally)
            if self._context.partitions > 1:
                self._tell_matching(SessionFaultNews(tally=tally))

    def _checked(self, given: pb.Fault) -> pb.Fault:
        context, fault = self._context, copy.copy(given)
        fault.DiscardUnknownFields()
        fault.id = fault.matched = fault.applied = fault.withholding = 0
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
        if fault.kind in SILENCES and fault.times > 1:
            kind = word(pb.FaultKind, fault.kind)
            raise Invalid(f"{kind} begins when it is set, so it cannot apply {fault.times} times")
        least_ns = fault.HasField("after_ns") and fault.kind != pb.FAULT_KIND_FILL_AFTER_CANCEL
        if not least_ns <= fault.after_ns <= _LONGEST_DELAY_NS:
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
            if not (oldest := next(filter(_is_spent, self.all()), None)):
                raise NotNow(f"{_MAX_FAULTS} faults are set, which is the limit; clear some")
            self._remove(oldest)

    def _remove(self, fault: pb.Fault) -> None:
        self._active.remove(fault)
        if fault.kind in SESSION_FAULTS:
            self._tell_matching(SessionFaultNews(cleared=fault.id))

    def _tell_matching(self, news: SessionFaultNews) -> None:
        self._venues.tell_router(FromAway(session_fault=news))

    def _tell_of_account(self, changed: list[pb.Fault]) -> None:
        if any(fault.kind == pb.FAULT_KIND_BROKER_ACCOUNT_DOWN for fault in changed):
            faults = FaultList(faults=self._active.of_kind(pb.FAULT_KIND_BROKER_ACCOUNT_DOWN))
            self._venues.tell_router(FromAway(account_faults=faults))
