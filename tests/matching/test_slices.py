"""Long work goes on in slices, and each symbol sees the same result as if it had been one step."""

import random
import re
from collections import Counter, defaultdict
from contextlib import suppress
from decimal import Decimal

import pytest

from paperpit import commands, option, stock
from paperpit.internal.v1 import runtime_pb2
from paperpit.internal.v1.matching_pb2 import SESSION_EVENT_LOGGED_OUT, Delivery, Request
from paperpit.market import times
from paperpit.market.money import to_micros
from paperpit.market.refusals import Busy, Refusal
from paperpit.runtime.kernel.topology import (
    AWAY,
    FROM_ROUTER,
    MATCHING,
    REPORTS,
    ROUTER,
    SET_ASIDE,
    RawEntry,
)
from paperpit.v1.operator_pb2 import Firm, OrderFilter
from paperpit.v1.order_pb2 import REASON_SYSTEM_ISSUE
from paperpit.v1.trading_pb2 import Logon, TradeResponse
from paperpit_matching.core.commands.entry import Entry
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.day import Day
from paperpit_matching.core.state import backlog
from paperpit_matching.core.state.agenda import ACT, Agenda
from tests.support.pit import Pit, events

STOCKS, CALL = ("XYZ", "ABC"), "QRS121121C00050000"
# These are numbered across all symbols, and so depend on which symbol has its turn first.
SHARED_NUMBERS = re.compile(r"\b(?:[TRA]0\.|quote\.|X)\d+")


def slices_of(monkeypatch, acts):
    monkeypatch.setattr(Agenda, "slice_cost", acts * ACT)
    monkeypatch.setattr(Agenda, "command_cost", min(acts * ACT, Agenda.command_cost))


def post(pit, firm, *batch, caller="", **request):
    encoded = [command.SerializeToString() for command in batch]
    pit.post(Request(firm=firm, caller=caller, commands=encoded, **request))


def deliveries(pit):
    return [Delivery.FromString(item.body) for item in pit.items(REPORTS)]


def some_command(chance, pit, number):
    symbol, side = chance.choice((*STOCKS, CALL)), chance.choice(("buy", "sell"))
    qty, stock_symbol = chance.choice((5, 20, 90)), chance.choice(STOCKS)
    new, old = {"order_id": f"o{number}"}, f"o{chance.randint(max(0, number - 15), number)}"

    def price():
        return Decimal(chance.randint(205, 215)) / 100

    extras = chance.choice(
        ({}, {"display_qty": 3}, {"tif": "gtc"}, {"tif": "gtc", "stop": price()}, {"tif": "fok"})
    )
    running = pit.matching.auctions.running.rows.get(CALL)
    auction_id = running.auction.auction_id if running else ""
    return chance.choice(
        [
            *[commands.order(symbol, side, qty, price(), **new, **extras)] * 9,
            commands.order(symbol, side, qty, stop=price(), **new),
            commands.peg(stock_symbol, side, qty, offset=0, reprice_at=1, tif="gtc", **new),
            commands.peg(stock_symbol, side, qty, offset=1, reprice_at=2, **new),
            commands.close_order(stock_symbol, side, qty, **new),
            commands.cross("solicitation", CALL, side, 500, price(), contra_id=f"c{number}", **new),
            commands.response(auction_id, CALL, side, 9, price(), **new),
            commands.mass_quote(
                [commands.quote(one, bid=price(), ask=price(), size=qty) for one in STOCKS]
            ),
            commands.cancel(symbol, old),
            commands.replace(symbol, old, price=price()),
            commands.mass_cancel(side=side)
            if chance.random() < 0.3
            else commands.cancel(symbol, old),
        ]
    )


def run(seed, crashes):
    chance = random.Random(seed)
    pit = Pit(*map(stock, STOCKS), option(CALL, ticks="penny"), start="2012-11-20 15:30:00")
    pit.change(MATCHING, lambda core: core.firms.register(Firm(id="A", market_maker_in=STOCKS)))
    node, commit = pit.nodes[MATCHING], pit.nodes[MATCHING].commit
    pit.slices = 0

    def commit_and_crash():
        commit()
        pit.slices += node.core.has_work()
        if crashes and node.core.has_work():
            node.recover()

    node.commit = commit_and_crash
    numbers = iter(range(10_000))
    for turn in range(70):
        roll, symbol = chance.random(), chance.choice(STOCKS)
        if roll < 0.7:
            # Several at once, so that the later ones find the work of the first unfinished.
            for _ in range(chance.randint(1, 3)):
                batch = [some_command(chance, pit, next(numbers)) for _ in range(3)]
                post(pit, chance.choice("AAB"), *batch, caller=f"g/{next(numbers)}")
            pit.settle()
        elif roll < 0.8:
            bid = Decimal(chance.randint(200, 212)) / 100
            pit.quote("ISE", bid, bid + Decimal("0.08"), 20, symbol)
        elif roll < 0.84:
            micros = to_micros(Decimal(chance.randint(205, 215)) / 100)
            pit.change(AWAY, lambda core, s=symbol, m=micros: core.set_last_sale(s, m))
        elif roll < 0.89:
            pit.halt(roll < 0.855)
        elif roll < 0.91:
            with suppress(Refusal):
                pit.change(MATCHING, lambda c: c.operator.cancel_orders(OrderFilter(firm="B"), ""))
        else:
            pit.wait(chance.choice(("1s", "4m")))
        if turn in (35, 45):
            pit.at("2012-11-21 09:00" if turn == 35 else "2012-11-21 15:30")
        for market in pit.matching.listings.markets.values():
            market.book.check()
    pit.at("2012-11-23 10:00")
    return pit


def by_symbol(pit):
    seen, names = defaultdict(list), defaultdict(dict)
    for report in pit.reports:
        order, fill = report.order, report.fill
        line = (
            f"{order.order_id} {report.exec_type} {report.reason} {report.text} {report.time} "
            f"{order.status} {order.price} {order.cum_qty} {order.leaves_qty} "
            f"{fill and (fill.trade_id, fill.qty, fill.price)}"
        )
        known = names[order.symbol, order.firm]
        if report.exec_type in ("mass_cancelled", "mass_quoted"):
            continue
        line = SHARED_NUMBERS.sub(lambda m, k=known: k.setdefault(m[0], f"#{len(k)}"), line)
        seen[order.symbol, order.firm].append(line)
    return seen


@pytest.mark.parametrize("seed", range(12))
def test_slices_and_crashes_between_them_change_nothing_in_any_symbol(seed, monkeypatch):
    whole = run(seed, crashes=False)
    slices_of(monkeypatch, 1 + seed % 3)
    sliced = run(seed, crashes=bool(seed % 2))
    assert sliced.slices > 2 * whole.slices
    assert by_symbol(sliced) == by_symbol(whole)
    answers = [
        Counter(d.caller for d in deliveries(p) if d.complete and d.caller) for p in (whole, sliced)
    ]
    assert answers[0] == answers[1]
    assert set(answers[0].values()) == {1}
    tables = sliced.nodes[MATCHING].tables
    assert not any(tables.get(name) for name in ("agenda", "rounds", "deferred", "open_requests"))


@pytest.fixture
def pit(monkeypatch):
    """XYZ has 100 offers of one share, and a slice does ten things."""
    pit = Pit(*STOCKS)
    pit.send(*(commands.order("XYZ", "sell", 1, "10.00", order_id=f"s{n}") for n in range(100)))
    slices_of(monkeypatch, 10)
    pit.restart()
    return pit


def step(pit, count=1):
    for _ in range(count):
        pit.nodes[MATCHING].step()


def answer_to(pit, caller):
    """Its reports, once it is complete."""
    mine = [one for one in deliveries(pit) if one.caller == caller]
    if mine and mine[-1].complete:
        return [r for one in mine for r in TradeResponse.FromString(one.reports).reports]
    return None


def start_sweep(pit):
    post(pit, "B", commands.order("XYZ", "buy", 100, "10.00", order_id="b"), caller="g/long")
    step(pit)


def start_mass_cancel(pit):
    post(pit, "A", commands.mass_cancel(), caller="g/long")
    step(pit)


def start_close(pit):
    node = pit.nodes[MATCHING]
    node.has_work = lambda: False
    pit.at("16:00")
    del node.has_work


@pytest.mark.parametrize("start", [start_sweep, start_mass_cancel, start_close])
def test_another_symbol_is_served_between_slices_and_its_own_waits(pit, start):
    start(pit)
    for symbol in STOCKS:
        order = commands.order(symbol, "buy", 1, "10.00", order_id="c", extended_hours=True)
        post(pit, "C", order, caller=f"g/{symbol}")
    step(pit, 2)
    assert pit.nodes[MATCHING].progress.is_working
    assert answer_to(pit, "g/ABC")
    assert answer_to(pit, "g/XYZ") is answer_to(pit, "g/long") is None
    with pytest.raises(Busy):
        pit.matching.operator.set_halted("XYZ", halted=True)
    pit.restart()
    assert [report.order.cum_qty for report in answer_to(pit, "g/XYZ")] == [0]
    assert [order.firm for order in pit.matching.blotter.open.values()] == ["C", "C"]


@pytest.mark.parametrize("was_active", [False, True])
def test_self_help_takes_its_turn_behind_a_symbols_work(pit, was_active):
    pit.quote("ISE", ask="10.50")
    pit.change(ROUTER, lambda core: core.set_self_help("ISE", was_active))
    start_sweep(pit)
    for number, active in enumerate((not was_active, was_active, not was_active)):
        post(pit, "C", commands.order("XYZ", "buy", 1, "10.50", order_id=f"c{number}"))
        step(pit)
        pit.nodes[ROUTER].change(lambda core, a=active: core.set_self_help("ISE", a))
        step(pit)
        assert pit.matching.scheduler.has_work_in("XYZ")
        pit.nodes[MATCHING].recover()
    pit.settle()
    pit.enter("c3", "buy", 1, "10.50", firm="C")
    rests = [pit.order(f"c{number}", "C").status == "new" for number in range(4)]
    assert rests == [was_active, not was_active] * 2
    assert not pit.nodes[MATCHING].tables.get("lagging_self_help")


def test_a_slowed_order_is_answered_once_though_a_round_visits_its_symbol_first(pit):
    pit.send(*(commands.order("ABC", "sell", 1, "10.00", order_id=f"a{n}") for n in range(100)))
    pit.fault("slow_order", firm="B", after_ns=times.SECOND)
    post(pit, "B", commands.order("XYZ", "buy", 1, "9.00", order_id="slow"), caller="g/slow")
    pit.settle()
    post(pit, "A", commands.mass_cancel(), caller="g/long")
    step(pit)
    node = pit.nodes[MATCHING]
    assert node.core.scheduler.has_work_in("XYZ")
    assert "XYZ" not in node.core.agenda.jobs
    node.has_work = lambda: False
    pit.wait("1s")
    del node.has_work
    pit.settle()
    assert [report.order.order_id for report in answer_to(pit, "g/slow")] == ["slow"]
    assert sum(one.complete for one in deliveries(pit) if one.caller == "g/slow") == 1


def test_a_long_sweeps_answer_has_all_of_its_fills(pit):
    start_sweep(pit)
    pit.restart()
    assert [report.order.cum_qty for report in answer_to(pit, "g/long")] == list(range(101))


def test_a_long_mass_cancel_is_answered_with_its_count_and_spares_later_orders(pit):
    post(pit, "A", commands.mass_cancel(request_id="m"), caller="g/long")
    post(pit, "A", commands.order("XYZ", "sell", 1, "10.00", order_id="later"))
    step(pit, 3)
    pit.restart()
    assert answer_to(pit, "g/long")[-1].affected_orders == 100
    assert pit.order("later").status == "new"
    assert pit.send(commands.mass_cancel(request_id="m"))[-1].affected_orders == 100


def test_a_session_ends_only_after_all_of_its_cancels(pit):
    session = {"session_id": "s", "caller": "g/s"}
    post(pit, "B", logon=Logon(cancel_on_disconnect=True), **session)
    orders = [
        commands.order(s, "buy", 1, "1.00", order_id=f"b{n}") for s in STOCKS for n in range(30)
    ]
    post(pit, "B", *orders, **session)
    post(pit, "B", logout=True, **session)
    step(pit, 2)
    pit.restart()
    assert deliveries(pit)[-1].event == SESSION_EVENT_LOGGED_OUT
    assert sum(event.endswith("cancelled disconnect") for event in events(pit.reports)) == 60


def test_the_close_waits_for_a_sweep_that_began_before_it(pit):
    start_sweep(pit)
    node = pit.nodes[MATCHING]
    node.has_work = lambda: False
    pit.at("16:00")
    del node.has_work
    pit.settle()
    assert (pit.order("b", "B").status, pit.order("s99").status) == ("filled", "filled")


def test_no_more_is_taken_in_while_too_much_waits(pit, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WAITING", 3)
    start_sweep(pit)
    for number in range(9):
        post(pit, "C", commands.order("XYZ", "buy", 1, "9.00", order_id=f"c{number}"))
    step(pit, 3)
    assert len(pit.matching.backlog.all()) == 3
    pit.settle()
    assert pit.book().bids[0].orders == 9


def test_a_bug_in_a_later_slice_of_a_sweep_cancels_the_order_and_frees_the_symbol(pit, monkeypatch):
    pit.nodes[MATCHING].survives_bugs = True
    start_sweep(pit)
    monkeypatch.setattr(Arrival, "go_on", lambda *_: 1 / 0)
    post(pit, "C", commands.order("XYZ", "buy", 1, "10.00", order_id="c"))
    pit.restart()
    swept = pit.order("b", "B")
    assert (swept.status, swept.reason) == ("cancelled", "system_issue")
    assert answer_to(pit, "g/long")
    assert pit.order("c", "C").status == "filled"
    assert len(pit.nodes[MATCHING].tables[SET_ASIDE]) == 1


def test_a_bug_in_a_later_slice_of_the_close_still_expires_every_order(pit, monkeypatch):
    pit.nodes[MATCHING].survives_bugs = True
    start_close(pit)
    monkeypatch.setattr(Day, "apply_hours", lambda *_: 1 / 0)
    pit.restart()
    assert {pit.order(f"s{number}").status for number in range(100)} == {"expired"}


def test_a_bug_in_a_deferred_command_refuses_only_that_command(pit, monkeypatch):
    pit.nodes[MATCHING].survives_bugs = True
    start_sweep(pit)
    post(pit, "C", commands.cancel("XYZ", "none"), caller="g/bad")
    post(pit, "C", commands.order("XYZ", "buy", 1, "9.00", order_id="c"))
    step(pit)
    monkeypatch.setattr(Entry, "cancel", lambda *_: 1 / 0)
    pit.restart()
    assert [report.reason for report in answer_to(pit, "g/bad")] == [REASON_SYSTEM_ISSUE]
    assert (pit.order("b", "B").status, pit.order("c", "C").status) == ("filled", "new")


def test_work_that_a_message_cannot_wait_for_is_finished_in_one_commit(pit):
    """An entry's messages are taken together, even if a phase change falls between them."""
    start_sweep(pit)
    close_ns = times.parse_moment("2012-11-20 16:00")
    items = [runtime_pb2.Item(time_ns=pit.now_ns), runtime_pb2.Item(time_ns=close_ns)]
    machine, position = (
        pit.nodes[MATCHING].machine,
        pit.nodes[MATCHING].progress.positions[FROM_ROUTER],
    )
    entry = RawEntry(
        position._replace(number=position.number + 1),
        runtime_pb2.Entry(items=items).SerializeToString(),
    )
    machine.apply({FROM_ROUTER: [entry]}, 0)
    assert pit.order("b", "B").status == "filled"
