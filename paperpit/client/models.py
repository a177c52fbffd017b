"""Orders, reports and market data as the client returns them. proto/ describes each field."""

import operator
from dataclasses import dataclass

from paperpit.client import view
from paperpit.client.view import Field, View
from paperpit.v1 import instruments_pb2, market_data_pb2, operator_pb2
from paperpit.v1 import order_pb2 as pb

_REFUSALS = ("rejected", "cancel_refused", "replace_refused")


class Order(View):
    order_id = view.text()
    firm = view.text()
    symbol = view.text()
    side = view.word(pb.Side)
    type = view.word(pb.OrderType, "terms.type")
    tif = view.word(pb.TimeInForce, "terms.tif")
    capacity = view.word(pb.Capacity, "terms.capacity")
    clearing_range = view.word(pb.ClearingRange, "terms.clearing_range")
    account = view.text("terms.account")
    position_effect = view.word(pb.PositionEffect, "terms.position_effect")
    status = view.word(pb.OrderStatus)
    reason = view.word(pb.Reason)
    qty = view.whole()
    price = view.money_or_none()
    stop_price = view.money_or_none()
    display_qty = view.whole("terms.display_qty")
    short_sale = view.word(pb.ShortSale, "terms.short_sale")
    expire_date = view.text("terms.expire_date")
    stp = view.word(pb.SelfTradePrevention, "terms.stp")
    extended_hours = view.flag("terms.extended_hours")
    post_only = view.flag("terms.post_only")
    iso = view.flag("terms.iso")
    routable: Field[bool] = Field(operator.not_, source="terms.do_not_route")
    cum_qty = view.whole()
    leaves_qty = view.whole()
    routed_qty = view.whole()
    avg_price = view.money_or_none()
    parked = view.flag()
    auction_id = view.text()
    entered = view.moment_or_none()

    @property
    def client_data(self) -> bytes:
        """Left out of `to_dict`, since JSON has no bytes."""
        return bytes(self.message.terms.client_data)


class Fill(View):
    exec_id = view.text()
    trade_id = view.text()
    qty = view.whole()
    price = view.money()
    last_market = view.text()
    liquidity = view.word(pb.Liquidity)
    time = view.moment()
    ref_exec_id = view.text()


class Report(View):
    sequence = view.whole()
    partition = view.whole()
    time = view.moment()
    exec_type = view.word(pb.ExecType)
    order = view.one(Order)
    fill = view.if_set(Fill)
    reason = view.word(pb.Reason)
    text = view.text()
    request_id = view.text()
    affected_orders = view.whole()
    faults = view.texts()

    @property
    def is_refusal(self) -> bool:
        return self.exec_type in _REFUSALS


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a command did at once. What follows later comes as reports."""

    reports: list[Report]

    @property
    def order(self) -> Order:
        return self.reports[-1].order

    @property
    def fills(self) -> list[Fill]:
        return [fill for report in self.reports if (fill := report.fill)]

    @property
    def refused(self) -> bool:
        """Whether the order was rejected, or the cancel or replace refused."""
        first = self.reports[0]
        return first.is_refusal or first.order.status == "rejected"

    @property
    def reason(self) -> str:
        return self.reports[-1].reason

    @property
    def text(self) -> str:
        return self.reports[-1].text


class Position(View):
    symbol = view.text()
    net_qty = view.whole()
    bought_qty = view.whole()
    sold_qty = view.whole()
    avg_buy_price = view.money_or_none()
    avg_sell_price = view.money_or_none()


class Level(View):
    price = view.money()
    qty = view.whole()
    orders = view.whole()


class Quote(View):
    bid = view.money_or_none()
    bid_qty = view.whole()
    ask = view.money_or_none()
    ask_qty = view.whole()


class AwayQuote(View):
    venue = view.text()
    bid = view.money_or_none("quote.bid_micros")
    bid_qty = view.whole("quote.bid_qty")
    ask = view.money_or_none("quote.ask_micros")
    ask_qty = view.whole("quote.ask_qty")


class Trade(View):
    trade_id = view.text()
    time = view.moment()
    qty = view.whole()
    price = view.money()
    aggressor = view.word(pb.Side)


class MarketUpdate(View):
    """A snapshot of a book, or a change to it. A quote that has not changed is None."""

    symbol = view.text()
    sequence = view.whole()
    time = view.moment()
    snapshot = view.flag()
    phase = view.word(market_data_pb2.Phase)
    status = view.word(market_data_pb2.TradingStatus)
    bids = view.many(Level)
    asks = view.many(Level)
    bbo = view.if_set(Quote)
    nbbo = view.if_set(Quote)
    away_quotes = view.many(AwayQuote)
    trades = view.many(Trade)
    corrections = view.many(Trade)
    last_sale = view.money_or_none()
    last_sale_cleared = view.flag()


class Instrument(View):
    symbol = view.text()
    listing = view.text("equity.listing")
    also_listed = view.text("equity.also_listed")
    tier = view.whole("equity.tier")
    round_lot = view.whole("equity.round_lot")
    underlying = view.text("option.underlying")
    expiry = view.text("option.expiry")
    right = view.word(instruments_pb2.Right, "option.right")
    strike = view.money_or_none("option.strike_micros")
    ticks = view.word(instruments_pb2.Ticks, "option.ticks")


class Clock(View):
    time = view.moment("clock.time_ns")
    mode = view.word(operator_pb2.ClockMode, "clock.mode")
    speed = view.whole("clock.speed")
    phase = view.word(market_data_pb2.Phase, "clock.phase")


class ClockChange(Clock):
    """The clock after a move or a reset, and the services that it went on without."""

    services_down = view.texts()


class AdvanceProgress(ClockChange):
    """The clock part of the way through a long advance, and the time that it is to reach."""

    target = view.moment("to_ns")


class SetAside(View):
    """Something that met a bug in the exchange, and so was not done in full."""

    service = view.text()
    number = view.whole()
    time = view.moment()
    kind = view.word(operator_pb2.SetAsideKind)
    name = view.text()
    part = view.text()
    cause = view.text()


class ServiceStatus(View):
    name = view.text()
    up = view.flag()
    backlog = view.whole()
    set_aside = view.whole()


class LostWrites(View):
    noticed_at = view.moment()
    evidence = view.text()


class ExchangeStatus(Clock):
    lost_writes = view.many(LostWrites)
    reset_at = view.moment()
    stocks = view.whole()
    option_classes = view.whole()
    first_symbol = view.text()
    services = view.many(ServiceStatus)
    warnings: Field[list[str]] = Field(list)
    # Both are 0 in the default exchange.
    sandbox_bytes = view.whole()
    max_sandbox_bytes = view.whole()
    set_aside = view.many(SetAside)
    rules: Field[dict[str, str]] = Field(lambda rules: dict(sorted(rules.items())))
