"""The streams whose items are already the contract's messages."""

from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market.symbols import parse_symbol
from paperpit.protocol import wire
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Stream
from paperpit.v1.auction_pb2 import StreamAlertsRequest
from paperpit.v1.fees_pb2 import StreamChargesRequest
from paperpit.v1.market_data_pb2 import StreamAuctionsRequest
from paperpit.v1.reports_pb2 import Subscription
from paperpit_gateway.feed import Feeds
from paperpit_gateway.relay import subscribe


class StreamsApi:
    def __init__(self, feeds: dict[Stream, Feeds], stall_s: float) -> None:
        self._feeds = feeds
        self._stall_s = stall_s

    async def StreamAuctions(self, request: StreamAuctionsRequest, context: Context) -> None:
        underlyings = {parse_symbol(name).underlying for name in request.underlyings}
        await self._relay(topology.BROADCASTS, request.subscription, underlyings, context)

    async def StreamAlerts(self, request: StreamAlertsRequest, context: Context) -> None:
        await self._relay(topology.ALERTS, request.subscription, set(), context)

    async def StreamCharges(self, request: StreamChargesRequest, context: Context) -> None:
        await self._relay(topology.CHARGES, request.subscription, {firm_of(context)}, context)

    async def _relay(
        self, stream: Stream, subscription: Subscription, keys: set[str], context: Context
    ) -> None:
        """Passes on the items with these keys; with none, all."""

        def pick(item: Item) -> bytes:
            return wire.nested(1, item.body) if not keys or item.key in keys else b""

        await subscribe(self._feeds[stream], subscription, context, pick, self._stall_s)
