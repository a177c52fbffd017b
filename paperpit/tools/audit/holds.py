"""Which partitions had a closing auction, long work or a slow command, so that messages wait."""

from paperpit.internal.v1.auction_pb2 import ToAuction
from paperpit.internal.v1.session_faults_pb2 import FaultTally
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.topology import TO_AUCTION
from paperpit.tools.audit.cut import Cut, Horizons
from paperpit.v1.away_pb2 import FAULT_KIND_SLOW_ORDER


class Holds:
    def __init__(self, cut: Cut, horizons: Horizons) -> None:
        self._cut, self._horizons = cut, horizons
        self._closing: dict[str, str] = {}
        # By partition and fault.
        self._slow_commands: dict[tuple[str, int], int] = {}

    def on_tally(self, partition: str, tally: FaultTally) -> None:
        if tally.kind == FAULT_KIND_SLOW_ORDER:
            self._slow_commands[partition, tally.fault_id] = tally.withholding

    def has_slow_commands(self, partition: str) -> bool:
        return any(count for (at, _), count in self._slow_commands.items() if at == partition)

    def on_message(self, partition: str, message: ToAuction) -> None:
        if message.HasField("closing"):
            self._closing[message.closing.auction.auction_id] = partition
        elif message.HasField("ended"):
            self._closing.pop(message.ended.auction_id, None)

    def may_wait_in(self, partition: str) -> bool:
        if partition in self._closing.values() or self._cut.progress[partition].is_working:
            return True
        if self._horizons.is_whole(TO_AUCTION):
            return False
        # No hold outlasts the grace, so an older one cannot hide in what was trimmed.
        progress = self._cut.progress[partition]
        grace_ns = Rules.from_settings(progress.clock_state.rules).service_grace_ns
        return progress.now_ns - grace_ns <= self._horizons.of(TO_AUCTION)
