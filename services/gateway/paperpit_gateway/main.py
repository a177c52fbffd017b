"""The gateway process. It keeps no state of its own, so any number may run."""

import asyncio
from contextlib import suppress

from paperpit.market.times import SECOND
from paperpit.runtime import topology
from paperpit.runtime.connection import connect
from paperpit.runtime.server import Launch, Server
from paperpit.runtime.tasks import until_first_ends
from paperpit_gateway.explain_api import ExplainApi
from paperpit_gateway.feed import Feed
from paperpit_gateway.market_data_api import MarketDataApi
from paperpit_gateway.proxy import Proxy
from paperpit_gateway.reports_api import ReportApi
from paperpit_gateway.switchboard import Switchboard
from paperpit_gateway.trading_api import TradingApi

_LOGOUT_DEADLINE_S = 1


async def serve(launch: Launch) -> None:
    server, client = Server(launch), connect(launch.redis_url)
    switchboard, proxy = Switchboard(client), Proxy(client)
    market_data = Feed(client, topology.MARKET_DATA)
    stall_s = launch.config.subscriber_stall_ns / SECOND

    server.offer("TradingService", TradingApi(switchboard, stall_s))
    server.offer("ReportService", ReportApi(switchboard.reports, stall_s))
    server.offer("MarketDataService", MarketDataApi(market_data, proxy, stall_s))
    server.offer("ExplainService", ExplainApi(client, proxy))
    for name in topology.API_OWNERS:
        server.offer_handlers(name, proxy.handlers(name))

    def end_streams() -> None:
        # An open stream would use up all of the server's grace.
        for feed in (switchboard.reports, market_data):
            feed.close()

    try:
        work = until_first_ends(switchboard.run(), market_data.run())
        await server.serve(work, switchboard.is_ready, end_streams)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOGOUT_DEADLINE_S):
                await switchboard.send_logouts()
        await client.aclose()
