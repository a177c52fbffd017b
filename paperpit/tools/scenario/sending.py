"""A step's command. A fault may keep its answer until the clock moves, which a later step does."""

from contextlib import closing, suppress
from typing import Any

from google.protobuf.message import Message

from paperpit.client import Client, Outcome, Report
from paperpit.client.errors import Unavailable, unanswered
from paperpit.client.link import Deadline, Outage
from paperpit.client.sync_client import blocking_link_of
from paperpit.client.transport import finish
from paperpit.v1 import trading_pb2 as pb

_LOOK_EVERY_S = 0.02
_KEEP_ANSWERS = ("slow_order", "hold_reports")

# By the kind of command: its request, that request's one field, and its response.
_CALLS: dict[str | None, tuple[type[Message], str, type[Message]]] = {
    "new_order": (pb.SubmitOrderRequest, "order", pb.SubmitOrderResponse),
    "cancel": (pb.CancelOrderRequest, "cancel", pb.CancelOrderResponse),
    "replace": (pb.ReplaceOrderRequest, "replace", pb.ReplaceOrderResponse),
    "mass_cancel": (pb.MassCancelRequest, "mass_cancel", pb.MassCancelResponse),
    "mass_quote": (pb.MassQuoteRequest, "mass_quote", pb.MassQuoteResponse),
}


def send(client: Client, command: pb.Command, *, may_be_kept: bool) -> Outcome | None:
    """What the command has really done at once, or None if it has yet to reach the book."""
    request_type, field, response_type = _CALLS[kind := command.WhichOneof("kind")]
    given = getattr(command, kind or "")
    request = request_type(**{field: given})
    if not may_be_kept:
        return _outcome(finish(blocking_link_of(client).call(request, response_type)))
    with client.reports(without_faults=True, stop_at_end=True) as reports:
        cursor = reports.cursor
    if (answer := _call_until_kept(client, request)) is not None:
        return _outcome(response_type.FromString(answer))
    with client.reports(cursor=cursor, without_faults=True, stop_at_end=True) as reports:
        held = [one for one in reports if one.order.order_id == getattr(given, "order_id", "")]
    return Outcome(held) if held else None


def _outcome(response: Any) -> Outcome:
    is_one = isinstance(response, pb.MassCancelResponse)
    return Outcome(list(map(Report, [response.report] if is_one else response.reports)))


def _withheld(client: Client) -> int:
    own = (fault for fault in client.faults() if fault.firm == client.firm)
    return sum(fault.withholding for fault in own if fault.kind in _KEEP_ANSWERS)


def _call_until_kept(client: Client, request: Message) -> bytes | None:
    """The answer, or None as soon as a fault is seen to keep it."""
    link, before = blocking_link_of(client), _withheld(client)
    outage, deadline = Outage(link), Deadline(link.timeout_s)
    while True:
        try:
            with closing(finish(link.open(request))) as call:
                finish(call.write(None))
                while deadline.remaining_s():
                    with suppress(TimeoutError):
                        return finish(call.read(_LOOK_EVERY_S))
                    if _withheld(client) > before:
                        return None
        except Unavailable as error:
            finish(outage.wait(error))
        else:
            raise unanswered("the command", link.timeout_s)
