"""The fee service's process."""

from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit_fees.api import BillingApi, FeeApi
from paperpit_fees.core.fees import FeesCore


async def serve(launch: Launch) -> None:
    server = Server(launch)
    host = server.host(
        topology.FEES,
        FeesCore,
        lambda runner: {"FeeService": FeeApi(runner), "BillingService": BillingApi(runner)},
    )
    await server.serve_core(host)
