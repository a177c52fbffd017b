"""RoutingService."""

from paperpit.market.names import id_order, venue_name
from paperpit.market.symbols import canonical
from paperpit.protocol.transport import PAGE_SIZE
from paperpit.runtime.grpc.paging import archive_page, key_in, page
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.runtime.kernel.topology import ERROR_POSITIONS
from paperpit.runtime.runner import Runner
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.order_pb2 import REASON_NOT_ALLOWED
from paperpit_router.core.record import DETERMINATIONS
from paperpit_router.core.router import RouterCore


class RoutingApi:
    def __init__(self, runner: Runner[RouterCore]) -> None:
        self._runner = runner

    async def ListRoutes(self, request: pb.ListRoutesRequest, _: Context) -> pb.ListRoutesResponse:
        def read(core: RouterCore) -> pb.ListRoutesResponse:
            routes = {key: record.route for key, record in core.routes.open.rows.items()}
            if request.include_ended:
                ended = core.routes.ended(key_in(request.page_token), PAGE_SIZE + 1)
                routes |= {route.route_id: route for route in ended}
            keys, token = page(routes, request.page_token, id_order)
            return pb.ListRoutesResponse(routes=[routes[k] for k in keys], next_page_token=token)

        return await self._runner.query(read)

    async def SetSelfHelp(
        self, request: pb.SetSelfHelpRequest, _: Context
    ) -> pb.SetSelfHelpResponse:
        venue = venue_name(request.venue)
        await self._runner.change_settled(
            lambda core: core.set_self_help(venue, request.active), request
        )
        return pb.SetSelfHelpResponse()

    async def ListSelfHelp(
        self, request: pb.ListSelfHelpRequest, _: Context
    ) -> pb.ListSelfHelpResponse:
        venues = await self._runner.query(lambda core: sorted(core.self_help.rows))
        return pb.ListSelfHelpResponse(venues=venues)

    async def ListErrorPositions(
        self, request: pb.ListErrorPositionsRequest, _: Context
    ) -> pb.ListErrorPositionsResponse:
        records, token = await archive_page(self._runner, ERROR_POSITIONS, request.page_token)
        positions = [
            position
            for position in map(pb.ErrorPosition.FromString, records)
            if request.firm in ("", position.route.firm)
            and request.order_id in ("", position.route.order_id)
        ]
        return pb.ListErrorPositionsResponse(positions=positions, next_page_token=token)

    async def ListErrorAccounts(
        self, request: pb.ListErrorAccountsRequest, _: Context
    ) -> pb.ListErrorAccountsResponse:
        accounts = (pb.ERROR_ACCOUNT_BROKER, pb.ERROR_ACCOUNT_EXCHANGE)
        return await self._runner.query(
            lambda core: pb.ListErrorAccountsResponse(accounts=map(core.accounts.totals, accounts))
        )

    async def ListDeterminations(
        self, request: pb.ListDeterminationsRequest, _: Context
    ) -> pb.ListDeterminationsResponse:
        records, token = await archive_page(self._runner, DETERMINATIONS, request.page_token)
        return pb.ListDeterminationsResponse(
            determinations=map(pb.Determination.FromString, records), next_page_token=token
        )

    async def TransferPosition(
        self, request: pb.TransferPositionRequest, context: Context
    ) -> pb.TransferPositionResponse:
        firm, symbol = firm_of(context), canonical(request.symbol)
        text = await self._runner.change(
            lambda core: core.refuse_transfer(firm, symbol, request.qty)
        )
        return pb.TransferPositionResponse(reason=REASON_NOT_ALLOWED, text=text)
