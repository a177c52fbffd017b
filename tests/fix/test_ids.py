"""ClOrdIDs, duplicates and resending. D11 and the like are the specification's state matrices."""

import signal

import pytest

from paperpit import stock
from paperpit.cluster.cluster import wait_until
from paperpit.runtime.kernel.topology import COMMANDS
from paperpit.runtime.redis.connection import connect_sync
from tests.support.fix import now

XYZ = "55=XYZ|54=1"
CALL = "XYZ121222C00050000"


def order(cl_ord_id, qty=100, price="10", more=""):
    return "D", f"11={cl_ord_id}|{XYZ}|40=2|38={qty}|44={price}|{more}"


def replace(cl_ord_id, of, qty=100, price="10"):
    return "G", f"11={cl_ord_id}|41={of}|{XYZ}|40=2|38={qty}|44={price}"


def cancel(cl_ord_id, of):
    return "F", f"11={cl_ord_id}|41={of}|{XYZ}"


def status(cl_ord_id):
    return "H", f"11={cl_ord_id}|{XYZ}"


@pytest.fixture
def a(client, dial):
    session = dial("A").log_on()
    yield session
    session.log_out()


@pytest.fixture
def b(client):
    return client.as_firm("B")


def test_a_duplicate_is_refused_and_changes_nothing(a, client):
    """F.1.b, and the same for each other kind of request."""
    a.send(*order("X")).expect("150=0").send(*order("Y", 200, "9")).expect("150=0")
    for qty in (100, 200):
        a.send(*order("X", qty)).expect("150=8|103=6|39=0|37=X|38=100|151=100")
    a.send(*replace("Y", "X", 50)).expect("35=9|11=Y|41=X|37=X|39=0|434=2|102=6")
    a.send(*cancel("Y", "X")).expect("35=9|39=0|434=1|102=6")
    a.send("q", "11=Y|530=7").expect("35=r|531=0")
    a.send(*cancel("c", "Y")).expect("150=4|37=Y").send(*order("c")).expect("150=8|103=6|39=4")
    assert [(one.order_id, one.qty) for one in client.orders()] == [("X", 100)]


def test_a_possible_resend_is_answered_with_the_status_or_carried_out(a):
    """D31."""
    a.send(*order("X")).expect("150=0").send(*replace("Y", "X", 50)).expect("150=5")
    for kind, fields in (order("X"), replace("Y", "X", 50)):
        a.send(kind, f"97=Y|{fields}").expect("150=I|39=0|11=Y|38=50")
    a.send("D", f"97=Y|{order('Z')[1]}").expect("150=0|11=Z")


def test_a_refused_request_takes_over_no_id(a, b):
    """D14."""
    a.send(*order("X", price="10.001")).expect("150=8").send(*status("X")).expect("150=I|39=8")
    a.send(*order("X")).expect("150=0|11=X")
    a.send(*replace("Y", "X", price="10.001")).expect("35=9|39=0|41=X")
    a.send(*cancel("c", "Y")).expect("35=9|102=1|37=NONE|39=8")
    a.send("G", f"11=Y|41=X|{XYZ}|38=1.5").expect("35=9|39=0|434=2")
    b.sell("XYZ", 10, "10")
    a.expect("150=F|11=X").send(*replace("Y", "X", 50)).expect("150=5|11=Y|41=X|39=1|151=40")


def test_an_id_is_free_the_next_day_unless_its_order_lives(a, client):
    a.send(*order("day")).expect("150=0").send(*order("gtc", more="59=1")).expect("150=0")
    a.send(*replace("gtc2", "gtc", 50)).expect("150=5")
    client.advance_to("2012-11-21 10:00")
    while a.read()[150] != "C":
        pass
    a.send(*status("gtc2"))
    while a.read()[150] != "I":
        pass
    for name in ("gtc", "gtc2"):
        a.send(*order(name)).expect("150=8|103=6|39=0")
    order_id = a.send(*order("day")).expect("150=0|11=day").last[37]
    assert order_id != "day"
    a.send(*cancel("c", "day")).expect(f"150=4|37={order_id}|41=day")


def test_an_id_is_free_after_a_reset(a, client):
    for _ in range(2):
        a.send(*order("X")).expect("150=0|37=X").send("q", "11=all|530=7").expect("150=4")
        a.expect("35=r|11=all|533=1")
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")


def test_sessions_and_grpc_never_share_an_order(a, client, b, dial):
    client.buy("XYZ", 100, "10", order_id="1")
    two = dial("TWO").log_on("141=Y|553=A")
    for session, account in ((a, "ANN"), (two, "BOB")):
        session.send_all([order("1", more=f"1={account}"), replace("2", "1", 70)])
    ids = {one.expect("150=0|11=1").expect("150=5|11=2|38=70").last[37] for one in (a, two)}
    assert {one.order_id: one.qty for one in client.orders()} == {"1": 100} | dict.fromkeys(ids, 70)
    a.send("F", f"11=c|41=NONE|37={two.last[37]}|{XYZ}").expect("35=9|102=1|37=NONE")
    b.sell("XYZ", 240, "10")
    a.expect("150=F|32=70|1=ANN")
    two.expect("150=F|32=70|1=BOB").log_out()


def test_an_order_from_grpc_can_be_cancelled(a, client):
    client.buy("XYZ", 100, "10", order_id="g")
    a.send(*replace("g2", "g", 50)).expect("150=5|37=g").send(*cancel("c", "g2")).expect("150=4")


def test_an_order_is_named_by_its_order_id(a):
    a.send(*order("X")).expect("150=0").send(*order("other")).expect("150=0")
    a.send("G", f"11=Y|41=NONE|37=X|{XYZ}|38=50").expect("150=5|11=Y|41=X")
    a.send("H", f"11=NONE|37=X|{XYZ}").expect("150=I|11=Y|38=50")
    a.send("F", f"11=c|41=other|37=X|{XYZ}").expect("35=9|102=1")
    a.send("F", f"11=c|41=NONE|37=X|{XYZ}").expect("150=4|11=c|41=Y")


CHAINS = [
    *(order("a"), replace("a2", "a", 90), replace("a3", "a2", 80), cancel("a4", "a3")),
    *(order("b"), replace("b2", "b", price="10.001"), replace("b3", "b2"), cancel("b2", "b")),
    *(order("c", price="10.001"), replace("c2", "c"), cancel("c3", "c"), order("c"), status("c")),
    *(order("taken"), cancel("t2", "taken"), cancel("t3", "taken"), order("t2")),
]


def test_chains_sent_together_give_what_one_at_a_time_does(a, client):
    """D13 and D16, with links that are refused."""
    answers = []
    for at_once in (False, True):
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        client.buy("XYZ", 1, "1", order_id="taken")
        if at_once:
            a.send_all(CHAINS)
        told = [(a if at_once else a.send(*request)).read() for request in CHAINS]
        answers.append([[one.get(tag) for tag in (35, 11, 41, 150, 39, 38, 102)] for one in told])
        assert sorted(one.qty for one in client.orders()) == [1, 100]
    assert answers[0] == answers[1]


@pytest.mark.parametrize("qty", [70, 60])
def test_a_replace_down_to_what_has_filled_is_replaced_and_filled(a, b, qty):
    """D11 and D12, and then D5 and D8."""
    a.send(*order("X")).expect("150=0")
    b.sell("XYZ", 70, "10")
    a.expect("150=F").send(*replace("Y", "X", qty)).expect("150=5|39=2|11=Y|41=X|38=70|14=70|151=0")
    a.send(*status("Y")).expect("150=I|39=2|38=70")
    a.send(*cancel("c", "Y")).expect("35=9|39=2|102=0").send(*replace("Z", "Y")).expect("35=9|39=2")


def test_a_smaller_order_goes_on_filling_and_what_is_left_of_a_day_order_expires(a, client, b):
    """D10, D1 and D2."""
    a.send(*order("X")).expect("150=0").send(*order("day", price="9")).expect("150=0")
    b.sell("XYZ", 30, "10")
    a.expect("39=1|14=30").send(*replace("Y", "X", 80)).expect("150=5|39=1|38=80|14=30|151=50")
    b.sell("XYZ", 60, "9")
    a.expect("150=F|11=Y|41=|39=2|14=80|151=0").expect("150=F|11=day|39=1|151=90")
    client.advance_to("2012-11-20 21:00")
    a.expect("150=C|39=C|11=day|14=10|151=0")


def test_what_an_immediate_order_cannot_fill_is_cancelled(a, b):
    b.sell("XYZ", 30, "10")
    a.send(*order("fok", more="59=4")).expect("150=0").expect("150=4|39=4|11=fok|41=|14=0|151=0")
    a.send(*order("ioc", more="59=3")).expect("150=0").expect("150=F|39=1|151=70")
    a.expect("150=4|39=4|11=ioc|41=|14=30|151=0")


def test_a_held_order_keeps_its_id_until_the_replace_is_accepted(a, client):
    """D4 and D7."""
    client.set_away_quote("XYZ", "ARCA", ask="10.00", size=40)
    client.add_fault("delay", after="1s", times=1)
    a.send(*order("X")).expect("150=0").expect("150=D")
    a.send(*replace("Y", "X", 80, "9")).expect("150=E|39=E|11=Y|41=X")
    client.advance("1s")
    a.expect("150=F|11=X|39=E|32=40").expect("150=5|11=Y|41=X|39=1|38=80")


def test_a_drop_copy_has_the_same_ids_and_so_has_a_bust_on_the_next_day(a, client, b, dial):
    a.send(*order("old", price="9")).expect("150=0").send(*replace("old2", "old", 50, "9")).read()
    # A name that no other test uses, since a session that is known is sent all that it has missed.
    copy = dial("LATE-COPY").log_on("141=Y|553=A|9406=Y")
    a.send_all([order("X", more="1=ACC"), replace("Y", "X", 90), cancel("c", "old2")])
    told = [a.read() for _ in range(3)]
    client.replace("XYZ", "X", qty=80)
    trade_id = b.sell("XYZ", 70, "10").fills[0].trade_id
    told += [a.expect("150=5|11=Y").last, a.read(), a.send(*replace("Z", "Y", 70)).read()]
    client.advance_to("2012-11-21 10:00")
    told.append(a.send(*order("X", price="8")).expect("150=0").last)
    client.bust_trade(trade_id)
    told.append(a.expect("150=H|37=X|11=Z|1=ACC").last)
    for one in told:
        tags = (37, 11, 41, 17, 150, 39, 1)
        copy.expect("|".join(f"{tag}={one.get(tag, '')}" for tag in tags))
    copy.log_out()


def test_a_restore_keeps_an_orders_latest_id(a, client, tmp_path):
    a.send(*order("X")).expect("150=0").send(*replace("Y", "X", 50)).expect("150=5")
    client.save(tmp_path / "saved")
    a.send(*order("later")).expect("150=0")
    client.restore(tmp_path / "saved")
    a.send(*order("later")).expect("150=0|37=later").send(*cancel("c", "Y")).expect("150=4|41=Y")


def test_a_cross_whose_id_is_taken_starts_under_another(a, client):
    client.set_away_quote(CALL, "CBOE", bid="1.00", ask="2.00")
    client.buy("XYZ", 1, "1", order_id="contra")
    sides = "552=2|54=1|11=agency|38=50|204=0|54=2|11=contra|38=50|204=1"
    a.send("s", f"9001=F|{sides}|55={CALL}|44=1.50")
    a.expect("11=agency|150=0").expect("11=contra|150=0")


@pytest.mark.parametrize("days", [0, 6])
def test_an_order_that_a_crash_left_unstored_is_carried_out_once(client, cluster, b, dial, days):
    a = dial("A").log_on().send(*status("none")).expect("150=I")
    b.sell("XYZ", 200, "10", tif="gtc")
    inbox = cluster_inbox(cluster)
    cluster.signal("matching", signal.SIGSTOP)
    a.send(*order("X"))
    wait_until(lambda: cluster_inbox(cluster) != inbox)
    cluster.kill("fix")
    cluster.signal("matching", signal.SIGCONT)
    cluster.wait_until_ready()
    client.advance(f"{days}d")
    a = dial("A", number=4).log_on("").expect("35=2|7=3").expect("150=0|11=X").expect("150=F")
    a.number = 3
    a.send("D", f"43=Y|122={now(-1)}|{order('X')[1]}").expect("150=I|39=2")
    a.number = 5
    a.log_out()
    assert [one.bought_qty for one in client.positions()] == [100]


@pytest.mark.parametrize(
    ("flags", "answer", "qty"), [("", "150=5|11=Y|41=X", 50), ("141=Y", "35=9|11=Y|39=0", 100)]
)
def test_a_replace_that_was_stored_and_never_passed_on(client, cluster, dial, flags, answer, qty):
    a = dial("A").log_on().send(*order("X")).expect("150=0")
    cluster.signal("gateway", signal.SIGSTOP)
    a.send(*replace("Y", "X", 50)).send("1", "112=stored").expect("35=0")
    cluster.kill("fix")
    cluster.kill("gateway")
    cluster.wait_until_ready()
    dial("A", number=1 if flags else a.number).log_on(flags).expect(answer).log_out()
    assert client.order("XYZ", "X").qty == qty


def test_a_chain_is_passed_on_without_waiting_and_outlives_a_crash(client, cluster, dial):
    a = dial("A").log_on().send(*order("r0")).expect("150=0")
    inbox = cluster_inbox(cluster)
    cluster.signal("matching", signal.SIGSTOP)
    a.send_all([replace(f"r{link + 1}", f"r{link}", 99 - link) for link in range(12)])
    wait_until(lambda: cluster_inbox(cluster) != inbox)
    cluster.kill("fix")
    cluster.signal("matching", signal.SIGCONT)
    cluster.wait_until_ready()
    wait_until(lambda: client.order("XYZ", "r0").qty == 88)
    a = dial("A", number=a.number).log_on("")
    for link in range(12):
        a.expect(f"150=5|11=r{link + 1}|41=r{link}")
    a.log_out()


def test_a_mass_cancels_id_is_its_sessions_own(a, client, dial):
    two = dial("TWO").log_on("141=Y|553=A")
    for session in (a, two):
        client.buy("XYZ", 1, "1")
        session.send("q", "11=all|530=7").expect("35=r|11=all|533=1")
        assert client.orders() == []
    two.log_out()


def cluster_inbox(cluster):
    with connect_sync(cluster.redis_url) as redis:
        return redis.xrevrange(COMMANDS.key, count=1)
