"""Each session fault as a FIX client sees it."""

import itertools
import re
import select
from contextlib import closing

import pytest

from paperpit import Client, Cluster, stock
from paperpit.cluster.cluster import wait_until
from paperpit.runtime.kernel.partitions import partition_of
from tests.support.fix import Initiator, now

BUY = "55=XYZ|54=1|38=100|40=2|44=10"
names = (f"FAULTY{number}" for number in itertools.count())


@pytest.fixture
def firm(client):
    with client.as_firm(next(names)) as firm:
        yield firm


@pytest.fixture
def session(firm, dial):
    return synced(dial(firm.firm, target="PPIT").log_on())


@pytest.fixture
def fault(client, firm):
    return lambda kind, **terms: client.add_fault(kind, firm=firm.firm, **terms)


@pytest.fixture
def again(dial):
    """Sends a Logon that goes on with a session's numbers."""

    def again(session):
        resumed = dial(session.sender, number=session.number, target="PPIT")
        return resumed.send("A", "98=0|108=0")

    return again


def synced(session):
    """Nothing else has come before the answer to a TestRequest."""
    return session.send("1", "112=sync").expect("35=0|112=sync")


def open_orders(firm):
    return [order.order_id for order in firm.orders()]


def resend(session, number, *messages):
    """Sends these again from a number, and fills the rest of the gap."""
    end, session.number, again = session.number, number, f"43=Y|122={now(-1)}"
    session.send_all([(msg_type, f"{again}|{fields}") for msg_type, fields in messages])
    session.send("4", f"{again}|123=Y|36={end}").number = end
    return session


def test_a_slow_order_reaches_the_book_late(client, firm, session, fault):
    fault("slow_order", after="2s", times=1)
    session.send_all([("D", f"11=o1|{BUY}"), ("F", "11=c1|41=o1|55=XYZ|54=1")])
    wait_until(lambda: client.faults()[0].withholding == 2)
    synced(session)
    assert not open_orders(firm)
    client.advance("2s")
    session.expect("11=o1|150=0").expect("11=c1|150=4")


def test_held_reports_leave_no_gap_and_come_in_order(client, firm, session, fault):
    fault("hold_reports")
    session.send("D", f"11=o1|{BUY}")
    wait_until(lambda: open_orders(firm))
    client.sell("XYZ", 40, "10")
    # The acceptor's own answers know the truth, and wait their turn.
    session.send("D", f"11=o1|{BUY}").send("H", "11=o1|55=XYZ|54=1")
    assert synced(session).last[34] == "3"
    client.clear_faults()
    session.expect("34=4|150=0").expect("150=F|14=40").expect("150=8|103=6").expect("150=I|14=40")


@pytest.mark.parametrize("is_released_meanwhile", [False, True])
def test_a_hold_outlives_the_connection(client, firm, session, fault, again, is_released_meanwhile):
    fault("hold_reports", after="1s")
    session.send("D", f"11=o1|{BUY}").log_out()
    if not is_released_meanwhile:
        session = synced(again(session).expect("35=A|34=4"))
    client.advance("1s")
    if is_released_meanwhile:
        session = again(session).expect("35=A|34=4")
    session.expect("11=o1|150=0|43=").log_out()
    synced(again(session).expect("35=A"))


def test_a_reset_ends_a_hold_and_a_mute(client, firm, session, fault):
    fault("hold_reports")
    session.send("D", f"11=old|{BUY}")
    wait_until(lambda: open_orders(firm))
    fault("mute")
    client.reset()
    session.send("D", f"11=new|{BUY}").expect("11=new")


def test_a_repeated_report_is_a_possible_duplicate(session, fault):
    fault("repeat_report", times=1)
    first = session.send("D", f"11=o1|{BUY}").expect("34=3|150=0|43=").last
    session.expect(f"34=3|43=Y|122={first[52]}|17={first[17]}")
    synced(session.send("D", f"11=o2|{BUY}").expect("34=4|11=o2"))


def test_a_lost_report_leaves_a_gap_that_a_resend_fills(session, fault):
    fault("lose_report", times=1)
    session.send("D", f"11=o1|{BUY}").send("D", f"11=o2|{BUY}").expect("34=4|11=o2")
    session.send("2", "7=3|16=3").expect("34=3|43=Y|11=o1|150=0")
    session.send("F", "11=c1|41=o1|55=XYZ|54=1").expect("34=5|150=4")


def test_a_garbled_report_has_a_wrong_checksum_and_is_resent_sound(session, fault):
    fault("garble", times=1)
    session.send("D", f"11=o1|{BUY}")
    data = b""
    while not (found := re.fullmatch(rb"(.*\x01)10=(\d{3})\x01", data, re.S)):
        data += session.socket.recv(65536)
    assert b"\x0134=3\x01" in data
    assert int(found[2]) != sum(found[1]) % 256
    session.send("2", "7=3|16=0").expect("34=3|43=Y|11=o1|150=0")


def test_swapped_reports_keep_their_numbers(firm, session, fault):
    fault("swap_reports", times=1)
    session.send("D", f"11=o1|{BUY}")
    wait_until(lambda: open_orders(firm))
    assert synced(session).last[34] == "3"
    session.send("D", f"11=o2|{BUY}").expect("34=5|11=o2").expect("34=4|11=o1|43=")


@pytest.mark.parametrize("ending", ["cleared", "a report for another session", "a logon"])
def test_a_swapped_report_without_a_second(client, firm, session, fault, again, ending):
    fault("swap_reports", times=1)
    session.send("D", f"11=o1|{BUY}")
    wait_until(lambda: open_orders(firm))
    if ending == "cleared":
        client.clear_faults()
    elif ending == "a logon":
        session.log_out()
        session = again(session).expect("35=A")
    else:
        firm.buy("XYZ", 100, "9")
    synced(session.expect("11=o1|150=0"))


def test_a_muted_session_says_nothing_until_the_fault_ends(client, firm, dial, fault):
    fault("mute", after="5s")
    session = dial(firm.firm, target="PPIT").send("A", "98=0|108=1|141=Y")
    session.send("1", "112=anyone").send("D", f"11=o1|{BUY}")
    wait_until(lambda: open_orders(firm))
    # Longer than the heartbeat interval.
    assert not select.select([session.socket], [], [], 1.5)[0]
    client.advance("5s")
    session.expect("35=A|34=1").expect("35=0|34=2|112=anyone").expect("34=3|11=o1|150=0")


def test_a_mute_begins_and_ends_on_a_live_session(client, firm, session, fault):
    fault("mute")
    session.send("D", f"11=o1|{BUY}")
    wait_until(lambda: open_orders(firm))
    client.sell("XYZ", 100, "10")
    assert not select.select([session.socket], [], [], 0.2)[0]
    client.clear_faults()
    session.expect("34=3|150=0").expect("34=4|150=F")


def test_after_a_cut_before_an_order_the_logon_asks_for_it(firm, session, fault, again):
    fault("cut_before_order", times=1)
    messages = [("D", f"11=o1|{BUY}"), ("G", f"11=r1|41=o1|{BUY}.01")]
    assert session.send_all(messages).read() is None
    session = again(session).expect("35=A|34=3").expect("35=2|7=3")
    assert not open_orders(firm)
    resend(session, 3, *messages).expect("11=o1|150=0").expect("11=r1|150=5")
    synced(session)
    assert [str(order.price) for order in firm.orders()] == ["10.01"]


def test_a_cut_request_that_is_not_resent_is_never_carried_out(firm, session, fault, again):
    session.send("D", f"11=o1|{BUY}").expect("150=0")
    fault("cut_before_order", times=1)
    assert session.send("F", "11=c1|41=o1|55=XYZ|54=1").read() is None
    session = synced(resend(again(session).expect("35=A").expect("35=2|7=4"), 4))
    assert open_orders(firm) == ["o1"]
    session.send("F", "11=c1|41=o1|55=XYZ|54=1").expect("11=c1|150=4")


def test_after_a_cut_before_the_ack_the_report_follows_the_logon(firm, session, fault, again):
    fault("cut_before_ack", times=1)
    assert session.send("D", f"11=o1|{BUY}").read() is None
    assert open_orders(firm) == ["o1"]
    synced(again(session).expect("35=A|34=3").expect("34=4|11=o1|150=0|43="))


def test_a_cut_of_another_connection_cuts_this_one_too(firm, session, fault, again):
    fault("cut_before_ack", times=1)
    firm.buy("XYZ", 100, "10", order_id="over-grpc")
    assert session.read() is None
    synced(again(session).expect("35=A|34=3"))


def test_a_refused_logon_is_told_why_and_the_numbers_go_on(client, session, fault, dial, again):
    session.log_out()
    fault("refuse_logon")
    session = again(session).expect("35=5|34=4")
    assert "refuse_logon" in session.last[58]
    assert session.read() is None
    resetting = dial(session.sender, target="PPIT").send("A", "98=0|108=0|141=Y")
    assert resetting.expect("35=5|34=1").read() is None
    client.clear_faults()
    synced(resend(again(session).expect("35=A|34=5").expect("35=2|7=4"), 4))


def test_refusals_have_standard_codes_and_leave_their_ids_free(client, session, fault):
    fault("reject_order", times=1)
    fault("reject_cancel", times=2)
    session.send("D", f"11=o1|{BUY}").expect("11=o1|150=8|103=99")
    assert session.last[58].startswith("system_issue")
    session.send("D", f"11=o1|{BUY}").expect("11=o1|37=o1|150=0")
    session.send("G", f"11=c1|41=o1|{BUY}.01").expect("35=9|11=c1|434=2|102=2|39=0")
    session.send("F", "11=c1|41=o1|55=XYZ|54=1").expect("35=9|11=c1|434=1|102=2|39=0")
    session.send("F", "11=c1|41=o1|55=XYZ|54=1").expect("11=c1|150=4")


def test_a_throttled_session_stays_up(client, session, fault):
    fault("throttle", qty=1)
    session.send("D", f"11=o1|{BUY}").expect("150=0")
    session.send("D", f"11=o2|{BUY}").expect("11=o2|150=8|103=3")
    assert session.last[58].startswith("throttled")
    session.send("F", "11=c1|41=o1|55=XYZ|54=1").expect("35=9|11=c1|102=2|39=0|37=o1")
    assert session.last[58].startswith("throttled")
    client.advance("1s")
    session.send("D", f"11=o2|{BUY}").expect("11=o2|150=0")


def test_stale_market_data_catches_up(client, session, fault):
    session.send("V", "262=m|263=1|264=0|265=1|267=1|269=0|146=1|55=XYZ").expect("35=W")
    fault("stale_market_data", after="1s")
    synced(session.send("D", f"11=o1|{BUY}").expect("150=0"))
    assert not select.select([session.socket], [], [], 0.2)[0]
    client.advance("1s")
    session.expect("35=X|270=10.00|271=100")


def test_a_drop_copy_is_untouched(firm, session, fault, dial):
    for kind in ("hold_reports", "lose_report", "mute", "cut_before_ack", "refuse_logon"):
        fault(kind)
    copy = dial(firm.firm, target="PPIT").log_on("141=Y|9406=Y")
    assert session.send("D", f"11=o1|{BUY}").read() is None
    synced(copy.expect("34=2|11=o1|150=0"))


def test_a_cut_in_one_partition_carries_out_each_order_once():
    symbols = ["AAA", "BBB", "CCC", "DDD", "EEE"]
    assert {partition_of(symbol, 2) for symbol in symbols} == {0, 1}
    messages = [("D", f"11={one}|55={one}|54=1|38=100|40=2|44=10") for one in symbols]
    with Cluster(fix_port=0, partitions=2) as cluster, Client(cluster.target, "F") as firm:
        firm.reset(list(map(stock, symbols)), start="2012-11-20 10:00:00")
        with closing(Initiator(cluster.fix_port, "F", target="PPIT")) as session:
            synced(session.log_on())
            firm.add_fault("cut_before_order", firm="F", symbol="AAA", times=1)
            session.send_all(messages)
            heard = list(iter(session.read, None))
        with closing(Initiator(cluster.fix_port, "F", number=session.number, target="PPIT")) as new:
            new.log_on("").expect("35=2|7=3")
            resend(new, 3, *messages).send("H", "11=last|55=AAA|54=1")
            while (message := new.read())[11] != "last":
                heard.append(message)
        assert sorted(one[11] for one in heard if one[150] != "I") == symbols
        assert {one[39] for one in heard} == {"0"}
        assert sorted(open_orders(firm)) == symbols
