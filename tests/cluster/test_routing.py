"""Routing with real processes."""

import csv
import json

import pytest

from paperpit.client import NotFound
from tests.support.pit import events
from tests.support.processes import take_down


def test_orders_are_released_and_the_books_balance_after_each_crash(client, cluster):
    client.set_away_quote("XYZ", "ARCA", ask="10.00", size=100)
    client.add_fault("delay", after="1s")
    client.buy("XYZ", 10, "10.00", order_id="first")
    client.cancel("XYZ", "first")
    client.settle()
    take_down(cluster, client, "router")
    assert client.advance("5s").services_down == ["router"]
    assert client.order("XYZ", "first").status == "cancelled"
    cluster.revive()
    cluster.wait_until_ready()

    client.buy("XYZ", 20, "10.00", order_id="second")
    client.settle()
    take_down(cluster, client, "away")
    assert client.advance("9s").services_down == ["away"]
    assert client.order("XYZ", "second").reason == "away_market_better"
    cluster.revive()
    cluster.wait_until_ready()

    client.clear_faults()
    client.buy("XYZ", 5, "10.00")
    client.advance_to("2012-11-21 07:00")
    errors = client.error_positions()
    assert [(p.account, p.cause, p.qty) for p in errors] == [
        ("exchange", "late_fill", 10),
        ("broker", "late_fill", 20),
    ]
    cleared = sum(execution.qty for execution in client.clearing_file("2012-11-20"))
    assert cleared == client.positions()[0].net_qty + sum(p.qty for p in errors) == 35
    assert client.routes() == []


def test_a_running_clock_releases_by_itself(client):
    client.set_away_quote("XYZ", "ARCA", ask="10.00")
    client.add_fault("drop_order", times=1)
    with client.reports() as reports:
        client.buy("XYZ", 10, order_id="a")
        client.advance("2900ms")
        client.set_clock("running")
        told = [reports.next(30) for _ in range(5)]
    assert events(told) == ["a new", "a routed", "a released", "a routed", "a trade 10@10.00"]


def test_explain_tells_causes_before_effects_and_errors_export(client, cli, tmp_path):
    cli("away", "quote", "XYZ", "arca", "--bid", "9.90", "--ask", "10.00", "--size", 10)
    cli("faults", "add", "delay", "--after", "5s", "--times", 1)
    assert "routed" in cli("buy", "XYZ", 10, "10.00", "--id", "=1+1", "--firm", "A").stdout
    assert "R0.1" in cli("routes").stdout
    cli("clock", "advance", "5s")

    story = client.explain("=1+1")
    steps = [(event.service, event.text.split()[0]) for event in story.events]
    # The cancel attempt and the release report have one cause, and no order between them.
    steps[6:8] = sorted(steps[6:8], reverse=True)
    assert steps == [
        ("matching", "new:"),
        ("matching", "routed:"),
        ("router", "route"),
        ("away", "fault"),
        ("away", "ARCA"),
        ("router", "route"),
        ("matching", "released:"),
        ("away", "the"),
        ("away", "ARCA's"),
        ("router", "error"),
        ("router", "error"),
    ]
    assert all(event.rule for event in story.events)
    assert [(p.cause, p.open_qty, p.pnl) for p in story.error_positions] == [("late_fill", 0, -1)]
    assert "A release is not self-help" in cli("explain", "=1+1", "--firm", "A").stdout
    with pytest.raises(NotFound):
        client.as_firm("B").explain("=1+1")

    cli("errors", "--csv", tmp_path / "errors.csv")
    (row,) = csv.DictReader((tmp_path / "errors.csv").read_text().splitlines())
    assert (row["order_id"], row["pnl"], row["qty"]) == ("'=1+1", "-1.00", "10")
    assert json.loads(cli("faults", "--json").stdout)[0]["applied"] == 1


def test_an_order_that_the_exchange_did_not_keep_is_explained_too(client):
    client.buy("NOPE", 1, "1.00", order_id="a")
    (event,) = client.explain("a").events
    assert event.text == "rejected: unknown_symbol: NOPE is not listed"


def test_interventions_tell_the_owner_and_stay_on_record(client, cli):
    client.set_away_quote("XYZ", "ARCA", ask="10.00")
    client.add_fault("drop_order")
    client.buy("XYZ", 10, order_id="a")
    assert "name a venue" in cli("operator-cancel", status=2).stderr
    cli("release", "--venue", "ARCA", "--note", "line down")
    cli("operator-cancel", "--firm", "A")
    cli("self-help", "ARCA")
    assert client.transfer_position("XYZ", 10).reason == "not_allowed"
    reports = list(client.reports(from_start=True, stop_at_end=True))
    assert "released by the operator (line down)" in reports[2].text
    assert reports[-1].reason == "system_issue"
    client.advance("30d")
    kinds = [line.kind for line in client.determinations()]
    assert kinds == ["release", "release", "cancel", "self_help", "transfer_refused"]
