"""Knowing a cancel or replace again by its request id, so that a retry changes nothing."""

import copy
from collections.abc import Iterable
from typing import TypeVar

from paperpit.market.refusals import shown
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, MassCancel, Replace
from paperpit_matching.core import admission
from paperpit_matching.core.order import Order, Rejection

REMEMBERED = 8

Change = Cancel | Replace | MassCancel
C = TypeVar("C", bound=Change)


def essence(request: C) -> C:
    """A request without what may differ between two spellings of it."""
    bare = copy.copy(request)
    bare.DiscardUnknownFields()
    if not isinstance(bare, MassCancel):
        bare.order_id = bare.symbol = ""
    return bare


def remember(order: Order, request: Cancel | Replace) -> None:
    if request.request_id:
        kind = "cancel" if isinstance(request, Cancel) else "replace"
        command = Command(**{kind: essence(request)})  # type: ignore[arg-type]
        order.requests = (*order.requests, command.SerializeToString())[-REMEMBERED:]


def recalled(encoded: bytes) -> Change:
    command = Command.FromString(encoded)
    return command.cancel if command.HasField("cancel") else command.replace


def is_repeat(request: Change, earlier: Iterable[Change]) -> bool:
    admission.check_id("request id", request.request_id)
    for known in earlier:
        if known.request_id == request.request_id:
            if known != essence(request):
                text = f"request id {shown(request.request_id)} is taken by another request"
                raise Rejection(pb.REASON_DUPLICATE_ID, text)
            return True
    return False
