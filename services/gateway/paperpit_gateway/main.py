"""The gateway process. It keeps no state of its own, so any number may run."""

import asyncio
from contextlib import suppress
from itertools import chain

from paperpit.market.times import SECOND
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import connect
from paperpit.runtime.tasks import until_first_ends
from paperpit_gateway.audit_api import AuditApi
from paperpit_gateway.authorizer import Authorizer
from paperpit_gateway.dispatcher import Dispatcher
from paperpit_gateway.explain_api import ExplainApi
from paperpit_gateway.feed import Feed, Feeds
from paperpit_gateway.limits import Limits
from paperpit_gateway.market_data_api import MarketDataApi
from paperpit_gateway.monitor import Monitor
from paperpit_gateway.proxy import Proxy
from paperpit_gateway.reports_api import ReportApi
from paperpit_gateway.streams_api import StreamsApi
from paperpit_gateway.trading_api import TradingApi

_LOGOUT_DEADLINE_S = 1


async def serve(launch: Launch) -> None:
    server, client = Server(launch), connect(launch.redis_url)
    layout, limits = server.topology, Limits(launch.config, server.meter)
    server.guard = Authorizer(launch.access, limits).admit
    monitor = Monitor(client, launch.redis_url, layout, server.meter)
    server.cause_of_outage = monitor.cause_of_outage
    dispatcher, proxy = (
        Dispatcher(client, layout, monitor.cause_of_outage),
        Proxy(client, layout, launch.inner_tls, monitor),
    )
    feeds: dict[topology.Stream, Feeds] = {
        stream: [Feed(client, one) for one in layout.each(stream)]
        for stream in topology.FEEDS
        if stream != topology.REPORTS
    }
    on_demand = list(chain.from_iterable(feeds.values()))
    stall_s = launch.config.subscriber_stall_ns / SECOND

    own = (
        TradingApi(dispatcher, limits, stall_s),
        ReportApi(dispatcher.reports, stall_s),
        MarketDataApi(feeds[topology.MARKET_DATA], proxy, stall_s),
        StreamsApi(feeds, stall_s),
        AuditApi(client, layout),
        ExplainApi(client, layout, proxy),
    )
    for name, service in SERVICES.items():
        handlers = proxy.handlers(name) if name in topology.API_OWNERS else {}
        for servicer in own:
            handlers |= rpc.handlers(service, servicer)
        server.offer_handlers(name, handlers)

    def end_streams() -> None:
        # An open stream would use up all of the server's grace.
        for feed in (*dispatcher.reports, *on_demand):
            feed.close()

    try:
        work = until_first_ends(
            dispatcher.run(),
            monitor.run(),
            server.watch_redis(client),
            *(feed.run() for feed in on_demand),
        )
        await server.serve(work, dispatcher.is_ready, end_streams)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOGOUT_DEADLINE_S):
                await dispatcher.send_logouts()
        await client.aclose()
