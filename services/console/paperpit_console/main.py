"""The console's process. It keeps no state, and works only while a page is open."""

import asyncio

from aiohttp import web

from paperpit.protocol.transport import DEFAULT_TARGET, check_port
from paperpit.runtime.grpc.server import Launch, Server
from paperpit_console import pages
from paperpit_console.guard import add_policy, same_site_only
from paperpit_console.listener import Listener

_GRACE_S = 1


async def serve(launch: Launch) -> None:
    check_port(launch.host, launch.port, shared=launch.shares_ports)
    listener = Listener(launch.inner_address or DEFAULT_TARGET, launch.access, launch.inner_tls)
    # With tokens any name will do: a page that rebinds its own name to this address has no token.
    names = None if launch.access.grants else {launch.host, launch.advertised_host}
    app = web.Application(middlewares=[same_site_only(names)])
    app.on_response_prepare.append(add_policy)
    app.on_shutdown.append(listener.close)
    app.add_routes([web.get("/line", listener.admit), *pages.routes()])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_GRACE_S)
    await runner.setup()
    try:
        tls = launch.access.tls_context
        await web.TCPSite(
            runner, launch.host, launch.port, ssl_context=tls, reuse_port=launch.shares_ports
        ).start()
        # Ready even while the gateway is away, since the page is how a user learns of that.
        await Server.beside(launch).serve(asyncio.Future(), lambda: True)
    finally:
        await runner.cleanup()
