"""TradingService."""

import asyncio
from collections import deque
from typing import Any

import grpc

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.runtime.grpc.rpc import Context, Status, firm_of
from paperpit.runtime.kernel.partitions import partition_of_command
from paperpit.runtime.kernel.topology import Position
from paperpit.v1 import trading_pb2 as pb
from paperpit.v1.order_pb2 import EXEC_TYPE_MASS_CANCELLED, EXEC_TYPE_MASS_QUOTED, ExecutionReport
from paperpit_gateway.dispatcher import Dispatcher
from paperpit_gateway.feed import Feeds
from paperpit_gateway.limits import CommandLimits
from paperpit_gateway.report_faults import HOLD, cut_by, until_released
from paperpit_gateway.session import Session

_MAX_REPORTS_IN_ANSWER = 1_000
_MASS_ANSWERS = (EXEC_TYPE_MASS_CANCELLED, EXEC_TYPE_MASS_QUOTED)


class _Answer:
    """Gathers the reports of one command that concern the order which it names."""

    def __init__(self, order_id: str, feeds: Feeds, only: int | None) -> None:
        # The kind of session fault that has cut the call.
        self.cut = ""
        # By partition: the entry with its last held report, and that report's sequence number.
        self.held: dict[int, tuple[Position, int]] = {}
        self._feeds = feeds
        self._awaited = len(feeds) if only is None else 1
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
        if delivery.last_sequence and HOLD in delivery.faults:
            partition = reports[0].partition
            self.held[partition] = self._feeds[partition].head, delivery.last_sequence
        elif delivery.HasField("notice"):
            self.cut = self.cut or delivery.notice.cut
        self._awaited -= delivery.complete
        if (self.cut or not self._awaited) and not self.done.done():
            # The answer to an overlong id echoes only a part of it.
            self.done.set_result([*self._first, *self._rest] or list(reports))


def _as_one(reports: list[ExecutionReport]) -> list[ExecutionReport]:
    """Joins the partitions' answers to a mass command: the last report counts for them all."""
    answers = [report for report in reports if report.exec_type in _MASS_ANSWERS]
    if not answers:
        return reports[-1:]
    answers[-1].affected_orders = sum(answer.affected_orders for answer in answers)
    return [*(report for report in reports if report.exec_type not in _MASS_ANSWERS), answers[-1]]


class TradingApi:
    def __init__(self, dispatcher: Dispatcher, limits: CommandLimits, stall_s: float) -> None:
        self._limits = limits
        self._dispatcher = dispatcher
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
        return pb.MassCancelResponse(report=_as_one(reports)[-1])

    async def MassQuote(
        self, request: pb.MassQuoteRequest, context: Context
    ) -> pb.MassQuoteResponse:
        reports = await self._carry_out(pb.Command(mass_quote=request.mass_quote), "", context)
        return pb.MassQuoteResponse(reports=_as_one(reports))

    async def Trade(self, context: Context) -> None:
        await Session(self._dispatcher, self._limits, context, self._stall_s).run()

    async def _carry_out(
        self, command: pb.Command, order_id: str, context: Context
    ) -> list[ExecutionReport]:
        firm, encoded = firm_of(context), command.SerializeToString()
        self._limits.take_batch(firm, 1, len(encoded))
        only = partition_of_command(encoded, self._dispatcher.partitions)
        answer = self._answer(order_id, only)
        losses = self._losses()
        with self._dispatcher.caller(answer.hear) as caller:
            await self._ask(Request(firm=firm, caller=caller, commands=[encoded]), only, answer)
            if not answer.done.done() and self._losses() != losses:
                raise Status(
                    grpc.StatusCode.UNAVAILABLE, "Redis has lost writes; the outcome is unknown"
                )
            if not answer.done.done():
                await self._fall_in_line(firm, only)
            if not answer.done.done():
                # Not UNAVAILABLE, which would have the client send it into the fresh exchange.
                raise Status(grpc.StatusCode.ABORTED, "a reset has erased the command's outcome")
            if answer.cut:
                raise cut_by(answer.cut)
            for partition, (entry, sequence) in answer.held.items():
                feed = self._dispatcher.reports[partition]
                start = await feed.cursor_after(entry._replace(number=entry.number - 1))
                await until_released(feed, firm, start, sequence)
            return answer.done.result()

    async def _fall_in_line(self, firm: str, only: int | None) -> None:
        """Returns once matching has dealt with all that was posted before, or is reset again."""
        answer = self._answer("", only)
        with self._dispatcher.caller(answer.hear) as caller:
            await self._ask(Request(firm=firm, caller=caller), only, answer)

    def _losses(self) -> int:
        return sum(feed.losses for feed in self._dispatcher.reports)

    def _answer(self, order_id: str, only: int | None) -> _Answer:
        return _Answer(order_id, self._dispatcher.reports, only)

    async def _ask(self, request: Request, only: int | None, answer: _Answer) -> None:
        """Waits for the answer, for a reset, or for a loss of writes."""
        resets: list[asyncio.Future[Any]] = [feed.next_break for feed in self._dispatcher.reports]
        if only is not None:
            resets = [resets[only]]
        stall: asyncio.Future[Any] = self._dispatcher.presence.next_stall
        await self._dispatcher.post(request, only=only)
        await asyncio.wait((answer.done, stall, *resets), return_when=asyncio.FIRST_COMPLETED)
        if stall.done() and not answer.done.done():
            raise stall.result()
