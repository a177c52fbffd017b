"""The gateway process. It keeps no state of its own, so any number may run."""

import asyncio
from contextlib import suppress

from paperpit.protocol.contract import SERVICES
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.redis.connection import connect
from paperpit.runtime.tasks import until_first_ends
from paperpit_gateway.authorizer import Authorizer
from paperpit_gateway.channels import Channels
from paperpit_gateway.exchange import Shared
from paperpit_gateway.exchanges import Exchanges
from paperpit_gateway.limits import StreamLimits
from paperpit_gateway.monitor import Monitor
from paperpit_gateway.presence import Presence
from paperpit_gateway.sandbox_api import SandboxApi
from paperpit_gateway.saving_api import SavingApi

_LOGOUT_DEADLINE_S = 1


async def serve(launch: Launch) -> None:
    server, client = Server(launch), connect(launch.redis_url)
    layout, meter = server.topology, server.meter
    server.guard = Authorizer(launch.access, StreamLimits(launch.config, meter)).admit
    monitor = Monitor(client, launch.redis_url, layout, meter)
    server.cause_of_outage = monitor.cause_of_outage
    presence = Presence(client, layout.partitions, monitor.cause_of_outage)
    channels = Channels(launch.inner_tls)
    shared = Shared(client, layout, launch.config, meter, channels, monitor, presence)
    exchanges = Exchanges(shared)
    sandboxes = SandboxApi(shared, exchanges.registry)
    saving = SavingApi(shared, exchanges.registry, sandboxes)
    for name, service in SERVICES.items():
        own = rpc.handlers(service, sandboxes) | rpc.handlers(service, saving)
        server.offer_handlers(name, exchanges.handlers(name) | own)

    try:
        work = until_first_ends(
            exchanges.run(), presence.run(), monitor.run(), server.watch_redis(client)
        )
        # An open stream would use up all of the server's grace.
        await server.serve(work, exchanges.default.dispatcher.is_ready, exchanges.end_streams)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOGOUT_DEADLINE_S):
                await exchanges.send_logouts()
        await client.aclose()
