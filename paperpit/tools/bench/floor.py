"""The floor: a grpc.aio server that writes each message to Redis with one fsynced XADD, and
echoes it. It takes one message at a time, where the exchange syncs together all that wait."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc
import uvloop

from paperpit.cluster.cluster import free_port, redis_answers, wait_until
from paperpit.cluster.supervisor import Supervisor, make_scratch
from paperpit.cluster.valkey import valkey_command
from paperpit.protocol.transport import (
    DIRECT_CHANNEL_OPTIONS,
    LOOPBACK,
    SERVER_OPTIONS,
    join_address,
)
from paperpit.runtime.grpc import rpc
from paperpit.runtime.redis.connection import command, connect

_READY_DEADLINE_S = 30


async def _serve(redis_url: str, address: str) -> None:
    client = connect(redis_url)

    async def echo(request: bytes, _: rpc.Context) -> bytes:
        await command(client, "XADD", "floor", "MAXLEN", "~", 10_000, "*", "m", request)
        return request

    async def echo_all(_: object, context: rpc.Context) -> None:
        while isinstance(request := await context.read(), bytes):
            await context.write(await echo(request, context))

    handlers: dict[str, Any] = {
        "SubmitOrder": grpc.unary_unary_rpc_method_handler(echo),
        "Trade": grpc.stream_stream_rpc_method_handler(echo_all),
    }
    server = grpc.aio.server(options=SERVER_OPTIONS)
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler("paperpit.v1.TradingService", handlers)]
    )
    server.add_insecure_port(address)
    await server.start()
    await server.wait_for_termination()


@contextmanager
def floor_server() -> Iterator[str]:
    """Runs the floor and its own Redis as processes, and gives its address."""
    scratch, address = make_scratch(), join_address(LOOPBACK, free_port())
    socket = scratch / "redis.sock"
    supervisor = Supervisor(scratch, sys.stderr.fileno())
    try:
        supervisor.start("redis", valkey_command(socket, scratch, scratch / "redis.log"))
        wait_until(lambda: redis_answers(f"unix://{socket}"))
        supervisor.start(
            "floor", [sys.executable, "-P", "-m", __name__, f"unix://{socket}", address]
        )
        with grpc.insecure_channel(address, DIRECT_CHANNEL_OPTIONS) as channel:
            grpc.channel_ready_future(channel).result(_READY_DEADLINE_S)
        yield address
    finally:
        supervisor.stop()


if __name__ == "__main__":
    uvloop.run(_serve(*sys.argv[1:]))
