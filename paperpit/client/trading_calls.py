"""A firm's calls: orders, reports and positions."""

from collections.abc import Iterable
from typing import Unpack

from paperpit.client import commands
from paperpit.client.commands import OrderOptions, PegOptions
from paperpit.client.fields import Price, Side, new_id
from paperpit.client.link import Calls
from paperpit.client.models import Order, Outcome, Position, Report
from paperpit.client.routing_models import Explanation
from paperpit.client.session import AsyncSession
from paperpit.client.subscription import AsyncSubscription, Where, subscribe
from paperpit.market.refusals import Invalid
from paperpit.v1 import explain_pb2, reports_pb2
from paperpit.v1 import trading_pb2 as pb
from paperpit.v1.order_pb2 import ExecutionReport


def _outcome(messages: Iterable[ExecutionReport]) -> Outcome:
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
        return _outcome((await self._link.call(request, pb.SubmitOrderResponse)).reports)

    async def peg(
        self, symbol: str, side: Side, qty: int, **options: Unpack[PegOptions]
    ) -> Outcome:
        """Enters a market maker peg."""
        return await self.send(commands.peg(symbol, side, qty, **options))

    async def mass_quote(self, entries: Iterable[pb.QuoteEntry]) -> Outcome:
        """Replaces the firm's quotes with what `commands.quote` has built.

        The reports are a rejection for each bad entry, and then the count of those taken.
        """
        command = commands.mass_quote(entries, request_id=new_id())
        request = pb.MassQuoteRequest(mass_quote=command.mass_quote)
        return _outcome((await self._link.call(request, pb.MassQuoteResponse)).reports)

    async def cancel(self, symbol: str, order_id: str) -> Outcome:
        command = commands.cancel(symbol, order_id, request_id=new_id())
        request = pb.CancelOrderRequest(cancel=command.cancel)
        return _outcome((await self._link.call(request, pb.CancelOrderResponse)).reports)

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
        request_id = new_id()
        command = commands.replace(
            symbol, order_id, qty=qty, price=price, stop=stop, request_id=request_id
        )
        request = pb.ReplaceOrderRequest(replace=command.replace)
        return _outcome((await self._link.call(request, pb.ReplaceOrderResponse)).reports)

    async def mass_cancel(
        self, *, symbol: str = "", underlying: str = "", side: Side | None = None
    ) -> Report:
        """Cancels the firm's open orders. The report has `affected_orders`."""
        command = commands.mass_cancel(
            symbol=symbol, underlying=underlying, side=side, request_id=new_id()
        )
        request = pb.MassCancelRequest(mass_cancel=command.mass_cancel)
        return Report((await self._link.call(request, pb.MassCancelResponse)).report)

    async def session(
        self,
        session_id: str = "",
        *,
        cancel_on_disconnect: bool = False,
        reject_when_full: bool = False,
    ) -> AsyncSession:
        """Opens a session, the fast way to send many commands."""
        logon = pb.Logon(
            session_id=session_id or new_id(),
            cancel_on_disconnect=cancel_on_disconnect,
            reject_when_full=reject_when_full,
            announce_caught_up=True,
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
        self, *, without_faults: bool = False, **where: Unpack[Where]
    ) -> AsyncSubscription[Report]:
        """The firm's reports from now on, from a cursor, or from the last reset.

        `without_faults` gives the true stream, which no session fault touches. Each report's
        `faults` then names those that have marked it.
        """
        request = reports_pb2.StreamReportsRequest(
            announce_caught_up=True, without_faults=without_faults
        )
        response = reports_pb2.StreamReportsResponse
        return await subscribe(
            self._link, request, where, response, lambda r: map(Report, r.reports)
        )

    async def drop_copy(
        self, *, trades_only: bool = False, all_firms: bool = False, **where: Unpack[Where]
    ) -> AsyncSubscription[Report]:
        """The events that changed an order, without rejections and refusals."""
        request = reports_pb2.StreamDropCopyRequest(trades_only=trades_only, all_firms=all_firms)
        response = reports_pb2.StreamDropCopyResponse
        return await subscribe(
            self._link, request, where, response, lambda r: map(Report, r.reports)
        )

    async def explain(self, order_id: str, *, symbol: str = "") -> Explanation:
        """One of the firm's orders across all services, with the rule behind each step."""
        request = explain_pb2.ExplainOrderRequest(order_id=order_id, symbol=symbol)
        return Explanation(await self._link.call(request, explain_pb2.ExplainOrderResponse))
