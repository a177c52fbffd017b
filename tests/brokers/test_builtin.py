from contextlib import closing

import pytest

from paperpit.client import PaperpitError
from paperpit.cluster.cluster import wait_until
from paperpit.tools.drill.builtin import BuiltinBroker

CALL = "XYZ121222C00050000"


@pytest.fixture
def broker(client, cluster):
    with closing(BuiltinBroker({"PAPERPIT_TARGET": cluster.target, "PAPERPIT_FIRM": "B"})) as made:
        yield made


def order(broker, order_id, side, qty, price, symbol="XYZ", **more):
    terms = {"side": side, "qty": qty, "price": price, "tif": "day", **more}
    broker.instruct({"action": "order", "order_id": order_id, "symbol": symbol, **terms})


def comes_to(broker, order_id, filled, open_qty):
    wait_until(lambda: broker.books()["orders"][order_id] == {"filled": filled, "open": open_qty})


def test_it_books_a_sale_and_its_correction_and_bust(client, broker):
    client.buy("XYZ", 40, "10.02")
    order(broker, "o1", "sell", 100, "10.00")
    comes_to(broker, "o1", 40, 60)
    assert broker.books()["cash"] == "400.80"
    (fill,) = client.buy("XYZ", 30, "10.00").fills
    client.correct_trade(fill.trade_id, qty=10, price="9.00")
    comes_to(broker, "o1", 50, 30)
    assert broker.books()["cash"] == "490.80"
    client.bust_trade(fill.trade_id)
    comes_to(broker, "o1", 40, 30)
    assert (broker.books()["positions"], broker.books()["cash"]) == ({"XYZ": -40}, "400.80")


def test_a_stop_waits_and_a_contract_is_for_100_shares(client, broker):
    client.sell(CALL, 5, "1.50")
    order(broker, "stop", "buy", 3, None, CALL, stop="2.00")
    order(broker, "limit", "buy", 2, "1.50", CALL)
    comes_to(broker, "limit", 2, 0)
    assert broker.books()["orders"]["stop"] == {"filled": 0, "open": 3}
    assert broker.books()["cash"] == "-300.00"


def test_it_goes_on_after_the_gateway_dies(client, cluster, broker):
    client.sell("XYZ", 40, "10.00")
    cluster.kill("gateway")
    order(broker, "o1", "buy", 100, "10.00")
    cluster.revive()
    comes_to(broker, "o1", 40, 60)


def test_it_says_why_it_cannot_log_on(cluster):
    where = {"PAPERPIT_TARGET": cluster.target, "PAPERPIT_FIRM": "B", "PAPERPIT_SANDBOX": "none"}
    with pytest.raises(PaperpitError, match="none"):
        BuiltinBroker(where)
