"""ListOrders joins the open orders in memory with the finished ones in Redis."""

import pytest

from paperpit import commands, stock
from paperpit.protocol.transport import PAGE_SIZE
from paperpit_matching import order_listing

SYMBOLS = ("AB", "ABC", "XYZ")


@pytest.mark.parametrize("count", [3, PAGE_SIZE + 1])
def test_pages_have_every_order_once_and_in_order_across_days_and_a_restart(cluster, client, count):
    client.reset(map(stock, SYMBOLS), start="2012-11-19 10:00:00")
    entered = [(symbol, f"o{n}", n % 3) for symbol in SYMBOLS for n in range(count)]

    def send(kind, tif):
        with client.session() as session:
            mine = (one for one in entered if one[2] == kind)
            session.send(commands.order(s, "buy", 1, "1", order_id=i, tif=tif) for s, i, _ in mine)
            session.drain()

    send(0, "ioc")
    send(1, "gtc")
    client.advance("24h")
    send(2, "ioc")
    client.as_firm("AA").buy("XYZ", 1, "1", order_id="o0", tif="ioc")
    cluster.kill("matching")

    def listed(*symbol, **options):
        return [(order.symbol, order.order_id) for order in client.orders(*symbol, **options)]

    every = sorted(one[:2] for one in entered)
    assert listed(include_finished=True) == every
    assert listed() == sorted(one[:2] for one in entered if one[2] == 1)
    assert listed("AB", include_finished=True) == every[:count]
    for order_id in ("o0", "o1", "o2"):
        everywhere = [(symbol, order_id) for symbol in SYMBOLS]
        assert listed(order_id=order_id, include_finished=True) == everywhere
        assert listed("ABC", order_id=order_id, include_finished=True) == everywhere[1:2]
    assert listed(order_id="o0") == listed(order_id="o", include_finished=True) == []


def test_more_open_orders_than_one_step_looks_at_are_all_listed(client):
    ids = [f"o{n}" for n in range(order_listing.KEYS_PER_STEP + 100)]
    with client.session() as session:
        session.send(commands.order("XYZ", "buy", 1, "1", order_id=one) for one in ids)
        session.drain()
    assert [order.order_id for order in client.orders()] == sorted(ids)
