"""Serving gRPC: handlers as plain coroutines, and exceptions as status codes."""

import asyncio
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import grpc
import redis
import structlog
from google.protobuf import message_factory
from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import DecodeError, Message

from paperpit.market.names import check_name
from paperpit.market.refusals import Exhausted, Invalid, NotFound, NotNow, Taken
from paperpit.protocol.transport import FIRM_HEADER
from paperpit.runtime.redis.connection import why
from paperpit.runtime.runner import NotServing

Context = grpc.aio.ServicerContext[Any, Any]
M = TypeVar("M", bound=Message)

# For a caller that sets no deadline of its own.
DEFAULT_DEADLINE_S = 60.0

# The firm that a call acts for if it names none. Each call runs in a task of its own.
FIRM_OF_TOKEN: ContextVar[str | None] = ContextVar("firm", default=None)

_CODES: dict[type[Exception], grpc.StatusCode] = {
    Invalid: grpc.StatusCode.INVALID_ARGUMENT,
    NotFound: grpc.StatusCode.NOT_FOUND,
    NotNow: grpc.StatusCode.FAILED_PRECONDITION,
    Taken: grpc.StatusCode.ALREADY_EXISTS,
    Exhausted: grpc.StatusCode.RESOURCE_EXHAUSTED,
    NotServing: grpc.StatusCode.UNAVAILABLE,
}

log = structlog.get_logger()


class Status(Exception):
    """Ends a call with this status."""

    def __init__(self, code: grpc.StatusCode, text: str, *trailer: tuple[str, str]) -> None:
        super().__init__(text)
        self.code, self.trailer = code, trailer


def header(context: Context, wanted: str) -> str | None:
    for name, value in context.invocation_metadata() or ():
        if name == wanted:
            return str(value)
    return None


def named_firm(context: Context) -> str | None:
    firm = header(context, FIRM_HEADER)
    return FIRM_OF_TOKEN.get() if firm is None else firm


def firm_of(context: Context) -> str:
    if (firm := named_firm(context)) is None:
        raise Status(grpc.StatusCode.UNAUTHENTICATED, f"name your firm in the {FIRM_HEADER} header")
    return check_name("firm", firm)


def deadline_s(context: Context) -> float:
    remaining_s = context.time_remaining()
    return DEFAULT_DEADLINE_S if remaining_s is None else remaining_s


def decode(message_type: type[M], encoded: bytes) -> M:
    try:
        return message_type.FromString(encoded)
    except DecodeError:
        raise Invalid(f"the message cannot be decoded as {message_type.__name__}") from None


def status_of(error: Exception) -> Status:
    if isinstance(error, Status):
        return error
    for kind, code in _CODES.items():
        if isinstance(error, kind):
            return Status(code, str(error))
    if isinstance(error, redis.RedisError):
        return Status(grpc.StatusCode.UNAVAILABLE, f"Redis failed: {why(error)}")
    if isinstance(error, grpc.aio.BaseError):
        return Status(grpc.StatusCode.UNAVAILABLE, "the connection has failed")
    if isinstance(error, TimeoutError):
        return Status(
            grpc.StatusCode.DEADLINE_EXCEEDED, "no answer in time; the outcome is unknown"
        )
    log.error("call failed", exc_info=error)
    return Status(grpc.StatusCode.INTERNAL, "the exchange failed; its log has the cause")


def encode(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()


def unary(answer: Callable[[bytes, Context], Awaitable[Message | bytes]]) -> Any:
    async def handle(request: bytes, context: Context) -> bytes:
        async with asyncio.timeout(deadline_s(context)):
            return encode(await answer(request, context))

    return grpc.unary_unary_rpc_method_handler(handle)


def streaming(answer: Callable[[Any, Context], Awaitable[None]], *, two_way: bool = False) -> Any:
    """`answer` writes to the context. It is no generator, since a generator's cleanup runs late."""

    async def handle(request: object, context: Context) -> None:
        await answer(request, context)

    if two_way:
        return grpc.stream_stream_rpc_method_handler(handle)
    return grpc.unary_stream_rpc_method_handler(handle)


def handlers(service: ServiceDescriptor, servicer: object) -> dict[str, Any]:
    """A handler for each of a service's methods that the servicer defines, by its name.

    A two-way method gets only its context, and reads its requests as bytes.
    """

    def bind(name: str) -> Any:
        method, answer = service.methods_by_name[name], getattr(servicer, name)
        request_type = message_factory.GetMessageClass(method.input_type)
        if method.client_streaming:
            return streaming(lambda _, context: answer(context), two_way=True)
        kind = streaming if method.server_streaming else unary
        return kind(lambda request, context: answer(decode(request_type, request), context))

    return {name: bind(name) for name in service.methods_by_name if hasattr(servicer, name)}
