"""A restored copy goes on exactly as the original does."""

import threading
from contextlib import nullcontext
from operator import methodcaller

import pytest

from paperpit import Client, Cluster, commands
from paperpit.cluster.cluster import wait_until
from paperpit.runtime.redis.connection import connect_sync
from paperpit.tools.chaos import load
from paperpit.tools.chaos.client_checks import compare_orders
from paperpit.tools.chaos.flow import Flow
from tests.support.history import begin, play, play_alike, script


@pytest.fixture(scope="module", params=[1, 2])
def operator(request, shared_cluster):
    running = nullcontext(shared_cluster) if request.param == 1 else Cluster(partitions=2)
    with running as cluster, Client(cluster.target, "A") as client:
        client.redis_url = cluster.redis_url
        yield client
        for sandbox in client.sandboxes():
            client.delete_sandbox(sandbox.name)
        assert [line for line in cluster.log().splitlines() if '"level": "error"' in line] == []


def leave_work_open(client):
    """An auction that is running, and a route that has no answer yet."""
    series = load.SERIES[0]
    client.set_traffic(False)
    for symbol in (series, "KO"):
        client.operator_cancel(symbol=symbol)
    client.advance("10s")
    for venue in load.VENUES:
        client.set_away_quote(series, venue, bid="2.00", ask="2.20", size=50)
    client.set_away_quote("KO", "ARCA", bid="0.40", ask="0.50", size=100)
    client.add_fault("delay", symbol="KO", times=1, after="2s")
    client.as_firm("ALPHA").buy("KO", 10, "0.50", order_id="routed")
    client.as_firm("BETA").facilitate(series, "buy", 60, "2.10", order_id="crossed")
    client.set_traffic(True)
    client.settle()
    assert client.auctions()
    assert "routed" in [route.order_id for route in client.routes()]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_copy_goes_on_as_the_original_does(operator, saved, seed):
    steps = list(script(seed, rounds=10))
    before, after = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    # One seed goes from the default exchange to a sandbox, and the other the other way.
    original = operator if seed % 2 else operator.in_sandbox(operator.create_sandbox().name)
    begin(original, seed)
    play(original, before)
    leave_work_open(original)
    original.save(saved)
    if seed % 2:
        copy = operator.in_sandbox(operator.create_sandbox_from(saved).name)
    else:
        (copy := operator).restore(saved)

    timelines = [one.as_firm("ALPHA").explain("routed").message for one in (original, copy)]
    assert timelines[0] == timelines[1]
    expected = play_alike(original, copy, after)
    assert [name for name, items in expected.items() if not items] == []
    # Through the close, the night and the reconciliation.
    play_alike(
        original, copy, [methodcaller("set_traffic", False), methodcaller("advance_to", load.END)]
    )
    audit = copy.audit()
    assert (audit.violations, audit.unchecked) == ([], [])
    assert audit.checked.trades == original.audit().checked.trades > 0


def test_a_save_under_load_is_one_instant(operator, saved):
    begin(operator, 3, mode="running")
    stop, sent = threading.Event(), []

    def trade(firm):
        flow, client = Flow(3, firm), operator.as_firm(firm)
        with client.session() as session:
            while not stop.is_set():
                resting = [commands.order("KO", "buy", 1, "0.10") for _ in range(10)]
                session.send([*resting, *(flow.next() for _ in range(10))])
                sent.append(len(session.drain()))

    traders = [threading.Thread(target=trade, args=(firm,)) for firm in load.FIRMS]
    for trader in traders:
        trader.start()
    try:
        wait_until(lambda: len(sent) >= 30)
        operator.save(saved)
    finally:
        stop.set()
        for trader in traders:
            trader.join()
    operator.reset(load.instruments(), start=load.START)

    copy = operator.in_sandbox(operator.create_sandbox_from(saved).name)
    copy.set_clock("manual")
    copy.settle()
    for firm in map(copy.as_firm, load.FIRMS):
        with firm.reports(from_start=True, stop_at_end=True) as reports:
            told = [report.message for report in reports]
        held = [order.message for order in firm.orders(include_finished=True)]
        assert held
        assert list(compare_orders(firm.firm, told, held)) == []
    assert copy.audit().violations == []
    with connect_sync(operator.redis_url) as redis:
        assert redis.keys("*:change_log") == redis.keys("*:saving") == []
