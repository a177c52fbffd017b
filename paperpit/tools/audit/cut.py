"""The instant that an audit is about, and how far back it can see.

A commit writes a service's outputs and its input positions together. So whatever a service had
read at the cut has had its effects before the heads of that service's streams, and whatever it
had not read is still on its way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from paperpit.market.money import INT64_MAX
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.runtime.kernel.topology import CLOCK, Position, Stream, Topology

WHOLE = -1
NOTHING_LEFT = INT64_MAX


@dataclass(frozen=True, slots=True)
class Cut:
    topology: Topology
    progress: Mapping[str, Progress]
    down: Sequence[str] = ()
    # The router's records of the positions that it had booked.
    error_positions: Sequence[bytes] = ()

    @property
    def generation(self) -> int:
        return self.progress[CLOCK.owner].clock_state.generation

    def is_current(self, service: str) -> bool:
        """False for a service that has yet to learn of the last reset."""
        return self.progress[service].clock_state.generation == self.generation

    def span(self, stream: Stream) -> tuple[Position, Position]:
        """The audit covers the entries after the first position, up to the second."""
        owner = self.progress[stream.owner]
        if stream.is_inbox:
            return owner.inbox_start, owner.positions[stream]
        return Position(self.generation, 0), owner.heads[stream]

    def has_read(self, service: str, stream: Stream, position: Position) -> bool:
        return self.is_current(service) and position <= self.progress[service].positions[stream]

    def partition(self, symbol: str) -> str:
        return self.topology.matching[partition_of(symbol, self.topology.partitions)]


@dataclass(slots=True)
class Horizons:
    """For each trimmed stream, a time after which all of its messages are retained."""

    by_stream: dict[Stream, int] = field(default_factory=dict)
    # What happened up to this time may be the work of release 1, under its rules.
    upgraded_ns: int = WHOLE

    def of(self, *streams: Stream) -> int:
        """The latest horizon of these streams, in any partition."""
        names = {stream.name for stream in streams}
        trimmed = (ns for stream, ns in self.by_stream.items() if stream.name in names)
        return max(trimmed, default=WHOLE)

    def is_whole(self, *streams: Stream) -> bool:
        return self.of(*streams) == WHOLE
