"""Which matching partitions are told what."""

from collections import defaultdict
from collections.abc import Mapping

from paperpit.internal.v1.routing_pb2 import FromRouter
from paperpit.runtime.kernel.partitions import partition_of, partition_of_command, partition_of_id


def by_partition(message: FromRouter, partitions: int) -> Mapping[int | None, FromRouter]:
    """A message's parts. The one under None is for every partition."""
    match message.WhichOneof("kind") if partitions > 1 else None:
        case "update":
            return {partition_of_id(message.update.route_id, partitions): message}
        case "simulated" if not message.simulated.HasField("register"):
            return {partition_of_command(message.simulated.command, partitions): message}
        case "market_data":
            parts: defaultdict[int | None, FromRouter] = defaultdict(FromRouter)
            for field, published in message.market_data.ListFields():
                for one in published:
                    part = parts[partition_of(one.symbol, partitions)]
                    getattr(part.market_data, field.name).append(one)
            return parts
    return {None: message}
