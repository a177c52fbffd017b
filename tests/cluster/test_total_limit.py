"""`max_total_open_orders`: all firms' open orders together must fit matching's memory."""

from paperpit import Client, Cluster, commands, option, stock

CALL = "XYZ121222C00050000"


def test_the_limit_covers_every_firm_and_kind_and_outlives_a_reset_and_a_restart(tmp_path):
    (config := tmp_path / "paperpit.yaml").write_text("max_total_open_orders: 3")
    with Cluster(config=config) as cluster, Client(cluster.target, "A") as a:
        a.reset([stock("XYZ"), option(CALL, ticks="penny")], start="2012-11-20 10:00:00")
        b = a.as_firm("B")
        a.set_firm("B", market_maker_in=["XYZ"])
        a.buy("XYZ", 1, "1.00", order_id="first")
        b.buy("XYZ", 1, "1.00")

        # There is room for one order, and each of these needs two.
        two_sides = commands.quote(CALL, bid="1.00", ask="2.00", size=1)
        refusals = [
            b.mass_quote([two_sides]).reports[0],
            a.facilitate(CALL, "buy", 50, "1.50").reports[0],
            a.solicit(CALL, "buy", 500, "1.50", contra_firm="D").reports[0],
        ]
        assert not b.buy("XYZ", 1, "1.00").refused
        cluster.kill("matching")
        refusals.append(a.as_firm("C").buy("XYZ", 1, "1.00").reports[0])
        for report in refusals:
            assert report.reason == "too_many_orders"
            assert "memory for 3 open orders" in report.text

        assert not a.replace("XYZ", "first", price="1.01").refused
        a.cancel("XYZ", "first")
        assert not b.buy("XYZ", 1, "1.00").refused
