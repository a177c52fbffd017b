"""AwayService."""

from paperpit.market import times
from paperpit.market.names import id_order
from paperpit.protocol.transport import PAGE_SIZE
from paperpit.runtime.grpc.paging import key_in, page
from paperpit.runtime.grpc.rpc import Context
from paperpit.runtime.runner import Runner
from paperpit.v1 import away_pb2 as pb
from paperpit_away.core.away import AwayCore


class AwayApi:
    def __init__(self, runner: Runner[AwayCore]) -> None:
        self._runner = runner

    async def SetAwayQuotes(
        self, request: pb.SetAwayQuotesRequest, _: Context
    ) -> pb.SetAwayQuotesResponse:
        await self._runner.change_settled(lambda core: core.set_quotes(request.quotes), request)
        return pb.SetAwayQuotesResponse()

    async def SetLastSale(
        self, request: pb.SetLastSaleRequest, _: Context
    ) -> pb.SetLastSaleResponse:
        await self._runner.change_settled(
            lambda core: core.set_last_sale(request.symbol, request.price_micros), request
        )
        return pb.SetLastSaleResponse()

    async def SetOfficialClose(
        self, request: pb.SetOfficialCloseRequest, _: Context
    ) -> pb.SetOfficialCloseResponse:
        await self._runner.change_settled(
            lambda core: core.listing_markets.set_price(request.symbol, request.price_micros),
            request,
        )
        return pb.SetOfficialCloseResponse()

    async def SetLatency(self, request: pb.SetLatencyRequest, _: Context) -> pb.SetLatencyResponse:
        await self._runner.change_settled(
            lambda core: core.broker.set_latency(request.venue, request.latency_ns), request
        )
        return pb.SetLatencyResponse()

    async def SetTraffic(self, request: pb.SetTrafficRequest, _: Context) -> pb.SetTrafficResponse:
        await self._runner.change_settled(lambda core: core.traffic.set(request.traffic))
        return pb.SetTrafficResponse()

    async def GetTraffic(self, request: pb.GetTrafficRequest, _: Context) -> pb.GetTrafficResponse:
        return await self._runner.query(
            lambda core: pb.GetTrafficResponse(
                traffic=core.traffic.state.settings, symbols=core.traffic.state.symbols
            )
        )

    async def AddFault(self, request: pb.AddFaultRequest, _: Context) -> pb.AddFaultResponse:
        fault = await self._runner.change_settled(
            lambda core: core.faults.add(request.fault), request
        )
        return pb.AddFaultResponse(fault=fault)

    async def ListFaults(self, request: pb.ListFaultsRequest, _: Context) -> pb.ListFaultsResponse:
        return await self._runner.query(
            lambda core: pb.ListFaultsResponse(faults=core.faults.all())
        )

    async def ClearFaults(
        self, request: pb.ClearFaultsRequest, _: Context
    ) -> pb.ClearFaultsResponse:
        cleared = await self._runner.change_settled(
            lambda core: core.faults.clear(request.ids), request
        )
        return pb.ClearFaultsResponse(cleared=cleared)

    async def GetClearingFile(
        self, request: pb.GetClearingFileRequest, _: Context
    ) -> pb.GetClearingFileResponse:
        def read(core: AwayCore) -> pb.GetClearingFileResponse:
            today = times.day_of(self._runner.present_ns())
            day = times.parse_date(request.date) if request.date else today
            found = core.clearing.executions(day, key_in(request.page_token), PAGE_SIZE + 1)
            file = {execution.exec_id: execution for execution in found}
            keys, token = page(file, request.page_token, id_order)
            return pb.GetClearingFileResponse(
                executions=[file[k] for k in keys], next_page_token=token
            )

        return await self._runner.query(read)
