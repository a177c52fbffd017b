"""The client for asyncio."""

import copy
import dataclasses
from pathlib import Path
from typing import Self

import grpc

from paperpit.access import check_token, read_authorities
from paperpit.client.auction_calls import AuctionCalls
from paperpit.client.audit_calls import AuditCalls
from paperpit.client.away_calls import AwayCalls
from paperpit.client.fee_calls import FeeCalls
from paperpit.client.link import Link
from paperpit.client.market_calls import MarketCalls
from paperpit.client.operator_calls import OperatorCalls
from paperpit.client.record_calls import RecordCalls
from paperpit.client.routing_calls import RoutingCalls
from paperpit.client.sandbox_calls import SandboxCalls
from paperpit.client.saving_calls import SavingCalls
from paperpit.client.trading_calls import TradingCalls
from paperpit.client.transport import AsyncTransport, Transport
from paperpit.market.names import DEFAULT_FIRM, check_name, check_sandbox_name
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import DEFAULT_TARGET


def _credentials(ca: Path | str | None) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(read_authorities(Path(ca)) if ca else None)


def _checked(sandbox: str | None) -> str | None:
    return check_sandbox_name(sandbox) if sandbox else None


class AsyncClient(
    AuctionCalls,
    AuditCalls,
    AwayCalls,
    RecordCalls,
    FeeCalls,
    MarketCalls,
    OperatorCalls,
    RoutingCalls,
    SandboxCalls,
    SavingCalls,
    TradingCalls,
):
    """Acts for one firm, and as the operator, in a `sandbox` or else in the default exchange.

    Each call has `timeout_s` to answer. While the exchange is away, calls, streams and sessions
    try again for `retry_for_s`, and then raise Unavailable.

    With a `token` and no firm, it acts for the token's firm. `tls` trusts the usual authorities,
    and `ca` those in a PEM file. `server_name` is the certificate's name, if not the target's.
    """

    _transport_type: type[Transport] = AsyncTransport

    def __init__(
        self,
        target: str = DEFAULT_TARGET,
        firm: str = DEFAULT_FIRM,
        *,
        sandbox: str | None = None,
        token: str | None = None,
        tls: bool = False,
        ca: Path | str | None = None,
        server_name: str = "",
        timeout_s: float = 60,
        retry_for_s: float = 30,
    ) -> None:
        if server_name and not (tls or ca):
            raise Invalid("server_name is for TLS; give tls or ca too")
        sandbox = _checked(sandbox)
        credentials = _credentials(ca) if tls or ca else None
        transport = self._transport_type(target, credentials, server_name)
        token = token and check_token(token)
        firm = check_name("firm", firm)
        self._link = Link(transport, firm, timeout_s, retry_for_s, token, sandbox)

    @property
    def target(self) -> str:
        return self._link.transport.target

    @property
    def firm(self) -> str:
        return self._link.firm

    @property
    def sandbox(self) -> str | None:
        return self._link.sandbox

    def in_sandbox(self, sandbox: str | None) -> Self:
        """A client for another sandbox, on the same connection. None is the default exchange."""
        other = copy.copy(self)
        other._link = dataclasses.replace(self._link, sandbox=_checked(sandbox))
        return other

    def as_firm(self, firm: str) -> Self:
        """A client for another firm, on the same connection."""
        other = copy.copy(self)
        other._link = dataclasses.replace(
            self._link, firm=check_name("firm", firm), is_firm_named=True
        )
        return other

    async def close(self) -> None:
        await self._link.transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
