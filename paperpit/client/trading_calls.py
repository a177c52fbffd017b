"""A firm's calls: orders, reports and positions."""

from collections.abc import Iterable
from typing import Unpack

from paperpit.client import commands
from paperpit.client.commands import OrderOptions, PegOptions, Price, Side
from paperpit.client.link import Calls
from paperpit.client.models import Order, Outcome, Position, Report
from paperpit.client.session import AsyncSession
from paperpit.client.subscription import AsyncSubscription, subscription_from
from paperpit.market.refusals import Invalid
from paperpit.v1 import reports_pb2
from paperpit.v1 import trading_pb2 as pb
from paperpit.v1.order_pb2 import ExecutionReport


def outcome(messages: Iterable[ExecutionReport]) -> Outcome:
    return Outcome([Report(message) for message in messages])


class TradingCalls(Calls):
    async def submit(
        self,
        symbol: str,
        side: Side,
        qty: int,
        price: Price | None = None,
        **options: Unpack[OrderOptions],
    ) -> Outcome:
        """Enters a limit order or, without a price, a market order."""
        return await self.send(commands.order(symbol, side, qty, price, **options))

    async def buy(
        self, symbol: str, qty: int, price: Price | None = None, **options: Unpack[OrderOptions]
    ) -> Outcome:
        return await self.submit(symbol, "buy", qty, price, **options)

    async def sell(
        self, symbol: str, qty: int, price: Price | None = None, **options: Unpack[OrderOptions]
    ) -> Outcome:
        return await self.submit(symbol, "sell", qty, price, **options)

    async def send(self, command: pb.Command) -> Outcome:
        """Enters an order that `commands` has built."""
        if not command.HasField("new_order"):
            raise Invalid("send takes a new order; use cancel, replace or a session for the rest")
        request = pb.SubmitOrderRequest(order=command.new_order)
        return outcome((await self._link.call(request, pb.SubmitOrderResponse)).reports)

    async def peg(
        self, symbol: str, side: Side, qty: int, **options: Unpack[PegOptions]
    ) -> Outcome:
        """Enters a market maker peg."""
        return await self.send(commands.peg(symbol, side, qty, **options))

    async def mass_quote(self, entries: Iterable[pb.QuoteEntry]) -> Outcome:
        """Replaces the firm's quotes with what `commands.quote` has built.

        The reports are a rejection for each bad entry, and then the count of those taken.
        """
        command = commands.mass_quote(entries, request_id=commands.new_id())
        request = pb.MassQuoteRequest(mass_quote=command.mass_quote)
        return outcome((await self._link.call(request, pb.MassQuoteResponse)).reports)

    async def cancel(self, symbol: str, order_id: str) -> Outcome:
        command = commands.cancel(symbol, order_id, request_id=commands.new_id())
        request = pb.CancelOrderRequest(cancel=command.cancel)
        return outcome((await self._link.call(request, pb.CancelOrderResponse)).reports)

    async def replace(
        self,
        symbol: str,
        order_id: str,
        *,
        qty: int | None = None,
        price: Price | None = None,
        stop: Price | None = None,
    ) -> Outcome:
        """`qty` is the new total, fills included."""
        request_id = commands.new_id()
        command = commands.replace(
            symbol, order_id, qty=qty, price=price, stop=stop, request_id=request_id
        )
        request = pb.ReplaceOrderRequest(replace=command.replace)
        return outcome((await self._link.call(request, pb.ReplaceOrderResponse)).reports)

    async def mass_cancel(
        self, *, symbol: str = "", underlying: str = "", side: Side | None = None
    ) -> Report:
        """Cancels the firm's open orders. The report has `affected_orders`."""
        command = commands.mass_cancel(symbol=symbol, underlying=underlying, side=side)
        command.mass_cancel.request_id = commands.new_id()
        request = pb.MassCancelRequest(mass_cancel=command.mass_cancel)
        return Report((await self._link.call(request, pb.MassCancelResponse)).report)

    async def session(
        self, session_id: str = "", *, cancel_on_disconnect: bool = False
    ) -> AsyncSession:
        """Opens a session, the fast way to send many commands."""
        logon = pb.Logon(
            session_id=session_id or commands.new_id(), cancel_on_disconnect=cancel_on_disconnect
        )
        return await AsyncSession(self._link, logon).start()

    async def order(self, symbol: str, order_id: str) -> Order:
        request = reports_pb2.GetOrderRequest(order_id=order_id, symbol=symbol)
        return Order((await self._link.call(request, reports_pb2.GetOrderResponse)).order)

    async def orders(
        self, symbol: str = "", *, order_id: str = "", include_finished: bool = False
    ) -> list[Order]:
        request = reports_pb2.ListOrdersRequest(
            symbol=symbol, order_id=order_id, include_finished=include_finished
        )
        found = await self._link.pages(request, reports_pb2.ListOrdersResponse, lambda p: p.orders)
        return [Order(order) for order in found]

    async def positions(self, symbol: str = "") -> list[Position]:
        request = reports_pb2.ListPositionsRequest(symbol=symbol)
        found = await self._link.pages(
            request, reports_pb2.ListPositionsResponse, lambda p: p.positions
        )
        return [Position(position) for position in found]

    async def reports(
        self, *, cursor: str = "", from_start: bool = False, stop_at_end: bool = False
    ) -> AsyncSubscription[Report]:
        """The firm's reports from now on, from a cursor, or from the last reset."""
        return await AsyncSubscription(
            self._link,
            lambda at: reports_pb2.StreamReportsRequest(
                subscription=subscription_from(at, from_start, stop_at_end)
            ),
            reports_pb2.StreamReportsResponse,
            lambda response: map(Report, response.reports),
            cursor,
        ).start()

    async def drop_copy(
        self,
        *,
        trades_only: bool = False,
        all_firms: bool = False,
        cursor: str = "",
        from_start: bool = False,
        stop_at_end: bool = False,
    ) -> AsyncSubscription[Report]:
        """The events that changed an order, without rejections and refusals."""
        return await AsyncSubscription(
            self._link,
            lambda at: reports_pb2.StreamDropCopyRequest(
                subscription=subscription_from(at, from_start, stop_at_end),
                trades_only=trades_only,
                all_firms=all_firms,
            ),
            reports_pb2.StreamDropCopyResponse,
            lambda response: map(Report, response.reports),
            cursor,
        ).start()
