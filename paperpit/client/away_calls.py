"""The operator's calls about other markets: their quotes, their faults and the traffic."""

import datetime
from collections.abc import Iterable
from typing import Literal

from paperpit.client.away_models import AwayExecution, Fault, Traffic
from paperpit.client.fields import Price, Side, Span, quantity, span_ns, two_sided
from paperpit.client.link import Calls
from paperpit.market.money import to_micros
from paperpit.market.names import parse_word
from paperpit.market.refusals import Invalid
from paperpit.v1 import away_pb2 as pb
from paperpit.v1 import operator_pb2, order_pb2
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
    "slow_order",
    "hold_reports",
    "repeat_report",
    "lose_report",
    "swap_reports",
    "cut_before_order",
    "cut_before_ack",
    "refuse_logon",
    "reject_order",
    "reject_cancel",
    "throttle",
    "stale_market_data",
    "garble",
    "mute",
]

DEFAULT_QUOTE_SIZE = 1_000


class AwayCalls(Calls):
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
        request = pb.SetAwayQuotesRequest(quotes=quotes)
        await self._link.call(request, pb.SetAwayQuotesResponse)

    async def set_last_sale(self, symbol: str, price: Price) -> None:
        request = pb.SetLastSaleRequest(symbol=symbol, price_micros=to_micros(price))
        await self._link.call(request, pb.SetLastSaleResponse)

    async def set_official_close(self, symbol: str, price: Price) -> None:
        """Sets what the listing market will publish at its next close."""
        request = pb.SetOfficialCloseRequest(symbol=symbol, price_micros=to_micros(price))
        await self._link.call(request, pb.SetOfficialCloseResponse)

    async def set_latency(self, latency: Span, *, venue: str = "") -> None:
        """How long a route takes to reach one venue, or any that has no latency of its own."""
        request = pb.SetLatencyRequest(venue=venue, latency_ns=span_ns(latency))
        await self._link.call(request, pb.SetLatencyResponse)

    async def set_traffic(self, on: bool, *, seed: int = 0) -> None:
        """Starts the simulated quotes and orders, or stops and withdraws them."""
        request = pb.SetTrafficRequest(traffic=operator_pb2.Traffic(on=on, seed=quantity(seed)))
        await self._link.call(request, pb.SetTrafficResponse)

    async def traffic(self) -> Traffic:
        return Traffic(await self._link.call(pb.GetTrafficRequest(), pb.GetTrafficResponse))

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
        fault = pb.Fault(
            kind=parse_word(pb.FaultKind, kind),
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
        request = pb.AddFaultRequest(fault=fault)
        response = await self._link.call_once(request, pb.AddFaultResponse, pb.ListFaultsRequest())
        return Fault(response.fault)

    async def faults(self) -> list[Fault]:
        response = await self._link.call(pb.ListFaultsRequest(), pb.ListFaultsResponse)
        return [Fault(fault) for fault in response.faults]

    async def clear_faults(self, *ids: int) -> int:
        """Lifts these faults, or all. Returns how many."""
        request = pb.ClearFaultsRequest(ids=map(quantity, ids))
        return (await self._link.call(request, pb.ClearFaultsResponse)).cleared

    async def clearing_file(self, date: datetime.date | str = "") -> list[AwayExecution]:
        request = pb.GetClearingFileRequest(date=str(date))
        found = await self._link.pages(request, pb.GetClearingFileResponse, lambda p: p.executions)
        return [AwayExecution(execution) for execution in found]
