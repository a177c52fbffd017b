"""Knowing a cancel or replace again by its request id, so that a retry changes nothing."""

from collections.abc import Iterable, Sequence

from paperpit.market.refusals import shown
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, Replace
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.model.rejection import Rejection

REMEMBERED = 8


def _essence(request: Cancel | Replace) -> Command:
    """A request without what may differ between two spellings of it."""
    command = Command(cancel=request) if isinstance(request, Cancel) else Command(replace=request)
    command.DiscardUnknownFields()
    _request_in(command).order_id = _request_in(command).symbol = ""
    _request_in(command).client_data = b""
    _request_in(command).after_request_id = ""
    return command


def _request_in(command: Command) -> Cancel | Replace:
    return command.cancel if command.HasField("cancel") else command.replace


def taken(request_id: str) -> Rejection:
    text = f"request id {shown(request_id)} is taken by another request"
    return Rejection(pb.REASON_DUPLICATE_ID, text)


def remember(order: Order, request: Cancel | Replace) -> None:
    order.requests = (*order.requests, _essence(request).SerializeToString())[-REMEMBERED:]


def check_accepted(request_id: str, remembered: Sequence[bytes]) -> None:
    commands = map(Command.FromString, reversed(remembered))
    if not any(_request_in(known).request_id == request_id for known in commands):
        text = f"the order has not accepted a request {shown(request_id)}"
        raise Rejection(pb.REASON_UNKNOWN_ORDER, text)


def is_duplicate(request: Cancel | Replace, remembered: Iterable[bytes]) -> bool:
    admission.check_id("request id", request.request_id)
    for known in map(Command.FromString, remembered):
        if _request_in(known).request_id == request.request_id:
            if known != _essence(request):
                raise taken(request.request_id)
            return True
    return False
