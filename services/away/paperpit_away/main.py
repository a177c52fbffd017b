"""The away markets' process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_away.api import AwayApi
from paperpit_away.core.away import AwayCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    runner = server.runner(topology.AWAY, AwayCore)
    server.offer("AwayService", AwayApi(runner))
    await server.serve_core(runner)
