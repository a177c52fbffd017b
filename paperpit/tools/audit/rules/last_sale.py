"""The last sale is the latest sale that still stands, in market data and at the close."""

from collections.abc import Mapping

from paperpit.market.money import dollars
from paperpit.market.names import HOME_MARKET
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.check import Check, State
from paperpit.tools.audit.rules.market import Market
from paperpit.tools.audit.rules.order import Order
from paperpit.tools.audit.rules.steps import Step
from paperpit.v1.audit_pb2 import AUDIT_CHECK_LAST_SALE_STANDS
from paperpit.v1.order_pb2 import ExecutionReport


class LastSaleStands(Check):
    CHECK = AUDIT_CHECK_LAST_SALE_STANDS

    def __init__(self, findings: Findings, state: State) -> None:
        super().__init__(findings, state)
        # By symbol, what market data has last said.
        self._published: dict[str, int] = {}
        self._midpoints: dict[str, int] = {}
        # By symbol, what this step tells the listing market to publish if the operator does not.
        self._closing_prices: dict[str, int] = {}

    def on_step(self, step: Step) -> None:
        self._closing_prices = {bell.symbol: bell.fallback_micros for bell in step.closing_bells}
        # A price that is sent again because of a bust or a correction is checked after that.
        if not any(update.corrections for update, _ in step.updates):
            for symbol in list(self._closing_prices):
                self._check_closing_price(symbol)

    def on_revision(self, market: Market, *, changes_last_sale: bool) -> None:
        if market.symbol in self._closing_prices:
            self._check_closing_price(market.symbol)

    def _check_closing_price(self, symbol: str) -> None:
        given_micros, market = self._closing_prices.pop(symbol), self._state.markets.get(symbol)
        if last := market and market.last_sale():
            due_micros, source = last.price_micros, "the last sale"
        elif self._state.is_whole:
            due_micros, source = self._midpoints.get(symbol, 0), "no sale stands, and the midpoint"
        else:
            return
        if given_micros != due_micros:
            self.fail(
                f"{symbol} closes on a price of {dollars(given_micros)}, though {source} is "
                f"{dollars(due_micros)}"
            )

    def after_step(self, step: Step, changed: Mapping[Order, Market]) -> None:
        with_sales = {report.order.symbol: None for report in step.reports if _is_on_tape(report)}
        for update, evidence in step.updates:
            if update.HasField("nbbo"):
                bid, ask = update.nbbo.bid_micros, update.nbbo.ask_micros
                self._midpoints[update.symbol] = bid and ask and (bid + ask) // 2
            if update.last_sale_micros or update.last_sale_cleared:
                self._published[update.symbol] = update.last_sale_micros
            if update.last_sale_micros or update.last_sale_cleared or evidence.away_sales_micros:
                with_sales[update.symbol] = None
        for symbol in with_sales:
            last = self._state.markets[symbol].last_sale()
            shown_micros = self._published.get(symbol, 0)
            if shown_micros != (last.price_micros if last else 0) and (
                last or self._state.is_whole
            ):
                stands = (
                    f"the latest that stands is {dollars(last.price_micros)}"
                    if last
                    else "none stands"
                )
                self.fail(
                    f"market data gives {dollars(shown_micros)} as the last sale of {symbol}, "
                    f"though {stands}"
                )


def _is_on_tape(report: ExecutionReport) -> bool:
    return report.fill.last_market == HOME_MARKET
