"""The answer to a command that has left no trace."""

from contextlib import suppress

from paperpit.market.terms import MAX_CLIENT_DATA_BYTES
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.reporter import Reporter

# An overlong id is echoed this far, so that its sender can tell which command is meant.
_ECHO_LENGTH = 256

_REFUSED_AS = {
    "cancel": pb.EXEC_TYPE_CANCEL_REFUSED,
    "mass_cancel": pb.EXEC_TYPE_CANCEL_REFUSED,
    "replace": pb.EXEC_TYPE_REPLACE_REFUSED,
}


def _echo_labels(given: pb.NewOrder, about: pb.Order) -> None:
    """What the firm has put on an order for its own use comes back even if nothing is kept."""
    if given.account:
        about.terms.account = given.account[:_ECHO_LENGTH]
    if given.position_effect in (pb.POSITION_EFFECT_OPEN, pb.POSITION_EFFECT_CLOSE):
        about.terms.position_effect = given.position_effect
    if 0 < len(given.client_data) <= MAX_CLIENT_DATA_BYTES:
        about.terms.client_data = given.client_data


def refuse(reporter: Reporter, firm: str, command: Command, rejection: Rejection) -> None:
    kind = command.WhichOneof("kind") or "new_order"
    given = getattr(command, kind)
    about = pb.Order(
        firm=firm,
        order_id=getattr(given, "order_id", "")[:_ECHO_LENGTH],
        symbol=getattr(given, "symbol", "")[:_ECHO_LENGTH],
    )
    if kind == "new_order":
        about.side, about.qty, about.price_micros = given.side, given.qty, given.price_micros
        about.status, about.reason = pb.ORDER_STATUS_REJECTED, rejection.reason
        _echo_labels(given, about)
    elif kind in ("cancel", "replace"):
        if 0 < len(given.client_data) <= MAX_CLIENT_DATA_BYTES:
            about.terms.client_data = given.client_data
        with suppress(Rejection):
            state = reporter.state_of(admission.key_named_by(firm, given))
            if state and given.client_data in (b"", state.terms.client_data):
                about = state
    report = pb.ExecutionReport(
        exec_type=_REFUSED_AS.get(kind, pb.EXEC_TYPE_REJECTED),
        reason=rejection.reason,
        text=rejection.text,
        request_id=getattr(given, "request_id", "")[:_ECHO_LENGTH],
    )
    reporter.answer(about, report)
