"""The operator's calls: the clock, halts, any firm's orders and trades, listings and reset."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal, TypedDict, Unpack
from uuid import uuid4

from paperpit.client.fields import Moment, Price, Span, moment_ns, quantity, span_ns
from paperpit.client.link import Calls
from paperpit.client.models import AdvanceProgress, Clock, ClockChange, ExchangeStatus
from paperpit.market import times
from paperpit.market.money import to_micros
from paperpit.market.names import parse_word
from paperpit.v1 import instruments_pb2
from paperpit.v1 import operator_pb2 as pb

ClockMode = Literal["manual", "running", "wall"]
Ticks = Literal["standard", "penny", "all_penny"]
OnProgress = Callable[[AdvanceProgress], object]

_PAUSE_AFTER_NS = 500 * times.MILLISECOND


class OrderFilter(TypedDict, total=False):
    """Each key narrows the choice. To choose every order, say `all=True`."""

    venue: str
    symbol: str
    firm: str
    order_id: str
    all: bool


def stock(
    symbol: str,
    *,
    listing: str = "NYSE",
    tier: int = 1,
    round_lot: int = 100,
    also_listed: str = "",
) -> instruments_pb2.Instrument:
    """A stock to list."""
    equity = instruments_pb2.Equity(
        listing=listing, tier=tier, round_lot=round_lot, also_listed=also_listed
    )
    return instruments_pb2.Instrument(symbol=symbol, equity=equity)


def option(symbol: str, *, ticks: Ticks = "standard") -> instruments_pb2.Instrument:
    """An option series to list."""
    terms = instruments_pb2.Option(ticks=parse_word(instruments_pb2.Ticks, ticks))
    return instruments_pb2.Instrument(symbol=symbol, option=terms)


class OperatorCalls(Calls):
    async def clock(self) -> Clock:
        return Clock(await self._link.call(pb.GetClockRequest(), pb.GetClockResponse))

    async def set_clock(self, mode: ClockMode | None = None, *, speed: int = 0) -> Clock:
        request = pb.SetClockRequest(mode=parse_word(pb.ClockMode, mode), speed=speed)
        return Clock(await self._link.call(request, pb.SetClockResponse))

    async def advance(self, by: Span, *, on_progress: OnProgress | None = None) -> ClockChange:
        """Moves the clock on, and returns when all that this causes has happened.

        A long advance calls `on_progress` about twice a second. The exchange is settled then, and
        if that function raises, the advance goes no further.
        """
        return await self._advance(pb.AdvanceClockRequest(by_ns=span_ns(by)), on_progress)

    async def advance_to(
        self, moment: Moment, *, on_progress: OnProgress | None = None
    ) -> ClockChange:
        """As `advance`. A time of day alone, such as "15:40", is on the exchange's date."""
        if isinstance(moment, str):
            to_ns = times.parse_moment(moment, (await self.clock()).time.date())
        else:
            to_ns = moment_ns(moment)
        return await self._advance(pb.AdvanceClockRequest(to_ns=to_ns), on_progress)

    async def _advance(
        self, request: pb.AdvanceClockRequest, on_progress: OnProgress | None
    ) -> ClockChange:
        request.request_id, request.pause_after_ns = uuid4().hex, _PAUSE_AFTER_NS
        while (response := await self._link.call(request, pb.AdvanceClockResponse)).paused:
            # By its name alone, so that it cannot go on in an exchange that has been reset.
            request.ClearField("target")
            if on_progress:
                on_progress(AdvanceProgress(response))
        return ClockChange(response)

    async def settle(self) -> list[str]:
        """Waits until all that was sent has had its effects. Returns the services that are down."""
        return list((await self._link.call(pb.SettleRequest(), pb.SettleResponse)).services_down)

    async def halt(self, symbol: str) -> None:
        await self._link.call(pb.HaltRequest(symbol=symbol), pb.HaltResponse)

    async def resume(self, symbol: str) -> None:
        await self._link.call(pb.ResumeRequest(symbol=symbol), pb.ResumeResponse)

    async def operator_cancel(self, *, note: str = "", **chosen: Unpack[OrderFilter]) -> int:
        """Cancels any firm's orders at once. Returns how many."""
        request = pb.OperatorCancelRequest(filter=pb.OrderFilter(**chosen), note=note)
        return (await self._link.call(request, pb.OperatorCancelResponse)).affected_orders

    async def release(self, *, note: str = "", **chosen: Unpack[OrderFilter]) -> int:
        """Stops waiting for held orders' routes. Returns how many orders."""
        request = pb.ReleaseOrdersRequest(filter=pb.OrderFilter(**chosen), note=note)
        response = await self._link.call_once(
            request, pb.ReleaseOrdersResponse, pb.GetClockRequest()
        )
        return response.affected_orders

    async def bust_trade(self, trade_id: str, *, note: str = "") -> None:
        request = pb.BustTradeRequest(trade_id=trade_id, note=note)
        await self._link.call(request, pb.BustTradeResponse)

    async def correct_trade(
        self, trade_id: str, *, qty: int | None = None, price: Price | None = None, note: str = ""
    ) -> None:
        request = pb.CorrectTradeRequest(
            trade_id=trade_id,
            note=note,
            qty=None if qty is None else quantity(qty),
            price_micros=None if price is None else to_micros(price),
        )
        await self._link.call(request, pb.CorrectTradeResponse)

    async def add_instruments(
        self, instruments: Iterable[instruments_pb2.Instrument], *, update: bool = False
    ) -> int:
        """Lists what `stock` and `option` have built, and returns how many are new.

        Those that are listed already are left alone, unless `update` is set.
        """
        request = pb.AddInstrumentsRequest(instruments=instruments, update=update)
        return (await self._link.call(request, pb.AddInstrumentsResponse)).added

    async def add_chain(
        self,
        underlying: str,
        price: Price,
        *,
        strikes: int = 5,
        monthlies: int = 2,
        weeklies: int = 0,
        dollar_strikes: bool = False,
        ticks: Ticks = "standard",
    ) -> int:
        """Lists an option class around a price. Returns how many series that adds now."""
        chain = instruments_pb2.Chain(
            underlying=underlying,
            price_micros=to_micros(price),
            ticks=parse_word(instruments_pb2.Ticks, ticks),
            strikes=strikes,
            monthlies=monthlies,
            weeklies=weeklies,
            dollar_strikes=dollar_strikes,
        )
        return (await self._link.call(pb.AddChainRequest(chain=chain), pb.AddChainResponse)).added

    async def designate_listing(self, symbol: str, listing: str) -> None:
        """Chooses which of a dual-listed stock's markets gives its close."""
        request = pb.DesignateListingRequest(symbol=symbol, listing=listing)
        await self._link.call(request, pb.DesignateListingResponse)

    async def set_firm(
        self,
        firm: str,
        *,
        market_maker_in: Iterable[str] = (),
        affiliates: Iterable[str] = (),
        solicitation_notice: bool = True,
        accepts_crosses_from: Iterable[str] = (),
    ) -> None:
        registrations = pb.Firm(
            id=firm,
            market_maker_in=market_maker_in,
            affiliates=affiliates,
            solicitation_notice=solicitation_notice,
            accepts_crosses_from=accepts_crosses_from,
        )
        await self._link.call(pb.SetFirmRequest(firm=registrations), pb.SetFirmResponse)

    async def reset(
        self,
        instruments: Iterable[instruments_pb2.Instrument] | None = None,
        *,
        start: Moment | None = None,
        mode: ClockMode | None = None,
        rules: Mapping[str, str] | None = None,
        traffic: bool | None = None,
    ) -> ClockChange:
        """Erases everything.

        With no arguments the exchange starts as it is configured. With `instruments` it has
        those, the default rules, a manual clock and no traffic, unless an argument says otherwise.
        Without them, the other arguments change the configured start.
        """
        setup = pb.Setup(
            clock_mode=parse_word(pb.ClockMode, mode),
            start_ns=moment_ns(start) if start else 0,
            instruments=instruments,
            rules=rules,
            traffic=None if traffic is None else pb.Traffic(on=traffic),
        )
        if instruments is None:
            request = pb.ResetRequest(changes=setup)
        else:
            setup.clock_mode = setup.clock_mode or pb.CLOCK_MODE_MANUAL
            request = pb.ResetRequest(setup=setup)
        return ClockChange(await self._link.call(request, pb.ResetResponse))

    async def reset_to(self, setup: pb.Setup) -> ClockChange:
        """Erases everything, and starts from a setup in the contract's own form."""
        return ClockChange(await self._link.call(pb.ResetRequest(setup=setup), pb.ResetResponse))

    async def status(self) -> ExchangeStatus:
        return ExchangeStatus(await self._link.call(pb.GetStatusRequest(), pb.GetStatusResponse))
