"""One firm's way to the exchange: calls with deadlines, tried again while it is away."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from google.protobuf.message import Message

from paperpit.client.errors import Unavailable
from paperpit.client.transport import Headers, Pipe, Transport
from paperpit.market.names import DEFAULT_FIRM
from paperpit.protocol.contract import path_of
from paperpit.protocol.transport import BEARER, FIRM_HEADER, SANDBOX_HEADER, TOKEN_HEADER

M = TypeVar("M", bound=Message)

_FIRST_PAUSE_S, _LAST_PAUSE_S = 0.002, 0.5


@dataclass(frozen=True, slots=True)
class Link:
    transport: Transport
    firm: str
    timeout_s: float
    retry_for_s: float
    token: str | None = field(default=None, repr=False)
    sandbox: str | None = None
    # Whether even the default firm was asked for by name.
    is_firm_named: bool = False

    @property
    def _headers(self) -> Headers:
        is_firm_chosen = self.is_firm_named or self.firm != DEFAULT_FIRM
        headers = {
            TOKEN_HEADER: self.token and BEARER + self.token,
            # With no firm chosen, the token says which it is.
            FIRM_HEADER: self.firm if is_firm_chosen or not self.token else None,
            SANDBOX_HEADER: self.sandbox,
        }
        return tuple((name, value) for name, value in headers.items() if value)

    async def call(self, request: Message, response_type: type[M]) -> M:
        return response_type.FromString(await self._call_patiently(request))

    async def call_once(self, request: Message, response_type: type[M], probe: Message) -> M:
        """For a call that is not safe to repeat. The probe, which is, first waits out an outage."""
        await self._call_patiently(probe)
        return response_type.FromString(await self._call(request))

    async def _call(self, request: Message) -> bytes:
        path, encoded = path_of(type(request).__name__), request.SerializeToString()
        return await self.transport.call(path, encoded, self._headers, self.timeout_s)

    async def _call_patiently(self, request: Message) -> bytes:
        outage = Outage(self)
        while True:
            try:
                return await self._call(request)
            except Unavailable as error:
                await outage.wait(error)

    async def pages(
        self, request: Any, response_type: type[M], items: Callable[[M], Any]
    ) -> list[Any]:
        """The items of every page of a listing."""
        found: list[Any] = []
        while True:
            response: Any = await self.call(request, response_type)
            found += items(response)
            if not response.next_page_token:
                return found
            request.page_token = response.next_page_token

    async def open(self, first: Message) -> Pipe:
        pipe = self.transport.open(path_of(type(first).__name__), self._headers)
        await pipe.write(first.SerializeToString())
        return pipe


class Outage:
    """Paces the attempts to reach the exchange, and ends them after `retry_for_s`."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._began_at = time.monotonic()
        self._pause_s = _FIRST_PAUSE_S

    async def wait(self, error: Unavailable, deadline: "Deadline | None" = None) -> None:
        if time.monotonic() - self._began_at >= self._link.retry_for_s:
            raise error
        remaining_s = deadline.remaining_s() if deadline else None
        await self._link.transport.sleep(
            min(self._pause_s, _LAST_PAUSE_S if remaining_s is None else remaining_s)
        )
        self._pause_s = min(2 * self._pause_s, _LAST_PAUSE_S)


class Deadline:
    def __init__(self, timeout_s: float | None) -> None:
        self._ends_at = None if timeout_s is None else time.monotonic() + timeout_s

    def remaining_s(self) -> float | None:
        return None if self._ends_at is None else max(0, self._ends_at - time.monotonic())

    def check(self) -> None:
        if self.remaining_s() == 0:
            raise TimeoutError


class Calls:
    """A group of the client's methods."""

    _link: Link


def link_of(client: Calls) -> Link:
    """For a front end that keeps a stream's state itself."""
    return client._link
