"""What surrounds every handler: a check of who is calling, status codes, and the meter."""

import hmac
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor

from paperpit.runtime.grpc.rpc import Context, Status, header, status_of
from paperpit.runtime.meter import Meter

SECRET_HEADER = "paperpit-secret"
# From the gateway to a service: the namespace of the sandbox that a call is for.
NAMESPACE_HEADER = "paperpit-namespace"

# Given the method, its encoded request and its context, a guard raises or lets the call run.
Guard = Callable[[MethodDescriptor, object, Context], AbstractContextManager[object]]


def gateways_only(secret: str) -> Guard:
    def guard(_: MethodDescriptor, __: object, context: Context) -> AbstractContextManager[object]:
        if not hmac.compare_digest(
            (header(context, SECRET_HEADER) or "").encode(), secret.encode()
        ):
            raise Status(grpc.StatusCode.PERMISSION_DENIED, "this port answers only the gateway")
        return nullcontext()

    return guard


def guarded(
    handler: Any,
    method: MethodDescriptor,
    guard: Guard,
    meter: Meter,
    cause_of_outage: Callable[[], str],
) -> Any:
    kind = next(k for k in ("unary_unary", "unary_stream", "stream_stream") if getattr(handler, k))
    answer = getattr(handler, kind)

    async def handle(request: object, context: Context) -> object:
        began_at = time.perf_counter()
        code = grpc.StatusCode.OK
        admission = ExitStack()
        try:
            admission.enter_context(guard(method, request, context))
            return await answer(request, context)
        except Exception as error:
            status = status_of(error)
            code, text = status.code, str(status)
            if code == grpc.StatusCode.UNAVAILABLE and (cause := cause_of_outage()):
                text = f"{text}; {cause}"
            # This waits for a stalled reader, whose stream counts until then. If the caller has
            # gone it fails, and there is no one to tell.
            with suppress(grpc.aio.InternalError):
                await context.abort(code, text, status.trailer)
        finally:
            admission.close()
            seconds = None if method.server_streaming else time.perf_counter() - began_at
            meter.called(method.name, code.name, seconds)
        return None

    return handler._replace(**{kind: handle})
