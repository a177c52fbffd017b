"""Block auctions and close orders."""

from typing import Unpack

from paperpit.client import commands
from paperpit.client.auction_models import Alert, Auction, AuctionResult
from paperpit.client.commands import CrossOptions, Identity
from paperpit.client.fields import Price, Side
from paperpit.client.models import Outcome
from paperpit.client.subscription import AsyncSubscription, Where, subscribe
from paperpit.client.trading_calls import TradingCalls
from paperpit.v1 import auction_pb2 as pb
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

    async def stream_auctions(
        self, *underlyings: str, **where: Unpack[Where]
    ) -> AsyncSubscription[Auction]:
        """Each auction as it begins, in the options on these underlyings or on any."""
        request, response = (
            md.StreamAuctionsRequest(underlyings=underlyings),
            md.StreamAuctionsResponse,
        )
        return await subscribe(
            self._link, request, where, response, lambda r: map(Auction, r.auctions)
        )

    async def auction_results(
        self, *, auction_id: str = "", order_id: str = "", all_firms: bool = False, latest: int = 0
    ) -> list[AuctionResult]:
        """The firm's view of the auctions that it had a part in, or the operator's of all."""
        request = pb.ListAuctionResultsRequest(
            auction_id=auction_id, order_id=order_id, all_firms=all_firms, latest=latest
        )
        found = await self._link.pages(request, pb.ListAuctionResultsResponse, lambda p: p.results)
        return [AuctionResult(result) for result in found]

    async def alerts(self) -> list[Alert]:
        found = await self._link.pages(
            pb.ListAlertsRequest(), pb.ListAlertsResponse, lambda p: p.alerts
        )
        return [Alert(alert) for alert in found]

    async def stream_alerts(self, **where: Unpack[Where]) -> AsyncSubscription[Alert]:
        request, response = pb.StreamAlertsRequest(), pb.StreamAlertsResponse
        return await subscribe(self._link, request, where, response, lambda r: map(Alert, r.alerts))
