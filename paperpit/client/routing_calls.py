"""The operator's calls about other markets: quotes, faults, routes and error accounts."""

from collections.abc import Iterable
from datetime import date
from typing import Literal, TypedDict, Unpack

from paperpit.client.commands import Price, Side, quantity, two_sided
from paperpit.client.link import Calls
from paperpit.client.operator_calls import Span, span_ns
from paperpit.client.routing_models import (
    AwayExecution,
    Determination,
    ErrorAccountTotals,
    ErrorPosition,
    Explanation,
    Fault,
    Route,
    Traffic,
    TransferAnswer,
)
from paperpit.market.money import to_micros
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.v1 import away_pb2, explain_pb2, operator_pb2, order_pb2
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.market_data_pb2 import AwayQuote

FaultKind = Literal[
    "delay",
    "drop_order",
    "drop_report",
    "reject",
    "partial_fill",
    "overfill",
    "duplicate_report",
    "fill_after_cancel",
    "no_clearing",
    "outage",
    "phantom_fill",
    "broker_account_down",
    "no_close",
]

DEFAULT_QUOTE_SIZE = 1_000


class OrderFilter(TypedDict, total=False):
    """Each key narrows the choice. To choose every order, say `all=True`."""

    venue: str
    symbol: str
    firm: str
    order_id: str
    all: bool


class RoutingCalls(Calls):
    async def set_away_quote(
        self,
        symbol: str,
        venue: str,
        *,
        bid: Price | None = None,
        ask: Price | None = None,
        size: int = DEFAULT_QUOTE_SIZE,
        bid_size: int | None = None,
        ask_size: int | None = None,
    ) -> None:
        """Replaces a venue's quote. A side that is left out is empty."""
        quote = two_sided(bid, ask, size, bid_size, ask_size)
        await self.set_away_quotes([AwayQuote(symbol=symbol, venue=venue, quote=quote)])

    async def set_away_quotes(self, quotes: Iterable[AwayQuote]) -> None:
        """Replaces many quotes at once, given in the contract's own form."""
        request = away_pb2.SetAwayQuotesRequest(quotes=quotes)
        await self._link.call(request, away_pb2.SetAwayQuotesResponse)

    async def set_last_sale(self, symbol: str, price: Price) -> None:
        request = away_pb2.SetLastSaleRequest(symbol=symbol, price_micros=to_micros(price))
        await self._link.call(request, away_pb2.SetLastSaleResponse)

    async def set_latency(self, latency: Span, *, venue: str = "") -> None:
        """How long a route takes to reach one venue, or any that has no latency of its own."""
        request = away_pb2.SetLatencyRequest(venue=venue, latency_ns=span_ns(latency))
        await self._link.call(request, away_pb2.SetLatencyResponse)

    async def set_traffic(self, on: bool, *, seed: int = 0) -> None:
        """Starts the simulated quotes and orders, or stops and withdraws them."""
        request = away_pb2.SetTrafficRequest(
            traffic=operator_pb2.Traffic(on=on, seed=quantity(seed))
        )
        await self._link.call(request, away_pb2.SetTrafficResponse)

    async def traffic(self) -> Traffic:
        return Traffic(
            await self._link.call(away_pb2.GetTrafficRequest(), away_pb2.GetTrafficResponse)
        )

    async def add_fault(
        self,
        kind: FaultKind,
        *,
        venue: str = "",
        symbol: str = "",
        firm: str = "",
        order_id_prefix: str = "",
        side: Side | None = None,
        times: int | None = None,
        probability: float | None = None,
        seed: int = 0,
        after: Span | None = None,
        qty: int | None = None,
        price: Price | None = None,
    ) -> Fault:
        if times is not None and abs(times) >= 2**31:
            raise Invalid(
                f"{times} is too many times; without it a fault lasts until it is cleared"
            )
        fault = away_pb2.Fault(
            kind=parse_word(away_pb2.FaultKind, kind),
            venue=venue,
            symbol=symbol,
            firm=firm,
            order_id_prefix=order_id_prefix,
            side=parse_word(order_pb2.Side, side),
            times=times,
            probability=probability,
            seed=quantity(seed),
            after_ns=None if after is None else span_ns(after),
            qty=None if qty is None else quantity(qty),
            price_micros=None if price is None else to_micros(price),
        )
        request = away_pb2.AddFaultRequest(fault=fault)
        response = await self._link.call_once(
            request, away_pb2.AddFaultResponse, away_pb2.ListFaultsRequest()
        )
        return Fault(response.fault)

    async def faults(self) -> list[Fault]:
        response = await self._link.call(away_pb2.ListFaultsRequest(), away_pb2.ListFaultsResponse)
        return [Fault(fault) for fault in response.faults]

    async def clear_faults(self, *ids: int) -> int:
        """Lifts these faults, or all. Returns how many."""
        request = away_pb2.ClearFaultsRequest(ids=map(quantity, ids))
        return (await self._link.call(request, away_pb2.ClearFaultsResponse)).cleared

    async def clearing_file(self, day: date | str = "") -> list[AwayExecution]:
        request = away_pb2.GetClearingFileRequest(date=str(day))
        found = await self._link.pages(
            request, away_pb2.GetClearingFileResponse, lambda p: p.executions
        )
        return [AwayExecution(execution) for execution in found]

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

    async def cancel_orders(self, *, note: str = "", **chosen: Unpack[OrderFilter]) -> int:
        """The operator cancels any firm's orders at once. Returns how many."""
        request = operator_pb2.CancelOrdersRequest(
            filter=operator_pb2.OrderFilter(**chosen), note=note
        )
        return (await self._link.call(request, operator_pb2.CancelOrdersResponse)).affected_orders

    async def release_orders(self, *, note: str = "", **chosen: Unpack[OrderFilter]) -> int:
        """The operator stops waiting for held orders' routes. Returns how many orders."""
        request = operator_pb2.ReleaseOrdersRequest(
            filter=operator_pb2.OrderFilter(**chosen), note=note
        )
        response = await self._link.call_once(
            request, operator_pb2.ReleaseOrdersResponse, operator_pb2.GetClockRequest()
        )
        return response.affected_orders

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

    async def explain(self, order_id: str, *, symbol: str = "") -> Explanation:
        """One of the firm's orders across all services, with the rule behind each step."""
        request = explain_pb2.ExplainOrderRequest(order_id=order_id, symbol=symbol)
        return Explanation(await self._link.call(request, explain_pb2.ExplainOrderResponse))
