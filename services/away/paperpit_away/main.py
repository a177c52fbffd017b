"""The away markets' process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_away.api import AwayApi
from paperpit_away.core.away import AwayCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    host = server.host(topology.AWAY, AwayCore, lambda runner: {"AwayService": AwayApi(runner)})
    await server.serve_core(host)
