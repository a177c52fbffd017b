"""MarketDataService."""

from collections.abc import Iterator, Sequence

from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import canonical
from paperpit.protocol import wire
from paperpit.protocol.transport import check_symbol_count
from paperpit.runtime.grpc.rpc import Context, named_firm
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1.reports_pb2 import Subscription
from paperpit_gateway.feed import Feeds, locate
from paperpit_gateway.proxy import Proxy
from paperpit_gateway.relay import Relay
from paperpit_gateway.staleness import Staleness

_FIELDS = {
    md.CHANNEL_DEPTH: ("bids", "asks"),
    md.CHANNEL_QUOTES: ("bbo", "nbbo", "away_quotes"),
    md.CHANNEL_TRADES: ("trades", "corrections", "last_sale_micros", "last_sale_cleared"),
    md.CHANNEL_STATUS: ("status", "phase"),
}
_LEVELS_PER_PART = 20_000


def _narrow(update: md.MarketUpdate, channels: Sequence[md.Channel.ValueType]) -> bool:
    """Clears what is on other channels, and tells whether anything is left."""
    wanted = {name for channel in channels or _FIELDS for name in _FIELDS[channel]}
    for names in _FIELDS.values():
        for name in set(names) - wanted:
            update.ClearField(name)  # type: ignore[arg-type]
    return any(field.name in wanted for field, _ in update.ListFields())


def _parts(snapshot: md.MarketUpdate) -> Iterator[md.MarketUpdate]:
    bids, asks = list(snapshot.bids), list(snapshot.asks)
    part = snapshot
    for start in range(0, max(len(bids), len(asks), 1), _LEVELS_PER_PART):
        part.ClearField("bids")
        part.ClearField("asks")
        part.bids.extend(bids[start : start + _LEVELS_PER_PART])
        part.asks.extend(asks[start : start + _LEVELS_PER_PART])
        yield part
        part = md.MarketUpdate(symbol=part.symbol, sequence=part.sequence, time_ns=part.time_ns)


class MarketDataApi:
    def __init__(self, feeds: Feeds, proxy: Proxy, stall_s: float) -> None:
        self._feeds = feeds
        self._proxy = proxy
        self._stall_s = stall_s

    async def StreamMarketData(self, request: md.StreamMarketDataRequest, context: Context) -> None:
        if request.symbols:
            check_symbol_count(len(request.symbols))
        if unknown := set(request.channels) - _FIELDS.keys():
            raise Invalid(f"{min(unknown)} is not a channel")
        symbols = dict.fromkeys(map(canonical, request.symbols))
        start = md.GetBooksResponse(cursor=request.cursor)
        if symbols and not request.cursor:
            asked = md.GetBooksRequest(symbols=symbols)
            start = await self._proxy.ask(asked, md.GetBooksResponse, context)
        bookmark, _ = await locate(self._feeds, Subscription(cursor=start.cursor))
        relay = Relay(self._feeds, context, bookmark, self._stall_s)
        for snapshot in start.books:
            _narrow(snapshot, request.channels)
            for part in _parts(snapshot):
                await relay.send(wire.nested(1, part.SerializeToString()), with_cursor=False)
        await relay.send(b"")
        staleness = Staleness(relay, None if request.without_faults else named_firm(context))

        def pick(item: Item) -> bytes:
            if symbols and item.key and item.key not in symbols:
                return b""
            if item.evidence:
                if not item.body:
                    return b""
                staleness.check(item)
            if not request.channels:
                return wire.nested(1, item.body)
            update = md.MarketUpdate.FromString(item.body)
            has_news = _narrow(update, request.channels)
            return wire.nested(1, update.SerializeToString()) if has_news else b""

        await relay.run(pick)
