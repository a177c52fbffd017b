"""Which token may make which call, for which firm, and in which exchange."""

from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor

from paperpit.access import Access, Grant, Role
from paperpit.market.names import DEFAULT_FIRM, check_sandbox_name
from paperpit.market.refusals import shown
from paperpit.protocol.transport import BEARER, FIRM_HEADER, SANDBOX_HEADER, TOKEN_HEADER
from paperpit.runtime.grpc.rpc import FIRM_OF_TOKEN, Context, Status, decode, header, named_firm
from paperpit_gateway.limits import StreamLimits

_TRADES = frozenset({Role.TRADER})
_READS = frozenset({Role.TRADER, Role.DROP_COPY})

# By method or by service. The operator may make any call, and no one else one that is not here.
_OPEN_TO = {
    "TradingService": _TRADES,
    "TransferPosition": _TRADES,
    "PayInvoice": _TRADES,
    **dict.fromkeys(("ReportService", "AccountService", "ExplainService", "FeeService"), _READS),
    **dict.fromkeys(("BookService", "MarketDataService", "InstrumentService"), _READS),
    **dict.fromkeys(("ListAuctionResults", "GetClock", "GetStatus", "Settle"), _READS),
    "ListSandboxes": _READS,
    "LocateHistory": _READS,
}
# These calls check each sandbox that they touch with `check_may_use`.
_IN_NO_EXCHANGE = frozenset({"SandboxService", "CreateSandboxFrom"})

# Without tokens, everyone has this.
_EVERYTHING = Grant(None, frozenset({Role.OPERATOR}))
# The grant of the present call. Each call runs in a task of its own.
GRANT: ContextVar[Grant] = ContextVar("grant", default=_EVERYTHING)
# The sandbox in which the present call has been admitted; empty for the default exchange.
SANDBOX: ContextVar[str] = ContextVar("sandbox", default="")


def _denied(text: str) -> Status:
    return Status(grpc.StatusCode.PERMISSION_DENIED, text)


def check_may_use(sandbox: str | None) -> None:
    """The refusal is the same whether the sandbox exists or not. None is the default exchange."""
    if not (grant := GRANT.get()).may_use(sandbox):
        place = "the default exchange" if sandbox is None else f"the sandbox {shown(sandbox)}"
        raise _denied(
            f"this token is confined to the sandboxes {', '.join(grant.sandboxes)}, "
            f"and cannot use {place}"
        )


def _asks_for_all_firms(method: MethodDescriptor, request: object) -> bool:
    if "all_firms" not in method.input_type.fields_by_name or not isinstance(request, bytes):
        return False
    message = decode(message_factory.GetMessageClass(method.input_type), request)
    return bool(getattr(message, "all_firms"))  # noqa: B009


class Authorizer:
    def __init__(self, access: Access, limits: StreamLimits) -> None:
        self._access = access
        self._limits = limits

    def admit(
        self, method: MethodDescriptor, request: object, context: Context
    ) -> AbstractContextManager[object]:
        if self._access.grants:
            grant = self._identify(context)
            if Role.OPERATOR not in grant.roles:
                self._check(grant, method, request, context)
            FIRM_OF_TOKEN.set(grant.firm or DEFAULT_FIRM)
            GRANT.set(grant)
        if _IN_NO_EXCHANGE.isdisjoint((method.name, method.containing_service.name)):
            check_may_use(sandbox := header(context, SANDBOX_HEADER))
            if sandbox is not None:
                SANDBOX.set(check_sandbox_name(sandbox))
        if method.server_streaming:
            return self._limits.stream(SANDBOX.get(), named_firm(context) or "")
        return nullcontext()

    def _identify(self, context: Context) -> Grant:
        given = header(context, TOKEN_HEADER) or ""
        if not given.lower().startswith(BEARER.lower()):
            text = f"this exchange needs a token, in the header `{TOKEN_HEADER}: {BEARER}TOKEN`"
            raise Status(grpc.StatusCode.UNAUTHENTICATED, text)
        if grant := self._access.grant_of(given[len(BEARER) :]):
            return grant
        raise Status(grpc.StatusCode.UNAUTHENTICATED, "the exchange does not know this token")

    def _check(
        self, grant: Grant, method: MethodDescriptor, request: object, context: Context
    ) -> None:
        allowed = _OPEN_TO.get(method.name) or _OPEN_TO.get(
            method.containing_service.name, frozenset()
        )
        if grant.roles.isdisjoint(allowed):
            raise _denied(f"{method.name} needs the role {min(allowed, default=Role.OPERATOR)}")
        if _asks_for_all_firms(method, request):
            raise _denied(f"{method.name} for all firms needs the role {Role.OPERATOR}")
        if (firm := header(context, FIRM_HEADER)) not in (None, grant.firm):
            raise _denied(f"this token is {grant.firm}'s, and cannot act for {shown(firm or '')}")
