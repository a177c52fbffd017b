"""A resumed session or report stream is told when its replay is over."""

import queue

import grpc
import pytest

from paperpit import commands
from paperpit.market.refusals import Invalid
from paperpit.v1 import reports_pb2, reports_pb2_grpc, trading_pb2, trading_pb2_grpc

FIRM_A = (("paperpit-firm", "A"),)
MISSED = 3_000


def miss_many(client):
    """Gives a cursor from before more reports than one message holds."""
    with client.reports() as reports:
        cursor = reports.cursor
    with client.session() as session:
        session.send(commands.order("XYZ", "buy", 1, "9.00") for _ in range(MISSED))
    return cursor


def test_a_report_stream_catches_up_after_the_last_missed_report(client):
    with client.reports(cursor=miss_many(client)) as reports:
        assert reports.next(10).sequence == 1
        assert not reports.caught_up
        assert [report.sequence for report in reports.catch_up()] == list(range(2, MISSED + 1))
        assert reports.caught_up
        client.buy("XYZ", 1, "9.00")
        assert reports.next(10).sequence == MISSED + 1
    with client.drop_copy() as copies, pytest.raises(Invalid, match="only a stream of reports"):
        copies.catch_up()


def test_a_resumed_session_is_told_after_its_replay(client, cluster):
    logon = trading_pb2.Logon(session_id="s", cursor=miss_many(client), announce_caught_up=True)
    requests, seen = queue.SimpleQueue(), 0
    requests.put(trading_pb2.TradeRequest(logon=logon))
    with grpc.insecure_channel(cluster.target) as channel:
        trade = trading_pb2_grpc.TradingServiceStub(channel).Trade
        for response in trade(iter(requests.get, None), metadata=FIRM_A, timeout=30):
            seen += len(response.reports)
            if response.caught_up:
                break
        requests.put(None)
    assert response.caught_up
    assert seen == MISSED
    with client.session() as session:
        assert session.catch_up() == []
        assert session.caught_up


@pytest.mark.parametrize("is_asked", [False, True])
def test_the_notice_comes_only_when_asked_for(client, cluster, is_asked):
    client.buy("XYZ", 1, "9.00")
    request = reports_pb2.StreamReportsRequest(
        subscription={"from_start": True, "stop_at_end": True}, announce_caught_up=is_asked
    )
    with grpc.insecure_channel(cluster.target) as channel:
        stream = reports_pb2_grpc.ReportServiceStub(channel).StreamReports
        responses = list(stream(request, metadata=FIRM_A, timeout=30))
    seen = [(len(response.reports), response.caught_up) for response in responses]
    assert seen == [(0, False), (1, False)] + [(0, True)] * is_asked
