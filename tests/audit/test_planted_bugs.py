"""Each bug is planted in a real core, and the audit must catch it by the right check."""

import copy
from types import SimpleNamespace

import pytest

from paperpit import commands
from paperpit.internal.v1.matching_pb2 import Reference, Request
from paperpit.market.money import CENT
from paperpit.market.names import word
from paperpit.market.quotes import facing
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.tools.chaos import load
from paperpit.v1 import order_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.audit_pb2 import AuditCheck
from paperpit.v1.market_data_pb2 import Quote
from paperpit_auction.core import allocation
from paperpit_auction.core.ranking import Offer
from paperpit_matching.core.book import matcher
from paperpit_matching.core.book.book import Book
from paperpit_matching.core.book.ladder import Ladder
from paperpit_matching.core.execution import arrival
from paperpit_matching.core.execution.day import Day
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.routing import Routing
from paperpit_matching.core.mechanisms import stop
from paperpit_matching.core.mechanisms.block_auction.auctions import Auctions
from paperpit_matching.core.mechanisms.close import Close
from paperpit_matching.core.mechanisms.stop import Stops
from paperpit_matching.core.model.order import Order
from paperpit_matching.core.reporting.publisher import Publisher
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.sales import Sales
from paperpit_router.core.accounts import Accounts
from tests.simulator.simulation import Simulation, bootstrap

MOST_SEEDS = 100
BUGS = {}


def bug(check, words):
    def register(plant):
        BUGS[plant.__name__] = plant, check, words

    return register


def nothing(*_):
    pass


def wrap(patch, owner, name, wrapper):
    """`wrapper` gets the real function, and then the call's arguments."""
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *args, **named: wrapper(real, *args, **named))


@bug("no_trade_through", "trades at")
def away_quotes_are_ignored(patch):
    patch.setattr(arrival, "protected_price", lambda order, market: 0)


@bug("no_trade_through", "comes to rest")
def an_order_may_lock_an_away_quote(patch):
    def only_if_crossed(real, order, market):
        return 0 if (micros := real(order, market)) == order.price_micros else micros

    wrap(patch, arrival, "protected_price", only_if_crossed)


@bug("no_trade_through", " shows ")
def an_iso_ignores_away_quotes_after_it_has_waited(patch):
    def never_for_an_iso(real, order, market):
        return 0 if order.instructions.iso else real(order, market)

    wrap(patch, arrival, "protected_price", never_for_an_iso)


@bug("within_limit", "beyond its limit")
def an_order_routes_to_a_price_that_it_does_not_reach(patch):
    def any_price(real, order, market):
        is_empty = not market.book.sides[not order.is_buy].best()
        return facing(market.away_best, order.is_buy)[0] if is_empty else real(order, market)

    wrap(patch, arrival, "protected_price", any_price)


@bug("within_limit", "is post-only")
def every_order_routes_when_post_only(patch):
    patch.setattr(Order, "is_routable", property(lambda order: order.instructions.post_only))


@bug("whole_or_nothing", "and fills")
def fok_is_taken_for_ioc(patch):
    patch.setattr(arrival, "pb", SimpleNamespace(**vars(pb) | {"TIME_IN_FORCE_FOK": -1}))


@bug("whole_or_nothing", "is routed")
def a_fok_order_routes(patch):
    is_fok = property(lambda order: order.instructions.tif == pb.TIME_IN_FORCE_FOK)
    patch.setattr(Order, "is_routable", is_fok)


@bug("priority", "ahead of")
def the_newest_order_at_a_price_trades_first(patch):
    def newest(real, ladder, limit_micros):
        first = real(ladder, limit_micros)
        return first and ladder.at(first.price_micros).last

    wrap(patch, Ladder, "first", newest)
    patch.setattr(arrival, "can_fill_wholly", lambda *_: False)


@bug("priority", "ahead of")
def the_worst_price_in_reach_trades_first(patch):
    def worst(ladder, limit_micros):
        reached = list(ladder.reached_by(limit_micros))
        return ladder.at(reached[-1].price_micros).first if reached else None

    patch.setattr(Ladder, "first", worst)
    patch.setattr(arrival, "can_fill_wholly", lambda *_: False)


@bug("priority", "shows only")
def hidden_size_trades_with_the_size_that_is_shown(patch):
    def sweep(order, contra, limit_micros, most, listener):
        def on_match(arriving, resting, _):
            listener.on_match(arriving, resting, min(arriving.leaves_qty, resting.leaves_qty))

        greedy = SimpleNamespace(on_match=on_match, on_self_trade=listener.on_self_trade)
        return matcher.sweep(order, contra, limit_micros, most, greedy)

    patch.setattr(arrival, "sweep", sweep)


@bug("priority", "both rest")
def an_arriving_order_rests_without_trading(patch):
    patch.setattr(arrival.Arrival, "_sweep", arrival.Arrival._place_the_rest)
    # The core's own assertion would find it first.
    patch.setattr(Book, "bbo", lambda book: Quote())
    patch.setattr(arrival, "can_fill_wholly", lambda *_: False)


@bug("priority", "which is newer")
def parked_orders_enter_newest_first(patch):
    wrap(patch, Blotter, "take_turns", lambda real, *given: reversed(list(real(*given))))


@bug("priority", "has a better price")
def an_auction_overlooks_the_book(patch):
    wrap(patch, allocation, "interest", lambda real, c: [o for o in real(c) if not o.is_on_book])


@bug("priority", "priority customer")
def a_solicitation_passes_over_customers(patch):
    patch.setattr(allocation, "priority_customers", lambda *_: [])


@bug("priority", "next in time")
def an_auction_overlooks_the_oldest_order_at_each_price(patch):
    def without_the_oldest(real, close):
        offers = real(close)
        oldest = {offer.price: offer.index for offer in reversed(offers)}
        return [offer for offer in offers if offer.index != oldest[offer.price]]

    wrap(patch, allocation, "interest", without_the_oldest)


@bug("stop_has_sale", "no sale in its hours")
def stops_hear_of_a_sale_a_cent_too_high(patch):
    def higher(real, stops, market):
        market.last_sale_micros += CENT
        real(stops, market)
        market.last_sale_micros -= CENT

    wrap(patch, Stops, "on_sale", higher)


@bug("stop_has_sale", "no sale in its hours")
def a_stop_is_judged_by_a_sale_outside_its_hours(patch):
    patch.setattr(stop, "trades_in", lambda *_: True)


@bug("stop_has_sale", "is not triggered")
def stops_hear_of_no_sale(patch):
    patch.setattr(Stops, "on_sale", nothing)


@bug("last_sale_stands", "market data gives")
def a_bust_leaves_the_last_sale(patch):
    def as_if_it_were_older(real, sales, market, *rest):
        last_trade, market.last_trade = market.last_trade, None
        real(sales, market, *rest)
        market.last_trade = last_trade

    wrap(patch, Sales, "revise", as_if_it_were_older)


@bug("last_sale_stands", "closes on a price")
def the_close_takes_a_price_of_its_own(patch):
    def send(real, core, stream, body, **named):
        if stream == REFERENCE.name and (sent := Reference.FromString(body)).closing_bell.symbol:
            sent.closing_bell.fallback_micros = 250 * CENT
            body = sent.SerializeToString()
        real(core, stream, body, **named)

    wrap(patch, Context, "send", send)


@bug("no_order_stranded", "still waits for its routes")
def matching_waits_for_an_absent_router(patch):
    patch.setattr(Routing, "on_router_overdue", nothing)


@bug("no_order_stranded", "still waits for its auction")
def matching_waits_for_an_absent_auction_service(patch):
    patch.setattr(Auctions, "on_overdue", nothing)


@bug("no_order_stranded", "still parked")
def the_end_of_a_halt_wakes_no_one(patch):
    patch.setattr(Day, "on_halt_change", nothing)


@bug("no_order_stranded", "market data does not show it")
def a_resting_order_is_never_shown(patch):
    patch.setattr(Ladder, "take_touched", lambda ladder: [])


@bug("no_order_stranded", "after its last hours")
def an_order_that_should_expire_is_parked(patch):
    def park(real, lifecycle, order, text):
        if order.shown_qty:
            lifecycle.park(order, text)
        else:
            real(lifecycle, order, text)

    wrap(patch, Lifecycle, "expire", park)


@bug("no_order_stranded", "neither a partner nor a route")
def a_close_order_is_not_placed_again(patch):
    patch.setattr(Close, "on_route_ended", nothing)


@bug("trading_hours", "outside its hours")
def the_close_leaves_orders_on_the_book(patch):
    patch.setattr(Day, "on_phase_change", nothing)


@bug("trading_hours", "in a halt")
def market_data_never_tells_that_a_halt_has_ended(patch):
    wrap(patch, Publisher, "on_status", lambda real, p, market: market.halted and real(p, market))


@bug("errors_match_clearing", "has cleared")
def what_did_not_clear_is_offset_by_half(patch):
    def book(real, accounts, cause, execution, qty, *rest, **named):
        is_offset = cause == routing_pb2.ERROR_CAUSE_NO_CLEARING
        real(accounts, cause, execution, qty // 2 if is_offset else qty, *rest, **named)

    wrap(patch, Accounts, "book", book)


@bug("errors_match_clearing", "its liquidations make")
def a_liquidation_counts_as_a_profit_whatever_its_side(patch):
    def save(real, accounts, position, *rest):
        position = copy.copy(position)
        position.pnl_micros = abs(position.pnl_micros)
        real(accounts, position, *rest)

    wrap(patch, Accounts, "_save", save)


@pytest.mark.parametrize("name", BUGS)
def test_the_audit_catches(name, monkeypatch):
    plant, check, words = BUGS[name]
    plant(monkeypatch)
    assert any(
        word(AuditCheck, violation.check) == check and words in violation.text
        for seed in range(MOST_SEEDS)
        for violation in Simulation(seed).run().result.violations
    )


@pytest.mark.parametrize(
    ("capacity", "words"), [("firm", "priority customer"), ("customer", "next in time")]
)
def test_the_audit_catches_hidden_size_that_keeps_its_place_in_an_auction(
    capacity, words, monkeypatch
):
    """The seeds seldom put a customer behind enough hidden size, so this does."""

    def violations():
        simulation, series = Simulation(0, partitions=1), load.SERIES[0]
        bus = simulation.bus
        bus.bootstrap(bootstrap(""))
        entered = (
            commands.order(series, "sell", 600, "2.10", display_qty=10, capacity=capacity),
            commands.order(series, "sell", 100, "2.10"),
            commands.cross("solicitation", series, "buy", 500, "2.10"),
        )
        encoded = [command.SerializeToString() for command in entered]
        bus.post(0, Request(firm="A", caller="g/1", commands=encoded))
        bus.advance_to(bus.now_ns + 2 * SECOND)
        return [violation.text for violation in simulation.audit().violations]

    assert violations() == []
    monkeypatch.setattr(Offer, "shown_after", lambda offer, refills: offer.qty)
    (text,) = violations()
    assert words in text
