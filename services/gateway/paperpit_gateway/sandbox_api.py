"""SandboxService."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import redis.asyncio

from paperpit.internal.v1 import registry_pb2
from paperpit.internal.v1.registry_pb2 import SandboxRecord
from paperpit.market.names import check_sandbox_name
from paperpit.market.refusals import Refusal, Taken
from paperpit.runtime.grpc.rpc import Context
from paperpit.runtime.redis import sandboxes
from paperpit.runtime.redis.namespaces import within
from paperpit.v1 import sandbox_pb2 as pb
from paperpit.v1.operator_pb2 import ResetRequest, ResetResponse
from paperpit_gateway.acts import logged
from paperpit_gateway.authorizer import GRANT, check_may_use
from paperpit_gateway.exchange import Shared
from paperpit_gateway.setups import store_setup

_MAX_NAME_LENGTH = 40
_RANDOM_DIGITS = 8
_ANY_NAME = "sandbox-*"
_DISCARD_TRIES, _RETRY_S = 60, 0.5


def described(record: SandboxRecord) -> pb.Sandbox:
    return pb.Sandbox(
        name=record.name, created_at_ns=record.created_at_ns, expires_at_ns=record.expires_at_ns
    )


def name_fitting(pattern: str) -> str:
    """Its first `*` becomes random digits, and any others nothing."""
    room = _MAX_NAME_LENGTH - len(pattern.replace("*", ""))
    digits = secrets.token_hex(_RANDOM_DIGITS // 2)[:room]
    return pattern.replace("*", digits, 1).replace("*", "")


class SandboxApi:
    def __init__(self, shared: Shared, registry: sandboxes.Registry) -> None:
        self._shared = shared
        self._client = shared.client
        self._registry = registry
        self._discarding: set[asyncio.Task[None]] = set()

    async def CreateSandbox(
        self, request: pb.CreateSandboxRequest, context: Context
    ) -> pb.CreateSandboxResponse:
        stage = registry_pb2.SANDBOX_STAGE_STARTING
        async with self.creating(request.name, request.ttl_ns, stage, context) as record:
            client, reset = within(self._client, record.namespace), ResetRequest()
            if request.HasField("setup"):
                reset = ResetRequest(setup=request.setup)
                await store_setup(client, request.setup)
            proxy = self._shared.proxy(client, self._shared.quota(client))
            await proxy.ask(reset, ResetResponse, context)
        return pb.CreateSandboxResponse(sandbox=described(record))

    async def ListSandboxes(
        self, request: pb.ListSandboxesRequest, context: Context
    ) -> pb.ListSandboxesResponse:
        await self._registry.refresh()
        grant = GRANT.get()
        return pb.ListSandboxesResponse(
            sandboxes=[
                described(record)
                for name, record in sorted(self._registry.sandboxes.items())
                if record.stage == registry_pb2.SANDBOX_STAGE_READY
                and not sandboxes.has_expired(record)
                and grant.may_use(name)
            ]
        )

    async def DeleteSandbox(
        self, request: pb.DeleteSandboxRequest, context: Context
    ) -> pb.DeleteSandboxResponse:
        check_may_use(check_sandbox_name(request.name))
        with logged("delete sandbox", request.name, context):
            if not await sandboxes.delete(self._client, await self._registry.find(request.name)):
                raise sandboxes.no_such_sandbox(request.name)
        return pb.DeleteSandboxResponse()

    @asynccontextmanager
    async def creating(
        self, name: str, ttl_ns: int, stage: registry_pb2.SandboxStage.ValueType, context: Context
    ) -> AsyncIterator[SandboxRecord]:
        """Checks the caller's right, and takes the name, or without one makes one up.

        The block gives the sandbox its state. Then it is published; or if the block fails or the
        caller goes away, it is deleted.
        """
        sandboxes.check_ttl(ttl_ns)
        if name:
            check_may_use(check_sandbox_name(name))
        # A task of its own, since only its result tells what there is to delete.
        registering = asyncio.create_task(self._register(name, stage))
        try:
            record = await asyncio.shield(registering)
            with logged("create sandbox", record.name, context):
                yield record
                await sandboxes.publish(self._client, record, ttl_ns)
        except BaseException:
            self._discarding.add(task := asyncio.create_task(self._discard(registering)))
            task.add_done_callback(self._discarding.discard)
            # The name is free again by the time that the caller hears, unless Redis is away.
            await asyncio.wait([task], timeout=_RETRY_S * 4)
            raise

    async def _register(
        self, name: str, stage: registry_pb2.SandboxStage.ValueType
    ) -> SandboxRecord:
        patterns = sorted(GRANT.get().sandboxes or [_ANY_NAME], key=lambda one: "*" not in one)
        *others, last = [name] if name else map(name_fitting, patterns)
        limit = self._shared.config.max_sandboxes
        for candidate in others:
            with suppress(Taken):
                return await self._take(candidate, stage, limit)
        return await self._take(last, stage, limit)

    async def _take(
        self, name: str, stage: registry_pb2.SandboxStage.ValueType, limit: int
    ) -> SandboxRecord:
        # One that has just expired is gone for its users, and must not be in their way.
        old = self._registry.sandboxes.get(name)
        if old and old.stage == registry_pb2.SANDBOX_STAGE_READY and sandboxes.has_expired(old):
            await sandboxes.delete(self._client, old)
        return await sandboxes.register(self._client, name, stage, limit)

    async def _discard(self, registering: asyncio.Task[SandboxRecord]) -> None:
        """What this cannot delete expires."""
        try:
            record = await registering
        except (Refusal, redis.RedisError):
            return
        for _ in range(_DISCARD_TRIES):
            with suppress(redis.RedisError):
                await sandboxes.delete(self._client, record)
                return
            await asyncio.sleep(_RETRY_S)
