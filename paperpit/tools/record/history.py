"""The streams that a recording is made from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import RawEntry, Stream
from paperpit.tools.audit.cut import Cut


class CannotRecord(Exception):
    """Its text says why."""


def streams_to_read(layout: topology.Topology) -> list[Stream]:
    wanted = [topology.COMMANDS, topology.REPORTS, topology.REFERENCE, topology.FROM_AWAY]
    if layout.partitions > 1:
        wanted += (topology.TO_ROUTER, topology.TO_AWAY)
    return [*layout.acts, *(one for stream in wanted for one in layout.each(stream))]


@dataclass(frozen=True, slots=True)
class History:
    cut: Cut
    # Each stream whole, from the reset to the cut.
    entries: Mapping[Stream, Sequence[RawEntry]]

    def items(self, stream: Stream) -> Iterator[Item]:
        for entry in self.entries.get(stream, ()):
            yield from Entry.FromString(entry.encoded).items

    def by_partition(self, stream: Stream) -> Iterator[tuple[int, Item]]:
        for partition, one in enumerate(self.cut.topology.each(stream)):
            yield from ((partition, item) for item in self.items(one))
