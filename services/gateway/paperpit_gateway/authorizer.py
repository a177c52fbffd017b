"""Which token may make which call, and for which firm."""

from contextlib import AbstractContextManager, nullcontext

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor

from paperpit.access import Access, Grant, Role
from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.refusals import shown
from paperpit.protocol.transport import BEARER, FIRM_HEADER, TOKEN_HEADER
from paperpit.runtime.grpc.rpc import FIRM_OF_TOKEN, Context, Status, decode, header, named_firm
from paperpit_gateway.limits import Limits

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
}


def _denied(text: str) -> Status:
    return Status(grpc.StatusCode.PERMISSION_DENIED, text)


def _asks_for_all_firms(method: MethodDescriptor, request: object) -> bool:
    if "all_firms" not in method.input_type.fields_by_name or not isinstance(request, bytes):
        return False
    message = decode(message_factory.GetMessageClass(method.input_type), request)
    return bool(getattr(message, "all_firms"))  # noqa: B009


class Authorizer:
    def __init__(self, access: Access, limits: Limits) -> None:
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
        if method.server_streaming:
            return self._limits.stream(named_firm(context) or "")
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
