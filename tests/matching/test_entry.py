"""Ids, duplicates and bad input."""

import random

import pytest

from paperpit import commands
from paperpit.v1.order_pb2 import NewOrder
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.state.agenda import Agenda
from tests.support.pit import Pit, events, levels

CALL = "XYZ121222C00050000"


def order(**changes):
    terms = {"order_id": "x", "symbol": "XYZ", "side": 1, "qty": 100, "price_micros": 10**7}
    return Command(new_order=NewOrder(**terms | changes))


@pytest.mark.parametrize(
    ("command", "reason", "names"),
    [
        (order(symbol="NOPE"), "unknown_symbol", "NOPE is not listed"),
        (order(symbol=""), "unknown_symbol", "''"),
        (order(symbol="x" * 100_000), "unknown_symbol", "neither a ticker nor an OSI symbol"),
        (order(qty=0), "bad_quantity", "quantity 0"),
        (order(qty=-5), "bad_quantity", "quantity -5"),
        (order(qty=2**63 - 1), "bad_quantity", "100000000"),
        (order(price_micros=0), "bad_price", "price 0.00"),
        (order(price_micros=-(2**63)), "bad_price", "must be above 0"),
        (order(price_micros=2**63 - 1), "bad_price", "at most 1000000.00"),
        (order(price_micros=1_005_000), "bad_tick", "1.005 is not a multiple of the tick of 0.01"),
        (order(price_micros=999_950), "bad_tick", "0.0001"),
        (order(type=2), "bad_price", "a market order takes no price"),
        (order(side=0), "bad_side", "missing"),
        (order(side=9), "bad_side", "side 9"),
        (order(tif=99), "bad_request", "99 is not a value of tif"),
        (order(type=99), "bad_request", "99 is not a value of type"),
        (order(order_id=""), "bad_id", "0 characters"),
        (order(order_id="x" * 100_000), "bad_id", "100000 characters"),
        (order(order_id="a\x1fb"), "bad_id", "printable"),
        (Command(), "bad_request", "empty"),
        (b"\x0a\x04\x0a\x02\xff\xfe", "bad_request", "cannot be decoded"),
        (commands.cancel("XYZ", "ghost"), "unknown_order", "'ghost'"),
        (commands.replace("XYZ", "first"), "bad_request", "a quantity or a price"),
        (commands.replace("XYZ", "first", qty=-1), "bad_quantity", "-1"),
        (commands.replace("XYZ", "first", price="9.001"), "bad_tick", "9.001"),
        (commands.mass_cancel(symbol="NOPE"), "unknown_symbol", "NOPE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_its_own_answer_and_the_batch_goes_on(command, reason, names):
    pit = Pit()
    first, bad, last = pit.send(order(order_id="first"), command, order(order_id="last"))
    assert (first.exec_type, last.exec_type) == ("new", "new")
    assert (bad.is_refusal, bad.reason) == (True, reason)
    assert names in bad.text
    assert bad.message.ByteSize() < 1_000
    assert levels(pit.book().bids) == ["200@10.00"]


def test_no_bytes_make_the_core_raise():
    chance, pit = random.Random(7), Pit("XYZ", CALL)
    seeds = [order(), order(side=2, tif=3), commands.replace("XYZ", "x", qty=5, price="9.00")]
    for number in range(3_000):
        encoded = bytearray(
            chance.choice(seeds).SerializeToString().replace(b"x", b"%c" % (33 + number % 90))
        )
        for _ in range(chance.randint(1, 3)):
            encoded[chance.randrange(len(encoded))] = chance.randrange(256)
        assert pit.send(bytes(encoded), firm=f"F{number // 90}")


def test_a_duplicate_is_answered_with_the_present_state_however_it_is_spelt():
    pit = Pit(CALL)
    pit.enter("a", "buy", 10, "2.00")
    pit.enter("b", "sell", 4, "2.00", firm="B")
    pit.replace("a", qty=8)
    pit.restart()
    (answer,) = pit.enter("a", "buy", 10, "2", symbol="o:xyz121222c00050000", tif="day")
    assert (answer.exec_type, answer.order.cum_qty, answer.order.leaves_qty) == (
        "order_status",
        4,
        4,
    )
    assert events(pit.enter("a", "buy", 11, "2.00")) == ["a rejected duplicate_id"]
    assert levels(pit.book().bids) == ["4@2.00"]


def test_a_retry_cannot_turn_a_rejection_into_an_order():
    pit = Pit()
    pit.halt()
    assert events(pit.enter("a", "buy", 10, "2.00")) == ["a rejected halted"]
    pit.halt(False)
    assert events(pit.enter("a", "buy", 10, "2.00")) == ["a order_status halted"]


def test_a_duplicate_cancel_or_replace_is_not_too_late():
    pit = Pit()
    pit.enter("a", "buy", 10, "2.00")
    for _ in range(2):
        replaced = pit.replace("a", qty=20, request_id="r1")
    assert events(replaced) == ["a order_status"]
    pit.cancel("a", request_id="c1")
    pit.restart()
    assert events(pit.cancel("a", request_id="c1")) == ["a order_status requested"]
    assert events(pit.cancel("a", request_id="c2")) == ["a cancel_refused too_late"]


def test_an_id_belongs_to_one_firm_and_underlying():
    pit = Pit("XYZ", CALL, "ABC")
    pit.enter("a", "buy", 10, "2.00")
    assert events(pit.enter("a", "buy", 10, "2.00", symbol=CALL)) == ["a rejected duplicate_id"]
    assert events(pit.enter("a", "buy", 10, "2.00", symbol="ABC")) == ["a new"]
    assert events(pit.cancel("a", firm="B")) == ["a cancel_refused unknown_order"]
    assert events(pit.enter("a", "buy", 10, "2.00", firm="B")) == ["a new"]


def test_an_id_stays_taken_through_the_next_trading_day():
    pit = Pit(start="2012-11-21 10:00:00")  # The next day is Thanksgiving.
    pit.enter("a", "buy", 10, "2.00", tif="ioc")
    pit.at("2012-11-23 13:59:00")
    pit.restart()
    assert events(pit.enter("a", "buy", 20, "2.00", tif="gtc")) == ["a rejected duplicate_id"]
    pit.at("2012-11-26 07:00:00")
    assert not any(table.startswith("finished") for table in pit.matching.context.cold.names())
    assert events(pit.enter("a", "buy", 20, "2.00", tif="gtc")) == ["a new"]


def test_a_mass_cancel_takes_only_what_it_names():
    pit = Pit("XYZ", CALL, "ABC")
    for order_id, symbol in (("stock", "XYZ"), ("call", CALL), ("other", "ABC")):
        pit.enter(order_id, "buy", 1, "1.00", symbol=symbol)
    pit.enter("offer", "sell", 1, "2.00")
    pit.enter("theirs", "buy", 1, "1.00", firm="B")
    reports = pit.send(commands.mass_cancel(underlying="xyz", side="buy"))
    assert events(reports) == [
        "stock cancelled requested",
        "call cancelled requested",
        "mass_cancelled",
    ]
    assert reports[-1].affected_orders == 2


def test_the_largest_trades_overflow_nothing():
    pit = Pit()
    for number in range(3):
        pit.enter(f"s{number}", "sell", 100_000_000, "1000000")
        pit.enter(f"b{number}", "buy", 100_000_000, firm="B")
    pit.restart()
    assert pit.order("b2", "B").avg_price == 1_000_000
    assert pit.matching.positions.get("B", "XYZ").avg_buy_price_micros == 10**12


def test_a_request_id_is_known_by_its_content_and_after_later_requests():
    pit = Pit()
    pit.enter("a", "buy", 10, "2.00")
    pit.replace("a", qty=500, request_id="r1")
    pit.replace("a", qty=50, request_id="r2")
    assert events(pit.replace("a", qty=500, request_id="r1")) == ["a order_status"]
    assert events(pit.replace("a", qty=60, request_id="r2")) == ["a replace_refused duplicate_id"]
    assert events(pit.cancel("a", request_id="r2")) == ["a cancel_refused duplicate_id"]
    assert pit.order("a").qty == 50


def test_a_duplicate_mass_cancel_cancels_nothing_more():
    pit, everything = Pit(), commands.mass_cancel()
    everything.mass_cancel.request_id = "m"
    pit.enter("a", "buy", 10, "2.00")
    pit.send(everything)
    pit.enter("b", "buy", 10, "2.00")
    pit.restart()
    (answer,) = pit.send(everything)
    assert (answer.affected_orders, pit.order("b").status) == (1, "new")


def test_a_great_sweep_is_published_in_parts(monkeypatch):
    monkeypatch.setattr(Agenda, "slice_cost", 100 * Agenda.slice_cost)
    pit = Pit()
    pit.send(*(commands.order("XYZ", "sell", 1, "1.00") for _ in range(10_001)))
    pit.enter("b", "buy", 10_001)
    assert [len(update.trades) for update in pit.market_data()[-2:]] == [10_000, 1]
