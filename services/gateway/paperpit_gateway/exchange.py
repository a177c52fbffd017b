"""One exchange as a gateway serves it: the default one, or a sandbox."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import redis.asyncio

from paperpit.config import Config
from paperpit.market.times import SECOND
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.grpc import rpc
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.tasks import until_first_ends
from paperpit_gateway.audit_api import AuditApi
from paperpit_gateway.channels import Channels
from paperpit_gateway.dispatcher import Dispatcher
from paperpit_gateway.explain_api import ExplainApi
from paperpit_gateway.feed import Feed, Feeds
from paperpit_gateway.limits import CommandLimits
from paperpit_gateway.market_data_api import MarketDataApi
from paperpit_gateway.monitor import Monitor
from paperpit_gateway.presence import Presence
from paperpit_gateway.proxy import Proxy
from paperpit_gateway.quota import Quota
from paperpit_gateway.record_api import RecordApi
from paperpit_gateway.reports_api import ReportApi
from paperpit_gateway.streams_api import StreamsApi
from paperpit_gateway.trading_api import TradingApi


@dataclass(frozen=True, slots=True)
class Shared:
    """What all exchanges in a gateway have in common."""

    # The default exchange's.
    client: redis.asyncio.Redis
    layout: Topology
    config: Config
    meter: Meter
    channels: Channels
    monitor: Monitor
    presence: Presence

    def quota(self, client: redis.asyncio.Redis) -> Quota:
        return Quota(client, self.layout, self.config.max_sandbox_mb)

    def proxy(self, client: redis.asyncio.Redis, quota: Quota) -> Proxy:
        return Proxy(client, self.layout, self.channels, self.monitor, quota)


class Exchange:
    def __init__(self, shared: Shared, client: redis.asyncio.Redis) -> None:
        """The client's namespace says which exchange it is."""
        layout, stall_s = shared.layout, shared.config.subscriber_stall_ns / SECOND
        self.client = client
        self.quota = shared.quota(client)
        self.dispatcher = Dispatcher(client, layout, shared.presence, self.quota)
        proxy = shared.proxy(client, self.quota)
        feeds: dict[topology.Stream, Feeds] = {
            stream: [Feed(client, one) for one in layout.each(stream)]
            for stream in topology.FEEDS
            if stream != topology.REPORTS
        }
        self._on_demand = list(chain.from_iterable(feeds.values()))
        self._feeds = [*self.dispatcher.reports, *self._on_demand]

        own = (
            TradingApi(self.dispatcher, CommandLimits(shared.config, shared.meter), stall_s),
            ReportApi(self.dispatcher.reports, stall_s),
            MarketDataApi(feeds[topology.MARKET_DATA], proxy, stall_s),
            StreamsApi(feeds, stall_s),
            AuditApi(client, layout),
            RecordApi(client, layout),
            ExplainApi(client, layout, proxy),
        )
        # By service, and then by method.
        self.handlers: dict[str, dict[str, Any]] = {}
        for name, service in SERVICES.items():
            self.handlers[name] = proxy.handlers(name) if name in topology.API_OWNERS else {}
            for servicer in own:
                self.handlers[name] |= rpc.handlers(service, servicer)

    async def run(self) -> None:
        await until_first_ends(self.dispatcher.run(), *(feed.run() for feed in self._on_demand))

    async def notice_restore(self) -> None:
        for feed in self._feeds:
            await feed.notice_restore()

    def end_streams(self) -> None:
        for feed in self._feeds:
            feed.close()
