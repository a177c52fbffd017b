"""The market that a recording begins with.

A scenario cannot list an instrument or register a firm on the way. Doing either early changes only
what would have been refused, and refused commands are left out of a recording.
"""

import json
from collections.abc import Iterable

from paperpit.files.yaml import parse_one
from paperpit.internal.v1.matching_pb2 import ListingRecord, Reference
from paperpit.internal.v1.routing_pb2 import FromAway
from paperpit.market import times
from paperpit.market.fee_schedule import Schedule
from paperpit.market.instruments import complete_firm
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel import topology
from paperpit.tools.record import notation
from paperpit.tools.record.history import CannotRecord, History
from paperpit.tools.record.notation import Keys, given
from paperpit.tools.record.timeline import calls
from paperpit.v1.instruments_pb2 import Instrument
from paperpit.v1.operator_pb2 import Firm, SetFirmRequest, Setup

# Of a larger market, a recording lists only what its steps name.
_MOST_LISTED_IN_FULL = 20


class Market:
    def __init__(self, history: History) -> None:
        self._history = history
        self._calls = calls(history)
        first = next((one for one in self._calls if one.kind == Setup.__name__), None)
        if not first:
            raise CannotRecord(
                "the exchange was last reset by an earlier release, which kept no record of its "
                "setup or of the operator's calls; reset it, and record from there"
            )
        self._setup = Setup.FromString(first.act.request)
        self._clock_state = history.cut.progress[topology.MATCHING].clock_state
        self.start_ns = self._clock_state.start_ns

    def entries(self, first_used_ns: dict[str, int]) -> Keys:
        """A scenario's keys apart from its steps, given when each symbol was first traded."""
        usual, rules = Rules().settings(), self._clock_state.rules
        schedule = self._setup.fee_schedule
        return given(
            start=times.format_time(self.start_ns),
            rules={name: rules[name] for name in sorted(rules) if rules[name] != usual.get(name)},
            fee_schedule=schedule and json.loads(parse_one(schedule, "fees", Schedule).text()),
            instruments=[notation.instrument(one) for one in self._instruments(first_used_ns)],
            firms=self._firms(),
        )

    def _instruments(self, first_used_ns: dict[str, int]) -> list[Instrument]:
        """Each has the terms that it had when it was first traded."""
        listed: dict[str, Instrument] = {}
        for _, item in self._history.by_partition(topology.REFERENCE):
            record = Reference.FromString(item.body).listing.record
            for one in ListingRecord.FromString(record).instruments:
                if one.symbol not in listed or item.time_ns < first_used_ns.get(one.symbol, 0):
                    listed[one.symbol] = one
        wanted: Iterable[str] = listed
        if len(listed) > _MOST_LISTED_IN_FULL:
            wanted = {*first_used_ns, *(parse_symbol(one).underlying for one in first_used_ns)}
        return [listed[symbol] for symbol in sorted(wanted) if symbol in listed]

    def _firms(self) -> list[Keys]:
        versions: dict[str, list[Firm]] = {}
        for firm in self._registrations():
            versions.setdefault(firm.id, []).append(firm)
        return [_most_lenient(one) for one in versions.values()]

    def _registrations(self) -> Iterable[Firm]:
        yield from self._setup.firms
        for called in self._calls:
            if called.kind == SetFirmRequest.__name__:
                yield complete_firm(SetFirmRequest.FromString(called.act.request).firm)
        for item in self._history.items(topology.FROM_AWAY):
            if (simulated := FromAway.FromString(item.body).simulated).HasField("register"):
                yield complete_firm(simulated.register)


def _most_lenient(versions: list[Firm]) -> Keys:
    """Registrations that allow all that any of a firm's have."""
    has_one_version = all(one == versions[0] for one in versions)
    keys = given(
        id=versions[0].id,
        market_maker_in=sorted({symbol for one in versions for symbol in one.market_maker_in}),
        affiliates=sorted(set.intersection(*(set(one.affiliates) for one in versions))),
        accepts_crosses_from=has_one_version and list(versions[0].accepts_crosses_from),
    )
    is_without_notice = has_one_version and not versions[0].solicitation_notice
    return keys | ({"solicitation_notice": False} if is_without_notice else {})
