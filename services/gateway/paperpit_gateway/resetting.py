"""A reset must work when matching cannot load its state, so the gateway waits for its start."""

import asyncio
from collections.abc import Awaitable, Callable

import grpc
import redis.asyncio

from paperpit.runtime.grpc import rpc
from paperpit.runtime.redis.resets import keep_saying_that_a_reset_waits
from paperpit.runtime.tasks import cancel

_RETRY_S = 0.1
# It gives up this long before the caller's deadline, so that the caller is told why.
_MARGIN_S = 1


async def reset_patiently(
    client: redis.asyncio.Redis, call: Callable[[], Awaitable[bytes]], deadline_s: float
) -> bytes:
    """The request is never stored, so nothing is erased after the caller has gone."""
    loop = asyncio.get_running_loop()
    give_up_at, saying = loop.time() + deadline_s - _MARGIN_S, None
    try:
        while True:
            try:
                return await call()
            except rpc.Status as trouble:
                if trouble.code != grpc.StatusCode.UNAVAILABLE:
                    raise
                if loop.time() >= give_up_at:
                    text = f"{trouble}; start or restart it while a reset is waiting"
                    raise rpc.Status(trouble.code, text) from None
            saying = saying or asyncio.ensure_future(keep_saying_that_a_reset_waits(client))
            # It ends only if Redis fails.
            if (await asyncio.wait([saying], timeout=_RETRY_S))[0]:
                saying.result()
    finally:
        if saying:
            await cancel(saying)
