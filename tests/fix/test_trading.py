import pytest

from paperpit import stock
from tests.support.fix import now

CALL = "XYZ121222C00050000"
BUY = "55=XYZ|54=1|40=2|38=100|44=10"


@pytest.fixture
def a(client, dial):
    session = dial("A").log_on()
    yield session
    session.log_out()


def test_an_order_is_replaced_filled_corrected_busted_and_cancelled(a, client):
    a.send("D", f"11=o1|1=ACC|{BUY}|204=1").expect(
        "35=8|11=o1|37=o1|150=0|39=0|151=100|1=ACC|204=1"
    )
    a.send("G", "11=o2|41=o1|55=XYZ|38=200|44=10.01").expect("150=5|11=o2|41=o1|38=200|44=10.01")
    client.buy("XYZ", 1, "1.00")
    trade_id = client.as_firm("B").sell("XYZ", 50, "10.01").fills[0].trade_id
    a.expect(f"150=F|39=1|11=o2|41=|32=50|31=10.01|14=50|151=150|851=1|880={trade_id}")
    exec_id = a.last[17]
    client.correct_trade(trade_id, qty=40)
    exec_id = a.expect(f"150=G|19={exec_id}|32=40|14=40").last[17]
    client.bust_trade(trade_id)
    a.expect(f"150=H|19={exec_id}|14=0")
    a.send("H", "11=o2|55=XYZ").expect("150=I|39=0|11=o2|17=0")
    a.send("F", "11=o3|41=o2|55=XYZ").expect("150=4|11=o3|41=o2|151=0")
    a.send("F", "11=o4|41=o2|55=XYZ").expect("35=9|11=o4|41=o2|39=4|434=1|102=0")
    a.send("G", "11=o5|41=none|55=XYZ|38=1").expect("35=9|37=NONE|39=8|434=2|102=1")
    a.send("H", "11=none|55=XYZ").expect("150=I|39=8|103=5")


def test_fix_42_says_fills_and_busts_its_own_way(client, dial):
    a = dial("A", "FIX.4.2").log_on().send("D", f"11=o1|{BUY}").expect("20=0|150=0")
    other = client.as_firm("B")
    other.sell("XYZ", 40, "10")
    trade_id = other.sell("XYZ", 60, "10").fills[0].trade_id
    exec_id = a.expect("20=0|150=1|39=1").expect("20=0|150=2|39=2").last[17]
    client.bust_trade(trade_id)
    a.expect(f"20=1|150=4|19={exec_id}").log_out()


@pytest.mark.parametrize(
    "series",
    [
        f"55={CALL}",
        "55=XYZ   121222C00050000|167=OPT",
        "55=XYZ|167=OPT|200=201212|205=22|201=1|202=50",
        "55=XYZ|167=OPT|541=20121222|201=1|202=50.000",
    ],
)
def test_every_spelling_of_an_option(a, client, series):
    a.send("D", f"11=o1|{series}|54=1|40=2|38=1|44=1.05").expect(f"150=0|{series}")
    assert client.order(CALL, "o1").status == "new"


@pytest.mark.parametrize(
    ("fields", "terms"),
    [
        ("54=5|40=2|44=11|59=1|18=6 h|111=10", "post_only do_not_route display_qty short_sale"),
        (
            "54=1|40=2|44=9|59=6|432=20121121|386=1|336=EXTENDED|7928=N",
            "expire_date extended_hours stp",
        ),
        ("54=1|40=4|44=12|99=12", "stop_price_micros"),
    ],
)
def test_instructions_reach_the_order(a, client, fields, terms):
    a.send("D", f"11=o1|55=XYZ|38=100|{fields}|100=ANY|47=A").expect("150=0")
    entered = client.order("XYZ", "o1").message.terms
    assert [name for name in terms.split() if not getattr(entered, name)] == []


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("55=XYZ|38=1.5|44=10", "not a whole number"),
        ("55=XYZ|44=10", "needs OrderQty (38)"),
        ("55=XYZ|38=1|44=10.0000001", "decimal"),
        ("55=XYZ|38=1|44=10|18=G", "ExecInst 'G' is not supported"),
        ("55=XYZ|38=9|44=10|110=5", "MinQty (110) is not supported"),
        ("55=XYZ|38=1|44=10|167=OPT|200=201212|201=1|202=50", "needs MaturityDay (205)"),
        ("55=NOPE|38=1|44=10", "NOPE"),
    ],
)
def test_an_order_that_cannot_be_taken_is_rejected_with_the_cause(a, fields, cause):
    assert cause in a.send("D", f"11=o1|54=1|40=2|{fields}").expect("11=o1|150=8|39=8").last[58]


def test_pegs_close_orders_and_mass_cancel(a, client):
    client.set_firm("A", market_maker_in=["XYZ"])
    client.set_away_quote("XYZ", "ARCA", bid="10.00", ask="10.10")
    a.send("D", "11=peg|55=XYZ|54=1|38=100|40=P|9004=2|9005=4").expect("150=0|40=P")
    assert str(client.order("XYZ", "peg").price) == "9.80"
    a.send("D", "11=moc|55=XYZ|54=1|38=100|40=1|59=7").expect("150=0|40=5")
    a.send("q", "11=all|530=2|311=XYZ").expect("150=4|11=peg").expect("150=4|11=moc")
    a.expect("35=r|11=all|531=2|533=2")
    a.send("q", "11=bad|530=1|55=NOPE").expect("35=r|11=bad|531=0")


def test_a_cross_is_broadcast_and_answered(a, client, dial):
    b = dial("B").log_on("141=Y|9003=Y")
    client.set_away_quote(CALL, "CBOE", bid="1.00", ask="2.00")
    sides = "552=2|54=1|11=agency|38=50|204=0|54=2|11=contra|38=50|204=1"
    a.send("s", f"9001=F|{sides}|55={CALL}|44=1.50").expect("11=agency|150=0").expect("11=contra")
    auction_id = b.expect(f"35=6|55={CALL}|54=1|27=50|44=1.50|9001=F").last[23]
    b.send("D", f"11=r|23={auction_id}|55={CALL}|54=2|40=2|38=50|44=1.45").expect("150=0")
    client.advance("1s")
    b.expect("150=F|32=50|31=1.45|851=4").log_out()
    assert {(one[11], one[39]) for one in (a.read(), a.read())} == {
        ("agency", "2"),
        ("contra", "4"),
    }


def test_cancel_on_disconnect_and_drop_copy(client, dial):
    copy = dial("COPY").log_on("141=Y|553=A|9406=Y")
    copy.send("D", f"11=no|{BUY}").expect("35=j|379=no")
    dial("A").log_on("141=Y|8013=Y").send("D", f"11=o1|{BUY}").expect("150=0").close()
    copy.expect("11=o1|150=0").expect("11=o1|150=4|9011=disconnect").log_out()
    dial("A").log_on().expect("11=o1|150=4").log_out()


def test_numbers_and_messages_outlive_the_acceptor(client, cluster, dial):
    a = dial("A").log_on().send("1", "112=x").expect("35=0").send("D", f"11=o1|{BUY}")
    first_sent = a.expect("34=3|150=0").last[52]
    a.send("1", "112=y").expect("34=4")
    cluster.kill("fix")
    client.as_firm("B").sell("XYZ", 100, "10")
    cluster.wait_until_ready()
    a = dial("A", number=5).log_on("").expect("34=6|150=F|43=").send("2", "7=1|16=0")
    a.expect("35=4|34=1|36=3|123=Y|43=Y").expect(f"34=3|150=0|43=Y|122={first_sent}")
    a.expect("35=4|34=4|36=6").expect("34=6|150=F|43=Y")
    a.send("D", f"43=Y|122={now(-1)}|11=o1|{BUY}").expect("34=7|150=I|39=2").log_out()
    assert "expecting 9" in dial("A", number=3).send("A", "98=0|108=0").expect("35=5").last[58]


def test_a_logon_with_too_low_a_number_is_closed_and_cancels_nothing(client, dial):
    dial("A").log_on().send("D", f"11=o1|{BUY}").expect("150=0").log_out()
    assert dial("A").send("A", "98=0|108=0|8013=Y").expect("35=5").read() is None
    dial("A").log_on().send("H", "11=o1|55=XYZ").expect("150=I|39=0").log_out()


@pytest.mark.parametrize("symbol", ["XYZ", CALL])
def test_a_duplicate_id_leaves_the_live_orders_reports_alone(a, client, symbol):
    a.send("D", f"11=o1|1=FIRST|{BUY}").send("D", f"11=o1|1=SECOND|55={symbol}|54=1|40=2|38=1|44=1")
    a.expect("150=0|1=FIRST").expect(f"150=8|103=6|1=SECOND|55={symbol}")
    client.as_firm("B").sell("XYZ", 100, "10")
    a.expect("150=F|11=o1|1=FIRST|55=XYZ")


def test_a_session_outlives_a_reset_with_new_exec_ids_and_only_its_own_orders(a, client):
    exec_ids = set()
    for _ in range(2):
        exec_ids.add(a.send("D", f"11=o1|{BUY}").expect("11=o1|150=0").last[17])
        a.send("G", "11=o2|41=o1|55=XYZ|38=50").expect("11=o2|41=o1|150=5")
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    assert len(exec_ids) == 2
    client.buy("XYZ", 100, "10", order_id="o1")
    client.as_firm("B").sell("XYZ", 100, "10")
    a.send("D", f"11=next|{BUY}").expect("11=next|150=0")


def test_a_session_outlives_a_restore_and_is_not_sent_its_history(a, client, tmp_path):
    a.send("D", f"11=o1|{BUY}").expect("11=o1|150=0")
    client.as_firm("B").sell("XYZ", 30, "10")
    a.expect("11=o1|150=F|32=30")
    client.save(tmp_path / "state.pit")
    client.restore(tmp_path / "state.pit")
    client.as_firm("B").sell("XYZ", 20, "10")
    a.expect("11=o1|150=F|32=20|14=50")
    a.send("F", "11=o2|41=o1|55=XYZ").expect("11=o2|41=o1|150=4")


def test_a_drop_copy_under_the_same_name_takes_no_fill_away(client, dial):
    dial("A").log_on().send("D", f"11=o1|{BUY}").expect("150=0").log_out()
    copy = dial("A").log_on("141=Y|9406=Y")
    client.as_firm("B").sell("XYZ", 100, "10")
    copy.expect("150=F").log_out()
    dial("A", number=4).log_on("").expect("11=o1|150=F").log_out()


def test_a_cancel_just_before_a_logout_is_answered_once(client, dial):
    a = dial("A").log_on().send("D", f"11=o1|{BUY}").expect("150=0")
    a.send("F", "11=o2|41=o1|55=XYZ").send("5")
    if not (answers := [one for one in iter(a.read, None) if one[35] == "8"]):
        (again := dial("A").log_on().expect("35=8")).send("5")
        answers = [again.last, *(one for one in iter(again.read, None) if one[35] == "8")]
    assert [(one[11], one[41], one[150]) for one in answers] == [("o2", "o1", "4")]
