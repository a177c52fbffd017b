"""The gateway's channel to each service's leader, which all exchanges share."""

import asyncio

import grpc

from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.inner import InnerTls
from paperpit.runtime.redis.lease import Leader


class Channels:
    def __init__(self, tls: InnerTls) -> None:
        self._tls = tls
        self._open: dict[str, tuple[Leader, grpc.aio.Channel]] = {}
        self._closing: set[asyncio.Future[None]] = set()

    def to(self, service: str, leader: Leader) -> grpc.aio.Channel:
        old = self._open.get(service)
        if old and old[0] == leader:
            return old[1]
        channel = self._tls.channel(leader.address)
        self._open[service] = leader, channel
        if old:
            # Its calls are left to fail by themselves; closing it at once would cancel them.
            self._closing.add(task := asyncio.ensure_future(old[1].close(rpc.DEFAULT_DEADLINE_S)))
            task.add_done_callback(self._closing.discard)
        return channel
