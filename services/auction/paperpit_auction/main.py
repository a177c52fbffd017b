"""The auction service's process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_auction.api import AuctionApi
from paperpit_auction.core.auction import AuctionCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    runner = server.runner(topology.AUCTION, AuctionCore)
    server.offer("AuctionService", AuctionApi(runner))
    await server.serve_core(runner)
