"""What a call raises. A rejected order is not an error: it is a report with a reason."""

import grpc


class PaperpitError(Exception):
    def __init__(self, code: grpc.StatusCode, text: str) -> None:
        super().__init__(text)
        self.code = code


class Unavailable(PaperpitError):
    """The exchange did not answer. An order's outcome is unknown; send it again under its id."""


class Refused(PaperpitError):
    """The request is wrong, or does not fit the exchange's state."""


class NotFound(Refused):
    """The request names something that does not exist."""


class NotAllowed(Refused):
    """The token is missing or unknown, or is not for this call or this firm."""


class ExchangeReset(PaperpitError):
    """The exchange was reset, so a stream or session cannot go on."""


class CursorExpired(PaperpitError):
    """The exchange no longer retains what follows the cursor."""


class DataLoss(PaperpitError):
    """Redis has lost writes that the cursor had passed. Some of what came no longer holds."""


_KINDS: dict[grpc.StatusCode, type[PaperpitError]] = {
    grpc.StatusCode.UNAVAILABLE: Unavailable,
    grpc.StatusCode.DEADLINE_EXCEEDED: Unavailable,
    # A server that is stopping cancels the calls that it has not begun.
    grpc.StatusCode.CANCELLED: Unavailable,
    grpc.StatusCode.INVALID_ARGUMENT: Refused,
    grpc.StatusCode.FAILED_PRECONDITION: Refused,
    grpc.StatusCode.ALREADY_EXISTS: Refused,
    grpc.StatusCode.NOT_FOUND: NotFound,
    grpc.StatusCode.UNAUTHENTICATED: NotAllowed,
    grpc.StatusCode.PERMISSION_DENIED: NotAllowed,
    grpc.StatusCode.ABORTED: ExchangeReset,
    grpc.StatusCode.OUT_OF_RANGE: CursorExpired,
    grpc.StatusCode.DATA_LOSS: DataLoss,
}


def from_rpc_error(error: grpc.RpcError, target: str) -> PaperpitError:
    code, text = error.code(), error.details() or ""
    is_unreached = any(sign in text for sign in ("failed to connect", "resolving", "resolution"))
    if code == grpc.StatusCode.UNAVAILABLE and is_unreached:
        is_tls = any(sign in text.lower() for sign in ("ssl", "tls", "peer name", "verification"))
        text = f"no exchange answers at {target}" + is_tls * " with a certificate that is trusted"
    if code == grpc.StatusCode.DEADLINE_EXCEEDED:
        text = f"the exchange at {target} has not answered in time; the outcome is unknown"
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED and "resume from the last cursor" in text:
        return Unavailable(code, text)
    # What grpc.aio says when a connection breaks in the middle of a write.
    if code == grpc.StatusCode.INTERNAL and text == "Internal error from Core":
        return Unavailable(code, f"the connection to {target} broke")
    # A proxy has cut the call. nginx does that to a session once it has sent 1 MB.
    if code == grpc.StatusCode.INTERNAL and "RST_STREAM" in text:
        return Unavailable(code, f"something on the way to {target} cut the call: {text}")
    return _KINDS.get(code, PaperpitError)(code, text)


def unanswered(what: str, timeout_s: float) -> Unavailable:
    text = f"the exchange has not answered {what} in {timeout_s:g} s"
    return Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, text)
