import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paperpit import stock
from paperpit.v1 import market_data_pb2 as md
from paperpit_fix import market_data
from paperpit_fix.book_view import BookView

CALL = "XYZ121222C00050000"
ALL = "267=3|269=0|269=1|269=2"
XYZ = "146=1|55=XYZ"


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def a(client, dial, request):
    session = dial("MD", request.param, target="PPIT").log_on()
    yield session
    session.log_out()


def test_a_snapshot_has_the_depth_and_the_kinds_that_were_asked_for(a, client):
    for price in ("9.98", "10", "10", "9.99"):
        client.buy("XYZ", 100, price)
    client.sell("XYZ", 50, "10.05")
    client.as_firm("B").sell("XYZ", 30, "10")
    a.send("V", f"262=r|263=0|264=2|{ALL}|146=2|55=XYZ|55={CALL}").expect("35=W|262=r|55=XYZ|268=4")
    assert a.group(269, 270, 271, 346) == [
        ("0", "10.00", "170", "2"),
        ("0", "9.99", "100", "1"),
        ("1", "10.05", "50", "1"),
        ("2", "10.00", "30", ""),
    ]
    a.expect(f"35=W|55={CALL}|268=0")
    a.send("V", f"262=r|263=0|264=0|267=1|269=1|{XYZ}").expect("268=1|269=1")


def test_the_top_of_the_book_trades_and_busts_come_until_the_subscription_ends(a, client):
    client.buy("XYZ", 100, "9.99")
    a.send("V", f"262=r|263=1|264=1|265=1|{ALL}|{XYZ}").expect("35=W|268=1")
    client.buy("XYZ", 100, "9.98")
    trade_id = client.as_firm("B").sell("XYZ", 100, "9.99").fills[0].trade_id
    assert a.expect("35=X|262=r").group(279, 269, 55, 270, 271, 278) == [
        ("0", "2", "XYZ", "9.99", "100", trade_id),
        ("2", "0", "XYZ", "9.99", "", ""),
        ("0", "0", "XYZ", "9.98", "100", ""),
    ]
    client.bust_trade(trade_id)
    a.expect(f"268=1|279=2|269=2|278={trade_id}")
    a.send("V", f"262=r|263=1|264=1|{ALL}|{XYZ}").expect("35=Y|281=1")
    a.send("V", "262=r|263=2").send("V", f"262=full|263=1|264=0|265=0|{ALL}|{XYZ}").expect("35=W")
    client.sell("XYZ", 5, "11")
    a.expect("35=W|262=full|268=2").send("V", "262=r|263=2").expect("35=Y|262=r")
    a.send("2", "7=2|16=4").expect("35=4|34=2|36=5")


def test_a_subscription_goes_through_a_reset_unless_its_instrument_is_gone(a, client):
    client.buy("XYZ", 100, "9.99")
    a.send("V", f"262=r|263=1|264=0|{ALL}|{XYZ}").expect("268=1")
    client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    a.expect("35=W|268=0")
    client.buy("XYZ", 100, "9")
    a.expect("35=X|279=0|270=9.00")
    client.reset([stock("ABC")], start="2012-11-20 10:00:00")
    a.expect("35=Y|262=r|281=0")


def test_each_term_that_cannot_be_honoured_is_rejected(a):
    in_44 = a.version == "FIX.4.4"
    for fields, reason in {
        f"263=1|264=0|{ALL}|146=2|55=XYZ|55=NOPE": "0",
        f"263=5|264=0|{ALL}|{XYZ}": "4",
        f"263=1|{ALL}|{XYZ}": "5",
        f"263=1|264=0|265=2|{ALL}|{XYZ}": "6",
        f"263=1|264=0|266=N|{ALL}|{XYZ}": "7",
        f"263=1|264=0|267=1|269=4|{XYZ}": "8",
        f"263=1|264=0|{ALL}|{XYZ}|336=X": "9" * in_44,
        f"263=1|264=0|546=2|{ALL}|{XYZ}": "A" * in_44,
    }.items():
        assert a.send("V", f"262=r|{fields}").expect(f"35=Y|262=r|281={reason}").last[58]


def test_subscriptions_are_bounded(client, dial):
    a = dial("MD").log_on()
    for number in range(market_data.MAX_SUBSCRIPTIONS):
        a.send("V", f"262={number}|263=1|264=0|{ALL}|{XYZ}").expect("35=W")
    a.send("V", f"262=more|263=1|264=0|{ALL}|{XYZ}").expect("35=Y|281=2")
    a.send("V", "262=0|263=2").send("V", f"262=more|263=1|264=0|{ALL}|{XYZ}").expect("35=W")
    a.log_out()


def test_no_message_exceeds_max_message_size(client, dial):
    a = dial("MD").log_on("141=Y|383=500")
    a.send("V", f"262=r|263=1|264=0|267=1|269=0|{XYZ}").expect("35=W")
    for cents in range(20):
        client.buy("XYZ", 1, f"9.{cents:02}")
        a.expect("35=X")
    a.send("V", f"262=deep|263=0|264=0|{ALL}|{XYZ}").expect("35=Y|281=5")
    client.mass_cancel()
    deleted = 0
    while deleted < 20:
        deleted += int(a.expect("35=X").last[268])
        assert int(a.last[9]) < 470
    a.log_out()


@given(st.integers(0, 3), st.integers(0, 2**32))
def test_increments_keep_a_copy_equal_to_the_snapshot(depth, seed):
    chance, view = random.Random(seed), BookView([(55, "XYZ")], frozenset("0"), depth)
    book, copy = {}, {}
    for _ in range(20):
        changes = {price: chance.randrange(3) for price in chance.sample(range(1, 7), 2)}
        book |= changes
        levels = [md.Level(price_micros=price * 10**6, qty=qty) for price, qty in changes.items()]
        for entry in map(dict, view.apply(md.MarketUpdate(bids=levels))):
            assert (entry[270] in copy) == (entry[279] != "0")
            copy[entry[270]] = entry.get(271)
            copy = {price: qty for price, qty in copy.items() if qty}
            assert len(copy) <= (depth or 6)
        best = sorted(((f"{price}.00", str(qty)) for price, qty in book.items() if qty))[::-1]
        shown = [(entry[270], entry[271]) for entry in map(dict, view.snapshot(()))]
        assert shown == sorted(copy.items())[::-1] == best[: depth or None]
