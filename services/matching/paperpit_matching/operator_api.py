"""OperatorService."""

import asyncio

from paperpit.market.chains import complete_chain
from paperpit.market.instruments import complete_firm
from paperpit.runtime.grpc.rpc import Context
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.status import add_set_aside, exchange_status
from paperpit.runtime.runner import NotServing, Runner
from paperpit.v1 import operator_pb2 as pb
from paperpit_matching.clock_controller import ClockController
from paperpit_matching.core.commands.imports import CheckedInstruments, Import
from paperpit_matching.core.engine import MatchingCore
from paperpit_matching.core.state.rounds import Round


def _affected_by(started: Round) -> int:
    """Settling waits for a round, so it is over unless its core has been replaced since."""
    if not started.is_over:
        raise NotServing("matching was interrupted, and went on with the work; its count is lost")
    return started.record.affected_orders


def _added_by(begun: Import) -> int:
    """Settling waits for an import, so it is over unless its core has been replaced since."""
    if begun.pieces_left:
        raise NotServing("matching was interrupted during the import; it is safe to try again")
    return begun.added


class OperatorApi:
    def __init__(self, runner: Runner[MatchingCore], controller: ClockController) -> None:
        self._runner = runner
        self._clock = controller

    async def GetClock(self, request: pb.GetClockRequest, _: Context) -> pb.GetClockResponse:
        return pb.GetClockResponse(clock=await self._clock.read())

    async def SetClock(self, request: pb.SetClockRequest, _: Context) -> pb.SetClockResponse:
        await self._clock.set_mode(request.mode, request.speed)
        return pb.SetClockResponse(clock=await self._clock.read())

    async def AdvanceClock(
        self, request: pb.AdvanceClockRequest, _: Context
    ) -> pb.AdvanceClockResponse:
        return await self._clock.advance(request)

    async def Settle(self, request: pb.SettleRequest, _: Context) -> pb.SettleResponse:
        return pb.SettleResponse(services_down=(await self._runner.settle()).down)

    async def Halt(self, request: pb.HaltRequest, _: Context) -> pb.HaltResponse:
        await self._set_halted(request, halted=True)
        return pb.HaltResponse()

    async def Resume(self, request: pb.ResumeRequest, _: Context) -> pb.ResumeResponse:
        await self._set_halted(request, halted=False)
        return pb.ResumeResponse()

    async def _set_halted(
        self, request: pb.HaltRequest | pb.ResumeRequest, *, halted: bool
    ) -> None:
        await self._runner.change_settled(
            lambda core: core.operator.set_halted(request.symbol, halted), request
        )

    async def OperatorCancel(
        self, request: pb.OperatorCancelRequest, _: Context
    ) -> pb.OperatorCancelResponse:
        done = await self._runner.change_settled(
            lambda core: core.operator.cancel_orders(request.filter, request.note), request
        )
        return pb.OperatorCancelResponse(affected_orders=_affected_by(done))

    async def ReleaseOrders(
        self, request: pb.ReleaseOrdersRequest, _: Context
    ) -> pb.ReleaseOrdersResponse:
        done = await self._runner.change_settled(
            lambda core: core.operator.release_orders(request.filter, request.note), request
        )
        return pb.ReleaseOrdersResponse(affected_orders=_affected_by(done))

    async def BustTrade(self, request: pb.BustTradeRequest, _: Context) -> pb.BustTradeResponse:
        await self._runner.change_settled(
            lambda core: core.operator.bust(request.trade_id, request.note), request
        )
        return pb.BustTradeResponse()

    async def CorrectTrade(
        self, request: pb.CorrectTradeRequest, _: Context
    ) -> pb.CorrectTradeResponse:
        qty = request.qty if request.HasField("qty") else None
        price_micros = request.price_micros if request.HasField("price_micros") else None
        await self._runner.change_settled(
            lambda core: core.operator.correct(request.trade_id, qty, price_micros, request.note),
            request,
        )
        return pb.CorrectTradeResponse()

    async def AddInstruments(
        self, request: pb.AddInstrumentsRequest, _: Context
    ) -> pb.AddInstrumentsResponse:
        # In a thread, so that others are served while a long list is checked.
        checked = await asyncio.to_thread(
            CheckedInstruments.of, request.instruments, update=request.update
        )
        done = await self._runner.change_settled(lambda core: core.imports.add_instruments(checked))
        return pb.AddInstrumentsResponse(added=_added_by(done))

    async def AddChain(self, request: pb.AddChainRequest, _: Context) -> pb.AddChainResponse:
        chain = complete_chain(request.chain)
        done = await self._runner.change_settled(lambda core: core.imports.add_chain(chain))
        return pb.AddChainResponse(added=_added_by(done))

    async def DesignateListing(
        self, request: pb.DesignateListingRequest, _: Context
    ) -> pb.DesignateListingResponse:
        await self._runner.change_settled(
            lambda core: core.operator.designate(request.symbol, request.listing), request
        )
        return pb.DesignateListingResponse()

    async def SetFirm(self, request: pb.SetFirmRequest, _: Context) -> pb.SetFirmResponse:
        firm = complete_firm(request.firm)
        await self._runner.change_settled(lambda core: core.firms.register(firm), request)
        return pb.SetFirmResponse()

    async def Reset(self, request: pb.ResetRequest, _: Context) -> pb.ResetResponse:
        down = await self._clock.reset(request)
        return pb.ResetResponse(clock=await self._clock.read(), services_down=down)

    async def GetStatus(self, request: pb.GetStatusRequest, _: Context) -> pb.GetStatusResponse:
        seen = await survey(self._runner.redis, self._runner.topology)
        status = exchange_status(seen, await read_losses(self._runner.redis))
        await add_set_aside(status, self._runner.redis, seen)
        status.MergeFrom(await self._runner.query(lambda core: core.listings.summary()))
        return status
