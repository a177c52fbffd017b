"""Block auctions and close orders."""

from typing import Unpack

from paperpit.client import commands
from paperpit.client.auction_models import Alert, Auction, AuctionResult
from paperpit.client.commands import CrossOptions, Identity, Price, Side
from paperpit.client.models import Outcome
from paperpit.client.subscription import AsyncSubscription, subscription_from
from paperpit.client.trading_calls import TradingCalls
from paperpit.market.money import to_micros
from paperpit.v1 import auction_pb2 as pb
from paperpit.v1 import away_pb2, operator_pb2
from paperpit.v1 import market_data_pb2 as md


class AuctionCalls(TradingCalls):
    async def facilitate(
        self, symbol: str, side: Side, qty: int, price: Price, **options: Unpack[CrossOptions]
    ) -> Outcome:
        """Starts a facilitation. The outcome is the agency order's, and has the `auction_id`."""
        return await self.send(commands.cross("facilitation", symbol, side, qty, price, **options))

    async def solicit(
        self, symbol: str, side: Side, qty: int, price: Price, **options: Unpack[CrossOptions]
    ) -> Outcome:
        """Starts a solicitation. The outcome is the agency order's, and has the `auction_id`."""
        return await self.send(commands.cross("solicitation", symbol, side, qty, price, **options))

    async def respond(
        self, auction: Auction, qty: int, price: Price, **options: Unpack[Identity]
    ) -> Outcome:
        """Answers an auction from its broadcast, on the other side."""
        side: Side = "sell" if auction.side == "buy" else "buy"
        return await self.send(
            commands.response(auction.auction_id, auction.symbol, side, qty, price, **options)
        )

    async def close_order(
        self, symbol: str, side: Side, qty: int, **options: Unpack[Identity]
    ) -> Outcome:
        """Enters an order for the official closing price."""
        return await self.send(commands.close_order(symbol, side, qty, **options))

    async def auctions(self) -> list[Auction]:
        """Those that are running."""
        response = await self._link.call(md.ListAuctionsRequest(), md.ListAuctionsResponse)
        return [Auction(auction) for auction in response.auctions]

    async def auction_broadcasts(
        self,
        *underlyings: str,
        cursor: str = "",
        from_start: bool = False,
        stop_at_end: bool = False,
    ) -> AsyncSubscription[Auction]:
        """Each auction as it begins, in the options on these underlyings or on any."""
        return await AsyncSubscription(
            self._link,
            lambda at: md.StreamAuctionsRequest(
                subscription=subscription_from(at, from_start, stop_at_end), underlyings=underlyings
            ),
            md.StreamAuctionsResponse,
            lambda response: map(Auction, response.auctions),
            cursor,
        ).start()

    async def auction_results(
        self, *, auction_id: str = "", all_firms: bool = False, latest: int = 0
    ) -> list[AuctionResult]:
        """The firm's view of the auctions that it had a part in, or the operator's of all."""
        request = pb.ListAuctionResultsRequest(
            auction_id=auction_id, all_firms=all_firms, latest=latest
        )
        found = await self._link.pages(request, pb.ListAuctionResultsResponse, lambda p: p.results)
        return [AuctionResult(result) for result in found]

    async def alerts(self) -> list[Alert]:
        found = await self._link.pages(
            pb.ListAlertsRequest(), pb.ListAlertsResponse, lambda p: p.alerts
        )
        return [Alert(alert) for alert in found]

    async def alert_stream(
        self, *, cursor: str = "", from_start: bool = False, stop_at_end: bool = False
    ) -> AsyncSubscription[Alert]:
        return await AsyncSubscription(
            self._link,
            lambda at: pb.StreamAlertsRequest(
                subscription=subscription_from(at, from_start, stop_at_end)
            ),
            pb.StreamAlertsResponse,
            lambda response: map(Alert, response.alerts),
            cursor,
        ).start()

    async def set_official_close(self, symbol: str, price: Price) -> None:
        """Sets what the listing market will publish at its next close."""
        request = away_pb2.SetOfficialCloseRequest(symbol=symbol, price_micros=to_micros(price))
        await self._link.call(request, away_pb2.SetOfficialCloseResponse)

    async def designate_listing(self, symbol: str, listing: str) -> None:
        """Chooses which of a dual-listed stock's markets gives its close."""
        request = operator_pb2.DesignateListingRequest(symbol=symbol, listing=listing)
        await self._link.call(request, operator_pb2.DesignateListingResponse)
