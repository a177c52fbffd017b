"""The router's process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_router.api import RoutingApi
from paperpit_router.core.router import RouterCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    host = server.host(
        topology.ROUTER, RouterCore, lambda runner: {"RoutingService": RoutingApi(runner)}
    )
    await server.serve_core(host)
