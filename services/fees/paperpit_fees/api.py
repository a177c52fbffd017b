"""FeeService and BillingService. Each call first waits for the executions before it."""

import asyncio
import io
from functools import partial

from paperpit.files.text import lines_of, text_of
from paperpit.files.yaml import MAX_CHARACTERS, parse_one
from paperpit.market.fee_schedule import Schedule
from paperpit.market.names import HOME_MARKET, venue_name
from paperpit.market.refusals import Invalid, Refusal
from paperpit.market.rules import Rules
from paperpit.market.symbols import canonical
from paperpit.market.terms import fill_in_defaults
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.runtime.runner import NotServing, Runner
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_fees.clearing_file import read_clearing_file
from paperpit_fees.core.clearing_imports import Import, Piece, pieces_of
from paperpit_fees.core.fees import FeesCore


def _as_fill(request: pb.PriceTradeRequest, rules: Rules) -> order_pb2.Fill:
    terms, liquidity = request.order, request.liquidity
    terms.symbol = canonical(terms.symbol)
    fill_in_defaults(terms)
    for field, value in (*terms.ListFields(), *request.ListFields()):
        if field.enum_type and value not in field.enum_type.values_by_number:
            raise Invalid(f"{value} is not a value of {field.name} in the contract")
    if not (
        terms.side
        and 0 < terms.qty <= rules.max_qty
        and 0 < terms.price_micros <= rules.max_price_micros
    ):
        raise Invalid("a trade needs a side, and a size and a price within the exchange's limits")
    if request.last_market and liquidity not in (
        order_pb2.LIQUIDITY_UNSPECIFIED,
        order_pb2.LIQUIDITY_ROUTED,
    ):
        raise Invalid("a trade at another market has the liquidity `routed`")
    is_routed = bool(request.last_market) or liquidity == order_pb2.LIQUIDITY_ROUTED
    return order_pb2.Fill(
        qty=terms.qty,
        price_micros=terms.price_micros,
        last_market=venue_name(request.last_market or "AWAY") if is_routed else HOME_MARKET,
        liquidity=order_pb2.LIQUIDITY_ROUTED
        if is_routed
        else liquidity or order_pb2.LIQUIDITY_REMOVED,
    )


class FeeApi:
    def __init__(self, runner: Runner[FeesCore]) -> None:
        self._runner = runner

    async def GetFeeSchedule(
        self, request: pb.GetFeeScheduleRequest, _: Context
    ) -> pb.GetFeeScheduleResponse:
        return await self._runner.query(
            lambda core: pb.GetFeeScheduleResponse(
                text=core.schedules.text.decode(), codes=core.pricer.schedule.codes()
            )
        )

    async def PriceTrade(
        self, request: pb.PriceTradeRequest, context: Context
    ) -> pb.PriceTradeResponse:
        firm = firm_of(context)
        charges = await self._runner.change_settled(
            lambda core: core.price(firm, request.order, _as_fill(request, core.context.rules))
        )
        return pb.PriceTradeResponse(charges=charges)

    async def ListInvoices(
        self, request: pb.ListInvoicesRequest, context: Context
    ) -> pb.ListInvoicesResponse:
        firm = firm_of(context)
        return await self._runner.change_settled(
            lambda core: pb.ListInvoicesResponse(
                invoices=core.billing.invoices(firm, request.month)
            )
        )

    async def PayInvoice(
        self, request: pb.PayInvoiceRequest, context: Context
    ) -> pb.PayInvoiceResponse:
        firm = firm_of(context)
        return await self._runner.change_settled(
            lambda core: pb.PayInvoiceResponse(invoice=core.billing.pay(firm, request.month))
        )


def _read_schedule(content: bytes, name: str) -> str:
    text = text_of(lines_of(io.BytesIO(content), name), name, MAX_CHARACTERS)
    parse_one(text, name, Schedule)
    return text


def _stage(opened: Import, piece: Piece, core: FeesCore) -> None:
    core.imports.stage(opened, piece)


class BillingApi:
    def __init__(self, runner: Runner[FeesCore]) -> None:
        self._runner = runner
        self._importing = asyncio.Lock()

    async def SetFeeSchedule(
        self, request: pb.SetFeeScheduleRequest, _: Context
    ) -> pb.SetFeeScheduleResponse:
        name = request.file_name[-200:] or "the schedule"
        text = await asyncio.to_thread(_read_schedule, request.content, name)
        await self._runner.change_settled(lambda core: core.schedules.replace(text))
        return pb.SetFeeScheduleResponse()

    async def ImportClearingFile(
        self, request: pb.ImportClearingFileRequest, _: Context
    ) -> pb.ImportClearingFileResponse:
        name = request.file_name[-200:] or "the clearing file"
        pieces = await asyncio.to_thread(
            lambda: pieces_of(read_clearing_file(request.content, name))
        )
        runner = self._runner
        async with self._importing:
            opened = await runner.change_settled(lambda core: core.imports.open())
            try:
                for piece in pieces:
                    await runner.change(partial(_stage, opened, piece))
            except Refusal:
                await runner.change(lambda core: core.imports.open())
                raise
            await runner.change_settled(lambda core: core.imports.begin(opened))
        if not opened.is_over:
            raise NotServing("fees was interrupted during the import; it is safe to try again")
        return opened.counts

    async def SetConnectivity(
        self, request: pb.SetConnectivityRequest, _: Context
    ) -> pb.SetConnectivityResponse:
        await self._runner.change_settled(
            lambda core: core.billing.set_connectivity(request.firm, request.connectivity)
        )
        return pb.SetConnectivityResponse()

    async def StartTrial(self, request: pb.StartTrialRequest, _: Context) -> pb.StartTrialResponse:
        last_day = await self._runner.change_settled(
            lambda core: core.billing.start_trial(request.firm, request.days)
        )
        return pb.StartTrialResponse(last_day=last_day)

    async def CorrectInvoice(
        self, request: pb.CorrectInvoiceRequest, _: Context
    ) -> pb.CorrectInvoiceResponse:
        charge = await self._runner.change_settled(
            lambda core: core.billing.correct(request.correction)
        )
        return pb.CorrectInvoiceResponse(charge=charge)

    async def ReportCorrections(
        self, request: pb.ReportCorrectionsRequest, _: Context
    ) -> pb.ReportCorrectionsResponse:
        causes = await self._runner.query(lambda core: core.billing.corrections_by_cause())
        return pb.ReportCorrectionsResponse(causes=causes)
