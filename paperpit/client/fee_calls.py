"""The fee schedule, charges and invoices."""

from datetime import date
from os import PathLike
from pathlib import Path
from typing import Literal, TypedDict, Unpack

from paperpit.client.commands import Identity
from paperpit.client.fee_models import Charge, CorrectionCount, FeeSchedule, ImportCounts, Invoice
from paperpit.client.fields import Price, Side, quantity, terms
from paperpit.client.link import Calls
from paperpit.client.subscription import AsyncSubscription, Where, subscribe
from paperpit.files.text import read_bytes
from paperpit.market.money import to_micros
from paperpit.market.names import parse_word
from paperpit.protocol.transport import MAX_FILE_BYTES
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2

Liquidity = Literal["added", "removed", "routed", "auction", "close"]


class Connectivity(TypedDict, total=False):
    order_entry_ports: int
    risk_gateway_ports: int
    dmm_gateway_ports: int
    drop_copy_ports: int
    displays: int


class FeeCalls(Calls):
    async def fee_schedule(self) -> FeeSchedule:
        return FeeSchedule(
            await self._link.call(pb.GetFeeScheduleRequest(), pb.GetFeeScheduleResponse)
        )

    async def set_fee_schedule(self, file: str | PathLike[str]) -> None:
        """Replaces the schedule. What has been charged stays as it is."""
        content = read_bytes(Path(file), MAX_FILE_BYTES)
        request = pb.SetFeeScheduleRequest(content=content, file_name=str(file))
        await self._link.call(request, pb.SetFeeScheduleResponse)

    async def price_trade(
        self,
        symbol: str,
        side: Side,
        qty: int,
        price: Price,
        *,
        liquidity: Liquidity | None = None,
        last_market: str = "",
        order_type: str = "limit",
        **options: Unpack[Identity],
    ) -> list[Charge]:
        """What a trade would cost the firm now. Nothing is charged."""
        fields = {
            "price_micros": to_micros(price),
            "type": parse_word(order_pb2.OrderType, order_type),
        }
        request = pb.PriceTradeRequest(
            order=terms(symbol, side, qty, options, **fields),
            liquidity=parse_word(order_pb2.Liquidity, liquidity),
            last_market=last_market,
        )
        response = await self._link.call(request, pb.PriceTradeResponse)
        return [Charge(charge) for charge in response.charges]

    async def charges(self, **where: Unpack[Where]) -> AsyncSubscription[Charge]:
        request, response = pb.StreamChargesRequest(), pb.StreamChargesResponse
        return await subscribe(
            self._link, request, where, response, lambda r: map(Charge, r.charges)
        )

    async def invoices(self, month: str = "") -> list[Invoice]:
        """The firm's invoices, or that of one month such as "2012-11"."""
        response = await self._link.call(
            pb.ListInvoicesRequest(month=month), pb.ListInvoicesResponse
        )
        return [Invoice(invoice) for invoice in response.invoices]

    async def pay_invoice(self, month: str) -> Invoice:
        response = await self._link.call(pb.PayInvoiceRequest(month=month), pb.PayInvoiceResponse)
        return Invoice(response.invoice)

    async def correct_invoice(
        self,
        firm: str,
        month: str,
        *,
        charge_id: int,
        amount: Price,
        cause: str,
        court_directed: bool = False,
        uncontrollable: bool = False,
    ) -> Charge:
        """A negative amount is a refund. It goes on the present month's invoice."""
        correction = pb.Correction(
            firm=firm,
            month=month,
            charge_id=quantity(charge_id),
            amount_micros=to_micros(amount),
            cause=cause,
            court_directed=court_directed,
            uncontrollable=uncontrollable,
        )
        request = pb.CorrectInvoiceRequest(correction=correction)
        response = await self._link.call_once(
            request, pb.CorrectInvoiceResponse, pb.ReportCorrectionsRequest()
        )
        return Charge(response.charge)

    async def report_corrections(self) -> list[CorrectionCount]:
        """Counts the corrections by root cause."""
        response = await self._link.call(
            pb.ReportCorrectionsRequest(), pb.ReportCorrectionsResponse
        )
        return [CorrectionCount(count) for count in response.causes]

    async def import_clearing_file(self, file: str | PathLike[str]) -> ImportCounts:
        """Charges for trades done elsewhere. If a row is bad, nothing is imported."""
        content = read_bytes(Path(file), MAX_FILE_BYTES)
        request = pb.ImportClearingFileRequest(content=content, file_name=str(file))
        return ImportCounts(await self._link.call(request, pb.ImportClearingFileResponse))

    async def set_connectivity(self, firm: str, **counts: Unpack[Connectivity]) -> None:
        """Replaces a firm's ports and displays, from today on."""
        request = pb.SetConnectivityRequest(firm=firm, connectivity=pb.Connectivity(**counts))
        await self._link.call(request, pb.SetConnectivityResponse)

    async def start_trial(self, firm: str, *, days: int = 0) -> date:
        """Starts a firm's one free trial of market data, and returns its last day."""
        response = await self._link.call(
            pb.StartTrialRequest(firm=firm, days=days), pb.StartTrialResponse
        )
        return date.fromisoformat(response.last_day)
