"""The log of who has done what can upset everyone else in an exchange."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc
import structlog

from paperpit.runtime.grpc.rpc import Context, named_firm, status_of
from paperpit_gateway.authorizer import GRANT

# By method, for the calls that act in an exchange.
ACTS = {
    "Reset": "reset",
    "SetClock": "set clock",
    "AdvanceClock": "advance clock",
    "AddFault": "add fault",
    "ClearFaults": "clear faults",
}
_MAX_FIRM_CHARACTERS = 32

log = structlog.get_logger()


def log_act(act: str, sandbox: str, context: Context, code: grpc.StatusCode) -> None:
    grant = GRANT.get()
    firm = grant.firm if grant.label else (named_firm(context) or "")[:_MAX_FIRM_CHARACTERS]
    who = {"sandbox": sandbox, "token": grant.label, "firm": firm, "peer": context.peer()}
    log.info(act, **{name: value for name, value in who.items() if value}, outcome=code.name)


@contextmanager
def logged(act: str, sandbox: str, context: Context) -> Iterator[None]:
    """A call that fails or is given up is logged too, since it may have had its effect."""
    code = grpc.StatusCode.CANCELLED
    try:
        yield
        code = grpc.StatusCode.OK
    except Exception as error:
        status = status_of(error)
        code = status.code
        raise status from None
    finally:
        log_act(act, sandbox, context, code)
