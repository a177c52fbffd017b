"""SavingService."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Awaitable
from contextlib import aclosing, asynccontextmanager, suppress
from typing import TypeVar

import grpc
import redis.asyncio

from paperpit.files import saved
from paperpit.internal.v1.registry_pb2 import SANDBOX_STAGE_FILLING
from paperpit.market.refusals import Exhausted, Invalid
from paperpit.runtime.grpc.rpc import Context, Status, decode
from paperpit.runtime.kernel.topology import CLOCK
from paperpit.runtime.redis import sandboxes, streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.namespaces import namespace_of, within
from paperpit.runtime.redis.saving.export import Export
from paperpit.runtime.redis.saving.staging import Limit, Staging
from paperpit.runtime.redis.saving.swap import swap_in
from paperpit.runtime.redis.settle import settle
from paperpit.v1 import saving_pb2 as pb
from paperpit_gateway.acts import logged
from paperpit_gateway.authorizer import SANDBOX
from paperpit_gateway.exchange import Shared
from paperpit_gateway.quota import measure_bytes
from paperpit_gateway.sandbox_api import SandboxApi, described
from paperpit_gateway.setups import SETUP

T = TypeVar("T")

# Less than the time after which a sandbox that is being filled expires.
_DEADLINE_S = 14 * 60
_SILENCE_S = 60
_SETTLE_DEADLINE_S = 30
# A restore's staging area is in the registry, and must have room even if no sandbox has.
_SPARE_PLACES = 8
# Each may hold a frame in memory. Further calls wait.
_MAX_TRANSFERS = 8


async def _from_caller(step: Awaitable[T]) -> T:
    try:
        async with asyncio.timeout(_SILENCE_S):
            return await step
    except TimeoutError:
        text = f"the file's transfer has stood still for {_SILENCE_S} s"
        raise Status(grpc.StatusCode.DEADLINE_EXCEEDED, text) from None


async def _next_request(context: Context) -> bytes | None:
    request = await _from_caller(context.read())
    return request if isinstance(request, bytes) else None


async def _restore_chunks(context: Context) -> AsyncIterator[bytes]:
    while (request := await _next_request(context)) is not None:
        yield decode(pb.RestoreRequest, request).chunk


async def _creation_chunks(first: bytes, context: Context) -> AsyncIterator[bytes]:
    yield first
    while (encoded := await _next_request(context)) is not None:
        request = decode(pb.CreateSandboxFromRequest, encoded)
        if request.name or request.ttl_ns:
            raise Invalid("only the first request may have a name or a time to live")
        yield request.chunk


class SavingApi:
    def __init__(self, shared: Shared, registry: sandboxes.Registry, creator: SandboxApi) -> None:
        self._shared = shared
        self._registry = registry
        self._creator = creator
        self._transfers = asyncio.Semaphore(_MAX_TRANSFERS)

    async def Save(self, request: pb.SaveRequest, context: Context) -> None:
        async def send(data: bytes) -> None:
            for start in range(0, len(data), saved.CHUNK_BYTES):
                response = pb.SaveResponse(chunk=data[start : start + saved.CHUNK_BYTES])
                await _from_caller(context.write(response.SerializeToString()))

        with logged("save", SANDBOX.get(), context):
            async with asyncio.timeout(_DEADLINE_S), self._transfers:
                client, writer = await self._exchange(), saved.Writer()
                setup, unsent = await command(client, "GET", SETUP), writer.begin()
                async with aclosing(Export(client, self._shared.layout).parts(setup)) as parts:
                    async for part in parts:
                        unsent += writer.frame(await asyncio.to_thread(saved.pack, part))
                        if len(unsent) >= saved.CHUNK_BYTES:
                            await send(unsent)
                            unsent = b""
                await send(unsent + writer.end())

    async def Restore(self, context: Context) -> None:
        with logged("restore", SANDBOX.get(), context):
            client = await self._exchange()
            async with asyncio.timeout(_DEADLINE_S), self._transfers, self._staging_area() as area:
                staging = await self._staging(area, client)
                time_ns = await self._fill(staging, client, _restore_chunks(context), context)
                await swap_in(client, self._shared.layout, staging, SETUP)
            await self._let_services_load(client)
            await context.write(pb.RestoreResponse(time_ns=time_ns).SerializeToString())

    async def CreateSandboxFrom(self, context: Context) -> None:
        first = decode(pb.CreateSandboxFromRequest, await _next_request(context) or b"")
        creating = self._creator.creating(first.name, first.ttl_ns, SANDBOX_STAGE_FILLING, context)
        async with asyncio.timeout(_DEADLINE_S), self._transfers, creating as record:
            client = within(self._shared.client, record.namespace)
            chunks = _creation_chunks(first.chunk, context)
            await self._fill(await self._staging(client, client), client, chunks, context)
        await self._let_services_load(client)
        response = pb.CreateSandboxFromResponse(sandbox=described(record))
        await context.write(response.SerializeToString())

    async def _exchange(self) -> redis.asyncio.Redis:
        if name := SANDBOX.get():
            return within(self._shared.client, (await self._registry.find(name)).namespace)
        return self._shared.client

    @asynccontextmanager
    async def _staging_area(self) -> AsyncIterator[redis.asyncio.Redis]:
        """If this process dies, the area expires as any unfinished sandbox does."""
        client, name = self._shared.client, f"restoring-{secrets.token_hex(8)}"
        places = self._shared.config.max_sandboxes + _SPARE_PLACES
        try:
            record = await sandboxes.register(client, name, SANDBOX_STAGE_FILLING, places)
        except Exhausted:
            raise Exhausted("too many restores are under way; try again later") from None
        try:
            yield within(client, record.namespace)
        finally:
            with suppress(redis.RedisError):
                await asyncio.shield(sandboxes.delete(client, record))

    async def _staging(self, area: redis.asyncio.Redis, target: redis.asyncio.Redis) -> Staging:
        config = self._shared.config
        megabytes = Limit("max_restore_mb", config.max_restore_mb)
        orders = [Limit("max_total_open_orders", n) for n in (config.max_total_open_orders,) if n]
        if namespace_of(target):
            megabytes = Limit("max_sandbox_mb", config.max_sandbox_mb)
            orders.append(Limit("max_sandbox_orders", config.max_sandbox_orders))
        generation = (await streams.head(target, CLOCK)).generation
        return Staging(area, self._shared.layout, generation, megabytes, orders)

    async def _fill(
        self,
        staging: Staging,
        target: redis.asyncio.Redis,
        chunks: AsyncIterator[bytes],
        context: Context,
    ) -> int:
        """Gives the saved time."""
        reader = saved.Reader()
        async for chunk in chunks:
            for frame in reader.feed(chunk):
                await staging.take(await asyncio.to_thread(saved.unpack, frame))
            await _from_caller(context.write(b""))
        reader.finish()
        if not namespace_of(target):
            # The default exchange's resets follow the deployment's configuration.
            return await staging.finish(None)
        time_ns = await staging.finish(SETUP)
        # Otherwise the new sandbox would take only cancels.
        staging.check_size(await measure_bytes(staging.client, self._shared.layout))
        return time_ns

    async def _let_services_load(self, client: redis.asyncio.Redis) -> None:
        """The state is in place by now, so nothing here can fail the call."""
        with suppress(TimeoutError, redis.RedisError):
            async with asyncio.timeout(_SETTLE_DEADLINE_S):
                await settle(client, self._shared.layout)
