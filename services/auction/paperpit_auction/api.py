"""AuctionService."""

from paperpit.market.names import id_order
from paperpit.market.refusals import Invalid
from paperpit.runtime.grpc.paging import page
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.runtime.runner import Runner
from paperpit.v1 import auction_pb2 as pb
from paperpit_auction.core.auction import AuctionCore
from paperpit_auction.core.reasoning import as_seen_by


class AuctionApi:
    def __init__(self, runner: Runner[AuctionCore]) -> None:
        self._runner = runner

    async def ListAuctionResults(
        self, request: pb.ListAuctionResultsRequest, context: Context
    ) -> pb.ListAuctionResultsResponse:
        firm = "" if request.all_firms else firm_of(context)
        if request.latest < 0:
            raise Invalid(f"latest {request.latest} is below 0")

        def is_wanted(result: pb.AuctionResult) -> bool:
            return request.auction_id in ("", result.auction.auction_id) and any(
                firm in ("", party.firm) and request.order_id in ("", party.order_id)
                for party in result.parties
            )

        def read(core: AuctionCore) -> pb.ListAuctionResultsResponse:
            wanted = [key for key, result in core.results.in_order() if is_wanted(result)]
            keys, token = page(wanted[-request.latest :], request.page_token, id_order)
            results = (core.results.rows[key] for key in keys)
            return pb.ListAuctionResultsResponse(
                results=[as_seen_by(result, firm) if firm else result for result in results],
                next_page_token=token,
            )

        return await self._runner.query(read)

    async def ListAlerts(self, request: pb.ListAlertsRequest, _: Context) -> pb.ListAlertsResponse:
        def read(core: AuctionCore) -> pb.ListAlertsResponse:
            rows = core.alerts.raised.rows
            keys, token = page(rows, request.page_token, id_order)
            return pb.ListAlertsResponse(alerts=[rows[key] for key in keys], next_page_token=token)

        return await self._runner.query(read)
