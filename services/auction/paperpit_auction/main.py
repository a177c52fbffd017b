"""The auction service's process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_auction.api import AuctionApi
from paperpit_auction.core.auction import AuctionCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    host = server.host(
        topology.AUCTION, AuctionCore, lambda runner: {"AuctionService": AuctionApi(runner)}
    )
    await server.serve_core(host)
