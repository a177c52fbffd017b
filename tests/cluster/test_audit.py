import json

from paperpit import stock
from paperpit.cluster.cluster import wait_until
from paperpit.runtime.kernel.topology import COMMANDS, REPORTS
from paperpit.runtime.redis.connection import connect_sync


def trade(client, times=1):
    for _ in range(times):
        client.sell("XYZ", 100, "10.00")
        client.as_firm("B").buy("XYZ", 100, "10.00")


def test_it_covers_what_has_happened_since_the_reset(client, cli):
    trade(client, 2)
    client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    trade(client)
    client.settle()
    result = json.loads(cli("audit", "--json").stdout)
    assert (result["violations"], result["unchecked"]) == ([], [])
    assert (result["checked"]["requests"], result["checked"]["trades"]) == (2, 1)
    assert cli("audit").stdout.endswith("no violations\n")


def test_a_lost_entry_fails_the_command(cluster, client, cli):
    trade(client, 3)
    with connect_sync(cluster.redis_url) as redis:
        redis.xdel(REPORTS.key, redis.xrange(REPORTS.key)[-3][0])
    found = json.loads(cli("audit", "--json", status=1).stdout)["violations"]
    assert {"no_gap", "one_outcome"} <= {violation["check"] for violation in found}


def test_trimming_and_an_outage_are_named_and_are_no_violation(cluster, client):
    trade(client, 3)
    client.settle()
    cluster.kill("fees", restart=False)
    trade(client)
    with connect_sync(cluster.redis_url) as redis:
        for stream in (REPORTS, COMMANDS):
            redis.xtrim(stream.key, 3, approximate=False)
    wait_until(lambda: any("fees, which is down" in one for one in client.audit().unchecked))
    result = client.audit()
    assert result.violations == []
    for words in ("trimmed matching.0/reports", "trimmed matching.0/commands", "yet to read: 2"):
        assert any(words in text for text in result.unchecked), words


def test_a_service_that_missed_the_reset_is_left_out(cluster, client):
    client.add_fault("phantom_fill", symbol="XYZ", side="buy", qty=1, price="10.00")
    cluster.kill("router", restart=False)
    client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    trade(client)
    result = client.audit()
    assert result.violations == []
    assert "all of router: it has yet to learn of the last reset" in result.unchecked


def test_it_runs_while_simulated_traffic_does(client):
    client.reset(traffic=True)

    def has_seen_trades():
        result = client.audit()
        assert result.violations == []
        return result.checked.trades >= 3

    wait_until(has_seen_trades)
