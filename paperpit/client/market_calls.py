"""Public data: instruments, books and their updates."""

from collections.abc import Sequence
from typing import Literal

from paperpit.client.link import Calls
from paperpit.client.models import Instrument, MarketUpdate
from paperpit.client.subscription import AsyncSubscription
from paperpit.market.names import parse_word
from paperpit.v1 import instruments_pb2 as pb
from paperpit.v1 import market_data_pb2 as md

Channel = Literal["depth", "quotes", "trades", "status"]


class MarketCalls(Calls):
    async def instrument(self, symbol: str) -> Instrument:
        request = pb.GetInstrumentRequest(symbol=symbol)
        return Instrument((await self._link.call(request, pb.GetInstrumentResponse)).instrument)

    async def instruments(self, underlying: str = "") -> list[Instrument]:
        request = pb.ListInstrumentsRequest(underlying=underlying)
        found = await self._link.pages(request, pb.ListInstrumentsResponse, lambda p: p.instruments)
        return [Instrument(instrument) for instrument in found]

    async def book(self, symbol: str, *, depth: int = 0) -> MarketUpdate:
        """A snapshot with up to `depth` levels a side, or with all."""
        request = md.GetBooksRequest(symbols=[symbol], depth=depth)
        return MarketUpdate((await self._link.call(request, md.GetBooksResponse)).books[0])

    async def market_data(
        self,
        *symbols: str,
        channels: Sequence[Channel] = (),
        cursor: str = "",
        without_faults: bool = False,
    ) -> AsyncSubscription[MarketUpdate]:
        """A snapshot of each symbol and then its updates; without symbols, every update."""
        wanted = [parse_word(md.Channel, channel) for channel in channels]
        return await AsyncSubscription(
            self._link,
            lambda at: md.StreamMarketDataRequest(
                symbols=symbols, channels=wanted, cursor=at, without_faults=without_faults
            ),
            md.StreamMarketDataResponse,
            lambda response: map(MarketUpdate, response.updates),
            cursor,
        ).start()
