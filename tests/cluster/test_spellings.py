"""BRK/B and BRK.B are one stock, also in data that has it stored with the slash."""

from contextlib import contextmanager

from paperpit import Client, Cluster, stock
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import connect_sync

KEY = topology.key(topology.CLOCK.owner, "spellings")


def test_both_spellings_meet_in_one_book(client):
    assert client.add_instruments([stock("BRK/B"), stock("brk.b"), stock("BRK-B")]) == 2
    client.buy("BRK/B", 100, "10.00", order_id="mine")
    client.as_firm("B").sell("BRK.B", 40, "10.00")
    assert client.order("BRK.B", "mine").cum_qty == 40
    assert [one.symbol for one in client.positions()] == ["BRK.B"]


@contextmanager
def exchange(redis_url):
    # The two spellings of BRK.B hash to different partitions.
    with Cluster(redis_url=redis_url, partitions=2) as cluster, Client(cluster.target) as client:
        yield client
        assert '"level": "error"' not in cluster.log()


def test_data_with_slashes_opens_whole(redis_url):
    listed = ["BRK/B", "BF/B", "BF.B"]
    with connect_sync(redis_url) as redis:
        # Told to keep these spellings, an exchange stores what release 1 did.
        redis.set(KEY, " ".join(listed))
        with exchange(redis_url) as client:
            client.reset(map(stock, listed), start="2012-11-20 10:00")
            for qty, symbol in enumerate(listed, 100):
                client.buy(symbol, qty, "10.00", order_id="old")
        redis.delete(KEY)
    with exchange(redis_url) as client:
        assert [client.order(symbol, "old").qty for symbol in listed] == [100, 101, 102]
        client.as_firm("B").sell("BRK.B", 40, "10.00")
        assert client.order("BRK.B", "old").cum_qty == 40
        assert [one.symbol for one in client.positions()] == ["BRK/B"]
        assert client.add_instruments([stock("BRK.B"), stock("HEI/A")]) == 1
        assert client.instrument("HEI/A").symbol == "HEI.A"
        assert not client.audit().violations
