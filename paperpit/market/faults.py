"""What a fault matches, and which faults are about a firm's sessions."""

import random

from paperpit.v1 import away_pb2 as pb
from paperpit.v1.routing_pb2 import Route

SESSION_FAULTS = frozenset(
    {
        pb.FAULT_KIND_SLOW_ORDER,
        pb.FAULT_KIND_HOLD_REPORTS,
        pb.FAULT_KIND_REPEAT_REPORT,
        pb.FAULT_KIND_LOSE_REPORT,
        pb.FAULT_KIND_SWAP_REPORTS,
        pb.FAULT_KIND_CUT_BEFORE_ORDER,
        pb.FAULT_KIND_CUT_BEFORE_ACK,
        pb.FAULT_KIND_REFUSE_LOGON,
        pb.FAULT_KIND_REJECT_ORDER,
        pb.FAULT_KIND_REJECT_CANCEL,
        pb.FAULT_KIND_THROTTLE,
        pb.FAULT_KIND_STALE_MARKET_DATA,
        pb.FAULT_KIND_GARBLE,
        pb.FAULT_KIND_MUTE,
    }
)
# These wait for nothing to match. They begin when they are set, and so apply once.
SILENCES = frozenset({pb.FAULT_KIND_STALE_MARKET_DATA, pb.FAULT_KIND_MUTE})


def matches(fault: pb.Fault, route: Route) -> bool:
    return (
        fault.venue in ("", route.venue)
        and fault.firm in ("", route.firm)
        and matches_order(fault, route.order_id, route.symbol, route.side)
    )


def matches_order(fault: pb.Fault, order_id: str, symbol: str, side: int) -> bool:
    return (
        fault.symbol in ("", symbol)
        and fault.side in (0, side)
        and order_id.startswith(fault.order_id_prefix)
    )


def is_chosen(fault: pb.Fault, match_number: int, sequence: int) -> bool:
    """Whether chance has a fault apply to one of its matches. See FaultRecord.sequence."""
    if not fault.HasField("probability"):
        return True
    seed = f"{fault.seed}/{match_number}" + (f"/{sequence}" if sequence else "")
    return random.Random(seed).random() < fault.probability
