"""Sending to the away markets, and to the matching partitions that a message concerns."""

from collections import defaultdict
from collections.abc import Mapping

from paperpit.internal.v1.routing_pb2 import FromRouter, ToAway
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.partitions import partition_of, partition_of_command, partition_of_id
from paperpit.runtime.kernel.topology import FROM_ROUTER, TO_AWAY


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


def tell_matching(context: Context, message: FromRouter) -> None:
    for partition, part in by_partition(message, context.partitions).items():
        context.send(FROM_ROUTER.name, part.SerializeToString(), partition=partition)


def tell_away(context: Context, message: ToAway) -> None:
    context.send(TO_AWAY.name, message.SerializeToString())
