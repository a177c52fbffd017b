"""What a firm sees under each session fault. ABC is in the first partition, XYZ in the second."""

import random
from contextlib import closing

import grpc
import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.client import Unavailable
from tests.support.gateways import another_gateway
from tests.support.processes import eventually
from tests.support.raw_streams import PATIENCE_S, RawFirm

UNAVAILABLE = grpc.StatusCode.UNAVAILABLE
CUTS = ["cut_before_order", "cut_before_ack"]


@pytest.fixture(scope="module")
def shared_cluster():
    with Cluster(partitions=2) as cluster:
        yield cluster


def start(client):
    client.reset([stock("ABC"), stock("XYZ")], start="2012-11-20 10:00:00")


@pytest.fixture
def client(cluster):
    with Client(cluster.target, "A") as client:
        start(client)
        yield client
        client.clear_faults()
        assert client.audit().violations == []


@pytest.fixture
def raw(cluster, client):
    with closing(RawFirm(cluster.target, "A")) as firm:
        yield firm


def bid(order_id, symbol="XYZ"):
    return commands.order(symbol, "buy", 100, "10.00", order_id=order_id)


def strike(client, kind, order_id="", **terms):
    return client.add_fault(kind, firm="A", order_id_prefix=order_id, **{"times": 1, **terms})


def until_withheld(client, count):
    eventually(lambda: sum(fault.withholding for fault in client.faults()) == count)


def truth(client):
    return list(client.reports(from_start=True, stop_at_end=True, without_faults=True))


def take(source, count):
    return [source.next(PATIENCE_S).sequence for _ in range(count)]


def test_a_hold_keeps_reports_and_their_answer_until_its_time_is_up(client, raw):
    session, stream = raw.session(), raw.stream()
    strike(client, "hold_reports", "b", after="5s")
    session.send(1, bid("a"), bid("b"), bid("c"))
    until_withheld(client, 2)
    assert session.take(1) == stream.take(1) == raw.replay() == [1]
    assert session.answered == []
    assert [report.faults for report in truth(client)] == [[], ["hold_reports"], ["hold_reports"]]
    assert len(list(client.drop_copy(from_start=True, stop_at_end=True))) == 3

    client.advance("4s")
    assert raw.replay() == [1]
    client.advance("1s")
    session.until_answered(1)
    assert session.sequences == stream.take(3) == raw.replay() == [1, 2, 3]


def test_a_resume_in_a_hold_loses_and_repeats_nothing(client, raw):
    first = raw.session()
    strike(client, "hold_reports", "b", after="1h")
    first.send(1, bid("a"), bid("b"), bid("c"))
    assert first.take(1) == [1]
    second = raw.resume(first, announce_caught_up=True)
    assert second.responses[0].last_batch == 1
    # The news of a takeover does not wait behind the hold.
    assert first.ending()[0] == grpc.StatusCode.ALREADY_EXISTS
    assert first.sequences == [1]
    assert raw.replay(first.cursor) == []

    client.clear_faults()
    while not second.read().caught_up:
        pass
    assert (second.sequences, second.answered) == ([2, 3], [1])


def test_a_long_hold_is_released_in_steps(client):
    strike(client, "hold_reports", after="10s", times=None)
    with client.session() as session, client.reports() as reports:
        for step in range(1, 4):
            session.send(bid(f"{step}-{number}") for number in range(1_500))
            until_withheld(client, step * 1_500)
            client.advance("1s")
        client.advance("7s")
        assert len(list(client.reports(from_start=True, stop_at_end=True))) == 1_500
        client.advance("2s")
        assert [one.sequence for one in session.drain()] == take(reports, 4_500)
        assert reports.catch_up() == []


def test_a_hold_binds_a_unary_answer_and_no_other_firm(client, raw):
    strike(client, "hold_reports", after="5s")
    answer = raw.submit(bid("a"))
    until_withheld(client, 1)
    assert client.as_firm("B").sell("XYZ", 40, "10.00").order.status == "filled"
    assert client.order("XYZ", "a").cum_qty == 40
    assert not answer.done()
    client.advance("5s")
    assert [report.sequence for report in answer.result().reports] == [1]


@pytest.mark.parametrize(
    ("kind", "seen"),
    [
        ("repeat_report", [1, 2, 2, 3, 4]),
        ("lose_report", [1, 3, 4]),
        ("swap_reports", [1, 3, 2, 4]),
        ("garble", [1, 2, 3, 4]),
    ],
)
def test_a_disturbed_report_reaches_open_connections_as_it_came(client, raw, kind, seen):
    session, stream = raw.session(), raw.stream()
    with client.session() as ours, client.reports() as reports:
        strike(client, kind, "b")
        session.send(1, *map(bid, "abcd"))
        session.until_answered(1)
        assert session.sequences == stream.take(len(seen)) == take(reports, len(seen)) == seen
        received = []
        while len(received) < len(seen):
            received += ours.receive(PATIENCE_S)
    assert [report.sequence for report in received] == seen
    assert not any(report.faults for report in session.reports)
    assert raw.replay() == [1, 2, 3, 4]
    assert [report.faults for report in truth(client)] == [[], [kind], [], []]


@pytest.mark.parametrize("kind", ["repeat_report", "lose_report", "swap_reports", "garble"])
def test_a_unary_answer_stays_whole(client, kind):
    client.as_firm("B").sell("XYZ", 40, "10.00")
    strike(client, kind, times=None)
    assert [report.sequence for report in client.send(bid("a")).reports] == [1, 2]


@pytest.mark.parametrize("kind", ["repeat_report", "lose_report", "swap_reports"])
def test_our_cursor_never_passes_a_report_that_was_not_taken(client, raw, kind):
    with client.reports() as reports, client.session() as session:
        strike(client, kind, "b")
        session.send(map(bid, "abcde"))
        taken = set()
        while 5 not in taken:
            taken |= set(take(reports, 1))
            with client.reports(cursor=reports.cursor, stop_at_end=True) as resumed:
                rest = {report.sequence for report in resumed}
            assert 5 in taken or taken | rest == {1, 2, 3, 4, 5}


def test_the_latest_cursor_brings_a_lost_report_until_the_gap_shows(client, raw):
    session = raw.session()
    strike(client, "lose_report")
    session.send(1, bid("a"))
    session.until_answered(1)
    assert (session.sequences, raw.replay(before := session.cursor)) == ([], [1])
    session.send(2, bid("b"))
    assert session.take(1) == [2]
    assert (raw.replay(before), raw.replay(session.cursor)) == ([1, 2], [])


def test_a_swapped_report_waits_for_the_next_or_for_the_clearing(client, raw):
    session, other = raw.session(), client.as_firm("B")
    strike(client, "swap_reports", times=2)
    session.send(1, bid("a"))
    until_withheld(client, 1)
    # More entries than a relay takes at once.
    for _ in range(40):
        other.buy("XYZ", 1, "9.00")
    session.send(2, bid("b"))
    session.until_answered(2)
    assert (session.sequences, session.answered) == ([2, 1], [1, 2])
    session.send(3, bid("c"))
    until_withheld(client, 1)
    assert raw.replay(session.cursor) == [3]
    client.clear_faults()
    assert session.take(3) == [2, 1, 3]


def test_a_swap_happens_after_a_hold(client, raw):
    session = raw.session()
    strike(client, "swap_reports", "a")
    strike(client, "hold_reports", "b", after="1s")
    session.send(1, *map(bid, "abc"))
    eventually(lambda: len(truth(client)) == 3)
    client.advance("1s")
    assert session.take(3) == [2, 1, 3]


@pytest.mark.parametrize("kind", CUTS)
def test_a_cut_breaks_the_firms_connections_and_a_resume_recovers(client, raw, kind):
    session, bystander, stream = raw.session(), raw.session("other"), raw.stream()
    strike(client, kind, symbol="XYZ")
    session.send(1, bid("a"))
    for connection in (session, bystander, stream):
        code, text = connection.ending()
        assert (code, kind in text, connection.reports) == (UNAVAILABLE, True, [])
    is_carried_out = kind == "cut_before_ack"
    assert len(client.orders()) == is_carried_out

    resumed = raw.resume(session)
    assert resumed.responses[0].last_batch == is_carried_out
    if not is_carried_out:
        resumed.send(1, bid("a"))
    resumed.until_answered(1)
    assert resumed.sequences == raw.replay(stream.cursor) == [1]


@pytest.mark.parametrize("kind", CUTS)
def test_a_cut_fails_a_unary_call_and_our_client_sends_it_again(client, raw, kind):
    strike(client, kind, times=2)
    error = raw.submit(bid("a")).exception()
    assert (error.code(), kind in error.details()) == (UNAVAILABLE, True)
    assert len(client.orders()) == (kind == "cut_before_ack")
    assert client.send(bid("b")).order.status == "new"
    assert client.faults()[0].applied == 2
    news = [report.order.order_id for report in truth(client) if report.exec_type == "new"]
    assert news == (["a", "b"] if kind == "cut_before_ack" else ["b"])


def test_a_cut_does_not_wait_behind_a_hold(client, raw):
    session = raw.session()
    strike(client, "hold_reports", after="1h")
    strike(client, "cut_before_ack", "b")
    session.send(1, bid("a"))
    session.send(2, bid("b"))
    assert "cut_before_ack" in session.ending()[1]
    resumed = raw.resume(session)
    client.clear_faults()
    resumed.until_answered(2)
    assert (session.sequences, resumed.sequences, resumed.answered) == ([], [1, 2], [1, 2])


def test_a_refused_logon_names_its_cause_and_our_client_tries_again(client, cluster, raw):
    strike(client, "refuse_logon", times=4)
    code, text = raw.log_on().ending()
    assert (code, "refuse_logon" in text) == (UNAVAILABLE, True)
    with (
        Client(cluster.target, "A", retry_for_s=0) as impatient,
        pytest.raises(Unavailable, match="refuse_logon"),
    ):
        impatient.session()
    with client.session() as session:
        session.send([bid("a")])
        assert len(session.drain()) == 1
    assert client.faults()[0].applied == 4


def test_a_throttled_session_stays_up(client, raw):
    session = raw.session()
    strike(client, "throttle", qty=1, times=None)
    session.send(1, bid("a"), bid("b"))
    session.until_answered(1)
    client.advance("1s")
    session.send(2, bid("b"))
    session.until_answered(2)
    assert [report.reason for report in truth(client)] == ["", "throttled", ""]
    assert session.sequences == [1, 2, 3]


@pytest.mark.parametrize("seed", range(3))
def test_our_client_loses_and_doubles_nothing(client, seed):
    chance, received = random.Random(seed), []
    for kind in (*CUTS, "refuse_logon"):
        strike(client, kind, times=12, probability=0.15, seed=seed)
    strike(client, "hold_reports", after="1s", times=10, probability=0.2, seed=seed)
    with client.session() as session, client.reports() as reports:
        for batch in range(25):
            session.send(bid(f"{batch}-{n}", chance.choice(["ABC", "XYZ"])) for n in range(3))
            received += session.receive(0.01)
            if batch % 5 == 0:
                client.advance("1s")
        assert sum(fault.applied for fault in client.faults() if fault.kind in CUTS)
        client.clear_faults()
        received += session.drain()
        streamed = [reports.next(PATIENCE_S) for _ in range(75)]

    def by_partition(found):
        ordered = sorted(found, key=lambda report: report.partition)
        return [(one.partition, one.sequence, one.exec_type, one.order.order_id) for one in ordered]

    assert by_partition(received) == by_partition(streamed) == by_partition(truth(client))
    assert len(client.orders()) == len(received) == 75


def test_stale_market_data_stands_still_for_one_firm_and_catches_up(client):
    other = client.as_firm("B")

    def best_bid(stream):
        return str(stream.next(PATIENCE_S).bids[0].price)

    with (
        client.market_data(channels=["depth"]) as stale,
        client.market_data() as whole,
        client.market_data(without_faults=True) as true,
        other.market_data() as others,
    ):
        client.add_fault("stale_market_data", firm="A", after="5s")
        for price in ("9.00", "9.01"):
            other.buy("XYZ", 1, price)
            assert best_bid(true) == best_bid(others) == price
        with client.market_data(cursor=stale.cursor) as resumed:
            for stream in (stale, whole, resumed):
                with pytest.raises(TimeoutError):
                    stream.next(0.1)
            client.advance("5s")
            other.buy("XYZ", 1, "9.02")
            for stream in (stale, whole, resumed):
                assert [best_bid(stream) for _ in range(3)] == ["9.00", "9.01", "9.02"]
        assert best_bid(others) == "9.02"


def test_a_session_without_faults_is_told_what_to_act_out(client, raw):
    session = raw.session(without_faults=True)
    strike(client, "lose_report", "a")
    strike(client, "hold_reports", "b", after="1s")
    strike(client, "cut_before_ack", "c")
    session.send(1, bid("a"), bid("b"))
    session.until_answered(1)
    assert [one.faults for one in session.reports] == [["lose_report"], ["hold_reports"]]
    client.advance("1s")
    session.send(2, bid("c"))
    assert session.ending()[0] == UNAVAILABLE
    told = [(notice.released_through, notice.cut) for notice in session.notices]
    assert (told, session.sequences) == ([(2, ""), (0, "cut_before_ack")], [1, 2])

    strike(client, "refuse_logon")
    refused = raw.log_on(without_faults=True)
    assert refused.ending()[0] == UNAVAILABLE
    assert [notice.logon_refused for notice in refused.notices] == [True]

    client.add_fault("mute", firm="A")
    replay = raw.session(cursor=session.responses[0].cursor, without_faults=True)
    assert [notice.muted for notice in replay.notices] == [True]
    replay.until_answered(2)
    assert [one.faults for one in replay.reports] == [[], ["hold_reports"], []]
    assert [notice.released_through for notice in replay.notices[1:]] == [2]


def test_faults_reach_another_gateway_and_stay_in_their_sandbox(client, cluster):
    client.create_sandbox("red")
    with (
        another_gateway(cluster) as gateway,
        Client(cluster.target, "A", sandbox="red") as red,
        closing(RawFirm(gateway.target, "A", "red")) as far,
        closing(RawFirm(cluster.target, "A", "red")) as near,
    ):
        start(red)
        session = far.session()
        strike(red, "hold_reports", after="1h")
        strike(red, "cut_before_ack")
        assert client.send(bid("a")).order.status == "new"
        assert near.submit(bid("a")).exception().code() == UNAVAILABLE
        assert "cut_before_ack" in session.ending()[1]
        resumed = near.resume(session)
        assert far.replay() == []
        red.clear_faults()
        assert resumed.take(1) == far.replay() == [1]
    client.delete_sandbox("red")
