"""The fee service's process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_fees.api import BillingApi, FeeApi
from paperpit_fees.core.fees import FeesCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    runner = server.runner(topology.FEES, FeesCore)
    server.offer("FeeService", FeeApi(runner))
    server.offer("BillingService", BillingApi(runner))
    await server.serve_core(runner)
