"""Session faults as the operator sees them: their counts, an order's timeline, and saving."""

import json

from paperpit import Client, commands, stock
from paperpit.cluster.cluster import Cluster, wait_until
from paperpit.runtime.kernel.partitions import partition_of

START = "2012-11-20 10:00:00"


def test_explain_shows_what_a_fault_did_before_the_order_was_entered(client, cli):
    client.reset([stock("XYZ")], start=START)
    cli("faults", "add", "reject_order", "--firm", client.firm, "--times", "1")
    client.add_fault("repeat_report", firm=client.firm, order_id_prefix="b")
    assert client.buy("XYZ", 100, "10.00", order_id="b").reason == "system_issue"
    client.advance("1s")
    assert not client.buy("XYZ", 100, "10.00", order_id="b").refused
    client.settle()
    assert [e.text for e in client.explain("b").events if e.text.startswith("fault")] == [
        "fault 1 (reject_order) refuses the order, which may be sent again",
        "fault 2 (repeat_report) has report 1 (rejected) sent twice",
        "fault 2 (repeat_report) has report 2 (new) sent twice",
    ]
    listed = json.loads(cli("faults", "--json").stdout)
    assert [(one["applied"], one["withholding"]) for one in listed] == [(1, 0), (2, 0)]


def test_a_slow_order_outlives_a_restore_and_not_a_reset(client, tmp_path):
    client.reset([stock("XYZ")], start=START)
    client.add_fault("slow_order", firm=client.firm, after="2s")
    with client.session() as session:
        session.send([commands.order("XYZ", "buy", 100, "10.00", order_id="b")])
        wait_until(lambda: client.faults()[0].withholding == 1)
        client.save(tmp_path / "saved")
        client.advance("2s")
    client.reset([stock("XYZ")], start=START)
    assert not client.buy("XYZ", 1, "9.00").refused
    client.restore(tmp_path / "saved")
    assert (client.orders(), client.faults()[0].withholding) == ([], 1)
    client.advance("2s")
    assert [order.order_id for order in client.orders()] == ["b"]
    assert not client.audit().violations


def test_partitions_share_a_faults_times_and_a_throttles_rate():
    assert {partition_of(symbol, 2) for symbol in ("XYZ", "KO")} == {0, 1}
    with Cluster(partitions=2) as cluster, Client(cluster.target) as client:
        client.reset([stock("XYZ"), stock("KO")], start=START)

        def reasons(*symbols):
            return [(client.buy(one, 1, "9.00").reason, client.settle())[0] for one in symbols]

        client.add_fault("reject_order", firm=client.firm, times=3)
        assert reasons("XYZ", "KO", "XYZ", "KO") == ["system_issue"] * 3 + [""]
        client.add_fault("throttle", firm=client.firm, qty=2, times=2)
        assert reasons("XYZ", "KO", "KO") == ["", "", "throttled"]
        assert client.mass_cancel().reason == "throttled"
        assert client.mass_cancel().affected_orders == 3
        client.add_fault("refuse_logon", firm=client.firm, times=2)
        client.session().close()
        client.settle()
        assert [fault.applied for fault in client.faults()] == [3, 2, 2]
        assert not client.audit().violations
