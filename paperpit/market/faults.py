"""What a fault matches."""

from paperpit.v1.away_pb2 import Fault
from paperpit.v1.routing_pb2 import Route


def matches(fault: Fault, route: Route) -> bool:
    return (
        fault.venue in ("", route.venue)
        and fault.symbol in ("", route.symbol)
        and fault.firm in ("", route.firm)
        and fault.side in (0, route.side)
        and route.order_id.startswith(fault.order_id_prefix)
    )
