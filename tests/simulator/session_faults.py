"""Session faults in a simulation: it sets them, sends again what was cut, and reads the marks."""

import random
from collections import Counter

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.market.faults import SESSION_FAULTS, SILENCES
from paperpit.market.times import MILLISECOND
from paperpit.runtime.kernel.topology import REPORTS
from paperpit.tools.chaos import load
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.trading_pb2 import TradeResponse

# The simulated firms make calls, and never log on.
_KINDS = (*sorted(SESSION_FAULTS - {pb.FAULT_KIND_REFUSE_LOGON}), *[pb.FAULT_KIND_SLOW_ORDER] * 3)
_MAY_LAST = (pb.FAULT_KIND_HOLD_REPORTS, *SILENCES)


class SessionFaults:
    def __init__(self, seed, bus):
        self._chance, self._bus = random.Random(f"{seed}/session faults"), bus
        self._requests, self._read = {}, Counter()
        # By partition and firm: the last report that was held, and the last that was released.
        self._held, self._released = Counter(), Counter()
        self.events, self._problems = Counter(), []

    def next(self):
        """A fault, or mostly None."""
        chance = self._chance
        if chance.randrange(6):
            return None
        fault = pb.Fault(kind=chance.choice(_KINDS), firm=chance.choice(load.FIRMS))
        if fault.kind == pb.FAULT_KIND_SLOW_ORDER or (
            fault.kind in _MAY_LAST and chance.randrange(3)
        ):
            fault.after_ns = chance.choice((50, 500, 3_000)) * MILLISECOND
        if fault.kind == pb.FAULT_KIND_THROTTLE:
            fault.qty = chance.randint(1, 3)
        if fault.kind not in SILENCES:
            fault.times = chance.randint(1, 6)
            if not chance.randrange(3):
                fault.probability = 0.5
        return fault

    def post(self, partition, request):
        self._requests[request.caller] = request
        self._bus.post(partition, request)

    def follow(self):
        for partition, stream in enumerate(self._bus.topology.each(REPORTS)):
            for item in self._bus.items(stream, self._read[stream]):
                self._take(partition, item.key, Delivery.FromString(item.body))
            self._read[stream] = len(self._bus.streams[stream])

    def _take(self, partition, firm, delivery):
        key, notice = (partition, firm), delivery.notice
        self.events.update([*delivery.faults, notice.cut])
        if notice.cut == "cut_before_order":
            self._bus.post(partition, self._requests[delivery.caller])
        if notice.released_through:
            self._released[key] = notice.released_through
        if "hold_reports" in delivery.faults:
            self._held[key] = delivery.last_sequence
        elif delivery.reports and self._held[key] > self._released[key]:
            first = TradeResponse.FromString(delivery.reports).reports[0]
            self._problems.append(f"{firm}'s report {first.sequence} overtakes a held one")

    def problems(self):
        """For when every fault has been cleared."""
        self.follow()
        kept = [key for key, last in self._held.items() if last != self._released[key]]
        return self._problems + [f"the reports of {key} are still held" for key in kept]
