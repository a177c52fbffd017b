"""Routes, self-help and the error accounts."""

from paperpit.client.fields import quantity
from paperpit.client.link import Calls
from paperpit.client.routing_models import (
    Determination,
    ErrorAccountTotals,
    ErrorPosition,
    Route,
    TransferAnswer,
)
from paperpit.v1 import routing_pb2 as pb


class RoutingCalls(Calls):
    async def routes(self, *, include_ended: bool = False) -> list[Route]:
        request = pb.ListRoutesRequest(include_ended=include_ended)
        found = await self._link.pages(request, pb.ListRoutesResponse, lambda p: p.routes)
        return [Route(route) for route in found]

    async def set_self_help(self, venue: str, *, active: bool = True) -> None:
        await self._link.call(
            pb.SetSelfHelpRequest(venue=venue, active=active), pb.SetSelfHelpResponse
        )

    async def self_help(self) -> list[str]:
        """The venues under self-help."""
        return list(
            (await self._link.call(pb.ListSelfHelpRequest(), pb.ListSelfHelpResponse)).venues
        )

    async def error_positions(self, *, firm: str = "", order_id: str = "") -> list[ErrorPosition]:
        request = pb.ListErrorPositionsRequest(firm=firm, order_id=order_id)
        found = await self._link.pages(
            request, pb.ListErrorPositionsResponse, lambda p: p.positions
        )
        return [ErrorPosition(position) for position in found]

    async def error_accounts(self) -> list[ErrorAccountTotals]:
        response = await self._link.call(
            pb.ListErrorAccountsRequest(), pb.ListErrorAccountsResponse
        )
        return [ErrorAccountTotals(totals) for totals in response.accounts]

    async def determinations(self) -> list[Determination]:
        request = pb.ListDeterminationsRequest()
        found = await self._link.pages(
            request, pb.ListDeterminationsResponse, lambda p: p.determinations
        )
        return [Determination(line) for line in found]

    async def transfer_position(self, symbol: str, qty: int) -> TransferAnswer:
        """Asks to move the firm's position into an error account, which the rules never allow."""
        request = pb.TransferPositionRequest(symbol=symbol, qty=quantity(qty))
        return TransferAnswer(await self._link.call(request, pb.TransferPositionResponse))
