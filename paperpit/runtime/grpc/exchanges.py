"""Hands each call of a stateful service to the exchange that it is for."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from paperpit.protocol.contract import SERVICES
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.guard import NAMESPACE_HEADER
from paperpit.runtime.host import Host


def handlers_by_exchange(service: str, host: Host[Any]) -> dict[str, Any]:
    async def answer(method: str, request: object, context: rpc.Context) -> object:
        async with host.using(rpc.header(context, NAMESPACE_HEADER) or "") as apis:
            return await getattr(apis[service], method)(request, context)

    api, methods = host.default_apis[service], SERVICES[service].methods_by_name
    answers = {name: partial(answer, name) for name in methods if hasattr(api, name)}
    return rpc.handlers(SERVICES[service], SimpleNamespace(**answers))
