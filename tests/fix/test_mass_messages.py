"""Security lists, mass quotes and mass status requests."""

import signal

import pytest

from paperpit import stock
from tests.support.fix import now

CALL = "XYZ121222C00050000"
QUOTE = f"299=e1|55={CALL}|132=1.00|133=1.10|134=5|135=6"


def quotes(*entries):
    return f"296=1|302=s1|311=XYZ|304={len(entries)}|295={len(entries)}|{'|'.join(entries)}"


@pytest.fixture
def a(client, dial):
    client.set_firm("MM", market_maker_in=["XYZ"])
    session = dial("MM", target="PPIT").log_on()
    yield session
    session.log_out()


def top(client, symbol=CALL):
    book = client.book(symbol)
    return [(str(level.price), level.qty) for level in (*book.bids, *book.asks)]


def test_every_instrument_field_narrows_a_security_list(a):
    for fields, symbols in {
        "559=0|55=XYZ": ["XYZ"],
        "559=0|55=XYZ|167=OPT|200=201212|201=1|202=50": [CALL],
        "559=0|711=1|311=XYZ|461=ES": ["XYZ"],
        "559=1|55=XYZ|461=OCXXXX": [CALL],
        "559=1|461=OP": [],
        "559=0|55=NOPE": [],
    }.items():
        a.send("x", f"320=r|{fields}").expect(f"35=y|320=r|560={0 if symbols else 2}")
        assert [symbol for (symbol,) in a.group(55)] == symbols
    for fields in ("559=3|336=X", "559=0", "559=4|263=1", "559=4|15=EUR"):
        a.send("x", f"320=r|{fields}").expect("560=1|146=")


def test_a_long_list_comes_in_fragments(client, dial):
    names = [f"A{first}{second}" for first in "ABCDE" for second in "ABCDEFGH"]
    client.reset([stock(name) for name in names], start="2012-11-20 10:00:00")
    a, listed = dial("L").log_on("141=Y|383=1024").send("x", "320=r|559=4"), []
    while len(listed) < len(names):
        listed += (symbol for (symbol,) in a.expect("393=40").group(55))
        assert (a.last[893] == "Y") == (len(listed) == len(names))
        assert int(a.last[9]) < 1000
    assert listed == names
    a.log_out()


def test_standard_fix_42_has_no_list_and_no_mass_status(client, dial):
    a = dial("OLD", "FIX.4.2", target="PPIT").log_on()
    a.send("x", "320=r|559=4").expect("35=j|380=3").send("AF", "584=r|585=7").expect("35=j|380=3")
    a.log_out()


def test_quotes_are_acknowledged_replaced_filled_and_withdrawn(a, client):
    a.send("i", f"117=q1|1=OLD|{quotes(QUOTE)}").expect("35=b|117=q1|297=0|296=")
    assert top(client) == [("1.00", 5), ("1.10", 6)]
    by_terms = "299=e2|167=OPT|541=20121222|201=1|202=50|132=1.00|133=1.15"
    a.send("i", f"117=q2|1=NEW|293=5|294=7|{quotes(by_terms)}").expect("117=q2|297=0")
    client.sell(CALL, 2, "1.00")
    a.expect("35=8|150=F|11=e2|1=NEW|55=XYZ|541=20121222|54=1|32=2|151=3")
    assert {order.account for order in client.as_firm("MM").orders()} == {"NEW"}
    a.send("i", f"117=q3|{quotes(f'299=e3|55={CALL}|133=1.15|135=7')}").expect("117=q3|297=0")
    assert top(client) == [("1.15", 7)]
    client.advance_to("17:30")
    a.expect("150=C|11=e3|54=2")


def test_a_bad_entry_is_listed_and_the_rest_go_on(a, client, dial):
    crossed = "299=e2|55=XYZ|132=9|133=8|134=1|135=1"
    a.send("i", f"117=q1|{quotes(crossed, QUOTE)}").expect("297=0|302=s1|295=1|299=e2|368=8")
    assert len(top(client)) == 2
    other = dial("NOT", target="PPIT").log_on()
    other.send("i", f"117=q1|{quotes(QUOTE)}").expect("297=5|300=9|299=e1").log_out()


def test_a_quote_with_a_term_that_cannot_be_honoured_changes_nothing(a, client):
    for fields in (
        f"537=0|{quotes(QUOTE)}",
        quotes(f"{QUOTE}|62={now(60)}"),
        quotes(f"{QUOTE}|15=EUR"),
        quotes(QUOTE, "299=e2|55=XYZ|132=9"),
        quotes("299=e2|55=ABC|132=9|134=1"),
        quotes("299=e2|55=XYZ|132=9|134=1.5"),
    ):
        assert a.send("i", f"117=q1|{fields}").expect("35=b|117=q1|297=5|300=99").last[58]
    assert top(client) == top(client, "XYZ") == []


def test_the_response_level_chooses_the_acknowledgements(a):
    bad = quotes("299=e2|55=XYZ|132=9|133=8|134=1|135=1")
    a.send("i", f"117=q1|301=0|{bad}").send("i", f"117=q2|301=1|{quotes(QUOTE)}")
    a.send("i", f"117=q3|301=1|{bad}").expect("117=q3|297=5")


def test_a_quote_is_carried_out_and_acknowledged_once_through_a_crash(client, cluster, dial):
    client.set_firm("CRASH", market_maker_in=["XYZ"])
    a = dial("CRASH", target="PPIT").log_on().send("H", "11=none|55=XYZ|54=1").expect("39=8")
    cluster.signal("matching", signal.SIGSTOP)
    a.send("i", f"117=q1|{quotes(QUOTE)}").send("1", "112=stored").expect("35=0")
    cluster.kill("fix")
    cluster.signal("matching", signal.SIGCONT)
    cluster.wait_until_ready()
    a = dial("CRASH", number=a.number, target="PPIT").log_on("").expect("35=b|117=q1|297=0")
    client.sell(CALL, 5, "1.00")
    a.expect("150=F|11=e1").send("i", f"97=Y|117=q1|{quotes(QUOTE)}").expect("297=5|300=6")
    assert top(client) == [("1.10", 6)]
    a.log_out()


def test_mass_status_reports_the_sessions_open_orders(a, client, dial):
    client.as_firm("MM").buy("XYZ", 1, "5", order_id="grpc")
    a.send("D", "11=o1|1=ANN|55=XYZ|54=1|40=2|38=100|44=10|453=1|448=DESK|452=3").expect("150=0")
    a.send("D", f"11=o2|55={CALL}|54=2|40=2|38=1|44=2").expect("150=0")
    a.send("D", "11=gone|55=XYZ|54=1|40=2|38=100|44=9|59=3").expect("150=0").expect("151=0")
    a.send("G", f"11=o3|41=o2|55={CALL}|54=2|40=2|38=2|44=2").expect("150=5")
    for fields, names in {
        "585=7": {"o1", "o3"},
        "585=1|55=XYZ": {"o1"},
        "585=2|311=XYZ|54=2": {"o3"},
        "585=4|461=OC": {"o3"},
        "585=5|167=CS": {"o1"},
        "585=7|1=ANN": {"o1"},
        "585=8|453=1|448=DESK": {"o1"},
    }.items():
        a.send("AF", f"584=r|{fields}")
        flags = "N" * (len(names) - 1) + "Y"
        told = {a.expect(f"150=I|584=r|911={len(names)}|912={flag}").last[11] for flag in flags}
        assert told == names
    a.send("AF", "584=r|585=7|1=BOB").expect("150=I|911=0|912=Y|37=NONE")
    a.send("AF", "584=r|585=6|336=X").expect("35=j|379=r|372=AF")
    copy = dial("MM", target="PPIT").log_on("141=Y|9406=Y").send("AF", "584=r|585=7")
    assert {copy.expect("911=3").last[11] for _ in range(3)} == {"grpc", "o1", "o3"}
    copy.send("i", f"117=q1|{quotes(QUOTE)}").expect("35=j").log_out()
