"""A sandbox for as long as it is in use at this gateway."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import grpc
import redis.asyncio

from paperpit.market.refusals import NotFound
from paperpit.runtime.grpc.rpc import Status, status_of
from paperpit.runtime.redis.namespaces import within
from paperpit_gateway.continuity import check_alive
from paperpit_gateway.exchange import Exchange, Shared

_IDLE_AFTER_S = 5
_LOOK_EVERY_S = 1
_OPEN_DEADLINE_S = 5


class Sandbox(Exchange):
    def __init__(self, shared: Shared, namespace: str) -> None:
        super().__init__(shared, within(shared.client, namespace))
        # A deadline for each open call, which is set only in order to end it.
        self._calls: set[asyncio.Timeout] = set()
        self._has_no_calls = asyncio.Event()
        self._has_no_calls.set()
        self._ending: Status | None = None
        self._last_used_at = time.monotonic()
        self._is_open = asyncio.Event()
        self._is_in_doubt = asyncio.Event()

    @asynccontextmanager
    async def call(self) -> AsyncIterator[None]:
        """Surrounds each call, which then ends as soon as the sandbox does."""
        try:
            async with asyncio.timeout(None) as deadline:
                self._calls.add(deadline)
                self._has_no_calls.clear()
                try:
                    await self._is_open.wait()
                    yield
                finally:
                    self._calls.discard(deadline)
                    if not self._calls:
                        self._has_no_calls.set()
                    self._last_used_at = time.monotonic()
        except Exception:
            if self._ending:
                raise Status(self._ending.code, str(self._ending)) from None
            # A call that meets a half-erased sandbox can fail in any way.
            with suppress(redis.RedisError):
                await check_alive(self.client)
            raise

    def doubt(self) -> None:
        """Has it look at once whether it still exists."""
        self._is_in_doubt.set()

    async def until_idle(self) -> None:
        """Measures it meanwhile. Raises NotFound once it has been deleted."""
        with suppress(redis.RedisError, TimeoutError):
            async with asyncio.timeout(_OPEN_DEADLINE_S):
                await self.quota.measure()
                for feed in self.dispatcher.reports:
                    await feed.until_following()
        self._is_open.set()
        measured_at = time.monotonic()
        while not self._is_idle():
            self._is_in_doubt.clear()
            with suppress(redis.RedisError):
                await check_alive(self.client)
                is_due = time.monotonic() - measured_at >= _LOOK_EVERY_S
                if is_due and (self._calls or self._last_used_at > measured_at):
                    measured_at = time.monotonic()
                    await self.quota.measure()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._is_in_doubt.wait()

    async def end(self, cause: Exception) -> None:
        """Ends every open call. After a fault of the gateway's own, clients come back."""
        self._ending = status_of(cause)
        if not isinstance(cause, NotFound):
            text = "the gateway has failed in this sandbox; its log has the cause"
            self._ending = Status(grpc.StatusCode.UNAVAILABLE, text)
        for deadline in self._calls:
            deadline.reschedule(0)
        await self._has_no_calls.wait()
        await self.send_logouts()

    async def send_logouts(self) -> None:
        with suppress(NotFound):
            await self.dispatcher.send_logouts()

    def _is_idle(self) -> bool:
        is_busy = self._calls or self.dispatcher.has_logouts()
        return not is_busy and time.monotonic() - self._last_used_at >= _IDLE_AFTER_S
