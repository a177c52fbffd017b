"""Takes each call to the exchange that it names. A sandbox that is not in use costs nothing."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

import redis.asyncio

from paperpit.runtime.grpc.rpc import Context
from paperpit.runtime.redis.sandboxes import Registry
from paperpit.runtime.tasks import cancel, until_all_end, until_first_ends
from paperpit_gateway.acts import ACTS, logged
from paperpit_gateway.authorizer import SANDBOX
from paperpit_gateway.exchange import Exchange, Shared
from paperpit_gateway.sandbox import Sandbox

_RETRY_S = 0.1
_KINDS = ("unary_unary", "unary_stream", "stream_stream")

Answer = Callable[[object, Context], Awaitable[object]]


def _with_log(act: str, answer: Answer) -> Answer:
    async def answer_and_log(request: object, context: Context) -> object:
        with logged(act, SANDBOX.get(), context):
            return await answer(request, context)

    return answer_and_log


class Exchanges:
    def __init__(self, shared: Shared) -> None:
        self.default = Exchange(shared, shared.client)
        self.registry = Registry(shared.client)
        self.registry.on_change = self._on_change
        self.registry.on_replaced = self._on_replaced
        self._shared = shared
        # By namespace, which a later sandbox of the same name does not share.
        self._in_use: dict[str, Sandbox] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._is_stopping = False

    def handlers(self, service: str) -> dict[str, Any]:
        return {method: self._routed(service, method) for method in self.default.handlers[service]}

    async def run(self) -> None:
        try:
            await until_first_ends(self.default.run(), self._watch(), self.registry.keep_sweeping())
        finally:
            await cancel(*self._tasks)

    def end_streams(self) -> None:
        self._is_stopping = True
        for exchange in (self.default, *self._in_use.values()):
            exchange.end_streams()

    async def send_logouts(self) -> None:
        sandboxes = (sandbox.send_logouts() for sandbox in self._in_use.values())
        await until_all_end(self.default.dispatcher.send_logouts(), *sandboxes)

    def _routed(self, service: str, method: str) -> Any:
        handler = self.default.handlers[service][method]
        kind = next(kind for kind in _KINDS if getattr(handler, kind))
        in_default = getattr(handler, kind)

        async def answer(request: object, context: Context) -> object:
            if not (name := SANDBOX.get()):
                return await in_default(request, context)
            # Redis is asked each time, since another gateway may just have made or deleted it.
            sandbox = self._open((await self.registry.find(name)).namespace)
            async with sandbox.call():
                return await getattr(sandbox.handlers[service][method], kind)(request, context)

        act = ACTS.get(method)
        return handler._replace(**{kind: _with_log(act, answer) if act else answer})

    def _open(self, namespace: str) -> Sandbox:
        if namespace not in self._in_use:
            sandbox = self._in_use[namespace] = Sandbox(self._shared, namespace)
            if self._is_stopping:
                sandbox.end_streams()
            self._start(self._keep(namespace, sandbox))
            self._show()
        return self._in_use[namespace]

    async def _keep(self, namespace: str, sandbox: Sandbox) -> None:
        def drop() -> None:
            if self._in_use.get(namespace) is sandbox:
                del self._in_use[namespace]
                self._show()

        async def drop_when_idle() -> None:
            await sandbox.until_idle()
            drop()

        try:
            await until_first_ends(sandbox.run(), drop_when_idle())
        except Exception as cause:
            # Whatever it is, the other exchanges go on.
            drop()
            await sandbox.end(cause)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _watch(self) -> None:
        while True:
            with suppress(redis.RedisError):
                await self.registry.watch()
            await asyncio.sleep(_RETRY_S)

    def _on_change(self) -> None:
        listed = {sandbox.namespace for sandbox in self.registry.sandboxes.values()}
        for namespace in self._in_use.keys() - listed:
            self._in_use[namespace].doubt()
        self._show()

    def _on_replaced(self, namespace: str) -> None:
        async def notice(exchange: Exchange) -> None:
            with suppress(redis.RedisError):
                await exchange.notice_restore()

        if exchange := self._in_use.get(namespace) if namespace else self.default:
            self._start(notice(exchange))

    def _show(self) -> None:
        counts = {"sandboxes": len(self.registry.sandboxes), "sandboxes_in_use": len(self._in_use)}
        self._shared.meter.show(counts)
