"""Auctions and the close with real processes."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from paperpit import commands, option
from tests.support.pit import events, levels
from tests.support.processes import ROOT, eventually, take_down

CALL, PUT = "XYZ121222C00050000", "XYZ121222P00050000"


def test_the_example_answers_and_each_firm_sees_only_its_own_name(client, cluster, cli):
    example = [sys.executable, ROOT / "examples/answer_auctions.py", cluster.target]
    with subprocess.Popen(example, stdout=subprocess.PIPE, text=True) as maker:
        try:
            maker.stdout.readline()
            client.solicit(CALL, "buy", 500, "2.10", order_id="a", contra_firm="BANK", surrender=77)
            assert maker.stdout.readline().split() == ["A0.1", "new"]
        finally:
            maker.terminate()
    (broadcast,) = client.stream_auctions(from_start=True, stop_at_end=True)
    assert [broadcast] == client.auctions()
    client.advance("1s")

    (seen,) = client.as_firm("MAKER").auction_results()
    assert [party.firm for party in seen.parties] == ["", "", "MAKER"]
    assert (seen.branch, seen.surrender_qty) == ("crossed", 0)
    assert client.as_firm("STRANGER").auction_results() == []
    assert "MAKER" in cli("auction-results").stdout
    story = cli("explain", "a", "--firm", "A").stdout
    assert "responses count only if they can improve the whole order" in story
    assert "MAKER" not in story
    assert "BANK" not in story


def test_alerts_are_streamed(client):
    with client.stream_alerts() as alerts:
        client.solicit(CALL, "buy", 500, "2.10", order_id="a")
        alert = alerts.next(30)
    assert (alert.kind, alert.order_id, client.alerts()) == (
        "affiliated_solicitation",
        "a",
        [alert],
    )


@pytest.mark.parametrize("back_in_time", [True, False])
def test_a_killed_auction_service_ends_the_auction_or_lets_it_go(client, cluster, back_in_time):
    client.add_instruments([option(PUT)])
    client.facilitate(CALL, "buy", 100, "2.10", order_id="agency")
    client.as_firm("B").sell(CALL, 30, "2.10", order_id="book")
    take_down(cluster, client, "auction")
    client.advance("1s")
    with ThreadPoolExecutor() as pool, client.session() as session:
        cancel = pool.submit(client.as_firm("B").cancel, CALL, "book")
        session.send([commands.order(CALL, "buy", 1, "1.00", order_id="held")])
        session.send([commands.order(PUT, "buy", 1, "1.00", order_id="free")])
        assert events(session.receive(30)) == ["free new"]
        if back_in_time:
            cluster.revive()
        else:
            client.advance("2s")
        assert events(session.drain())[-1] == "held new"
        assert events(cancel.result().reports) == [
            "book cancel_refused too_late" if back_in_time else "book cancelled requested"
        ]
    agency = client.order(CALL, "agency")
    assert (agency.cum_qty, agency.reason) == ((100, "") if back_in_time else (0, "system_issue"))
    assert levels(client.book(CALL).bids) == ["1@1.00"]


def test_close_orders_survive_a_kill_at_each_stage(client, cluster):
    client.set_official_close("XYZ", "25.10")
    client.close_order("XYZ", "buy", 500, order_id="a")
    client.as_firm("B").close_order("XYZ", "sell", 300)
    for moment in ("15:39", "15:40", "16:00"):
        for name in ("matching", "auction", "router", "away"):
            cluster.kill(name)
        client.advance_to(moment)
    eventually(lambda: client.order("XYZ", "a").status == "filled")
    fills = [
        report.fill
        for report in client.drop_copy(trades_only=True, from_start=True, stop_at_end=True)
    ]
    assert [(fill.qty, fill.last_market) for fill in fills] == [(300, "PAPERPIT"), (200, "NYSE")]
