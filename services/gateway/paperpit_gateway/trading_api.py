"""TradingService."""

import asyncio
from collections import deque

import grpc

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.runtime.rpc import Context, Status, firm_of
from paperpit.v1 import trading_pb2 as pb
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit_gateway.limits import check_batch
from paperpit_gateway.session import Session
from paperpit_gateway.switchboard import Switchboard

_MAX_REPORTS_IN_ANSWER = 1_000


class _Answer:
    """Gathers the reports of one command that concern the order which it names."""

    def __init__(self, order_id: str) -> None:
        self.done: asyncio.Future[list[ExecutionReport]] = (
            asyncio.get_running_loop().create_future()
        )
        self._order_id = order_id
        self._first: list[ExecutionReport] = []
        self._rest: deque[ExecutionReport] = deque(maxlen=_MAX_REPORTS_IN_ANSWER - 1)

    def hear(self, delivery: Delivery) -> None:
        reports = pb.TradeResponse.FromString(delivery.reports).reports
        for report in reports:
            if report.order.order_id == self._order_id:
                (self._rest if self._first else self._first).append(report)
        if delivery.complete and not self.done.done():
            # The answer to an overlong id echoes only a part of it.
            self.done.set_result([*self._first, *self._rest] or list(reports))


class TradingApi:
    def __init__(self, switchboard: Switchboard, stall_s: float) -> None:
        self._switchboard = switchboard
        self._stall_s = stall_s

    async def SubmitOrder(
        self, request: pb.SubmitOrderRequest, context: Context
    ) -> pb.SubmitOrderResponse:
        command = pb.Command(new_order=request.order)
        reports = await self._carry_out(command, request.order.order_id, context)
        return pb.SubmitOrderResponse(reports=reports)

    async def CancelOrder(
        self, request: pb.CancelOrderRequest, context: Context
    ) -> pb.CancelOrderResponse:
        command = pb.Command(cancel=request.cancel)
        reports = await self._carry_out(command, request.cancel.order_id, context)
        return pb.CancelOrderResponse(reports=reports)

    async def ReplaceOrder(
        self, request: pb.ReplaceOrderRequest, context: Context
    ) -> pb.ReplaceOrderResponse:
        command = pb.Command(replace=request.replace)
        reports = await self._carry_out(command, request.replace.order_id, context)
        return pb.ReplaceOrderResponse(reports=reports)

    async def MassCancel(
        self, request: pb.MassCancelRequest, context: Context
    ) -> pb.MassCancelResponse:
        reports = await self._carry_out(pb.Command(mass_cancel=request.mass_cancel), "", context)
        return pb.MassCancelResponse(report=reports[-1])

    async def MassQuote(
        self, request: pb.MassQuoteRequest, context: Context
    ) -> pb.MassQuoteResponse:
        reports = await self._carry_out(pb.Command(mass_quote=request.mass_quote), "", context)
        return pb.MassQuoteResponse(reports=reports)

    async def Trade(self, context: Context) -> None:
        await Session(self._switchboard, context, self._stall_s).run()

    async def _carry_out(
        self, command: pb.Command, order_id: str, context: Context
    ) -> list[ExecutionReport]:
        firm, encoded, answer = firm_of(context), command.SerializeToString(), _Answer(order_id)
        check_batch(1, len(encoded))
        reset = self._switchboard.reports.next_reset
        with self._switchboard.caller(answer.hear) as caller:
            await self._switchboard.post(Request(firm=firm, caller=caller, commands=[encoded]))
            await asyncio.wait((answer.done, reset), return_when=asyncio.FIRST_COMPLETED)
            if not answer.done.done():
                await self._fall_in_line(firm)
            if not answer.done.done():
                # Not UNAVAILABLE, which would have the client send it into the fresh exchange.
                raise Status(grpc.StatusCode.ABORTED, "a reset has erased the command's outcome")
            return answer.done.result()

    async def _fall_in_line(self, firm: str) -> None:
        """Returns once matching has dealt with all that was posted before, or is reset again."""
        answer, reset = _Answer(""), self._switchboard.reports.next_reset
        with self._switchboard.caller(answer.hear) as caller:
            await self._switchboard.post(Request(firm=firm, caller=caller))
            await asyncio.wait((answer.done, reset), return_when=asyncio.FIRST_COMPLETED)
