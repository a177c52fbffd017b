"""What happens between two pieces of a save or of a restore."""

import asyncio
import queue
from contextlib import aclosing

import grpc
import pytest

from paperpit.cluster.cluster import wait_until
from paperpit.files import saved as form
from paperpit.market.refusals import NotNow
from paperpit.protocol.contract import path_of
from paperpit.runtime.redis.connection import connect, connect_sync
from paperpit.runtime.redis.saving.export import Export
from paperpit.v1.saving_pb2 import RestoreRequest
from tests.promises.stored import keep_busy
from tests.saving.test_restoring import FROZEN, file_of


def save_around(cluster, changes):
    """Makes one change after each of the first parts, while the tables are being read."""

    async def export():
        async with (
            connect(cluster.redis_url) as redis,
            aclosing(Export(redis, cluster.topology).parts(None)) as parts,
        ):
            frames = []
            async for part in parts:
                frames.append(form.pack(part))
                if changes:
                    await asyncio.to_thread(changes.pop(0))
            return file_of(frames)

    return asyncio.run(export())


def tables(cluster, prefix):
    readers = {
        b"hash": lambda key: redis.hgetall(key),
        b"set": lambda key: redis.smembers(key),
        b"zset": lambda key: redis.zrange(key, 0, -1),
        b"list": lambda key: set(b"\0".join(redis.lrange(key, 0, -1)).split(b"\0")),
    }
    with connect_sync(cluster.redis_url) as redis:
        keys = {key for name in ("table", "cold") for key in redis.keys(f"{prefix}}}:{name}*")}
        return {key.partition(b"{")[2]: readers[redis.type(key)](key) for key in keys}


@pytest.mark.parametrize("days", [0, 6])
def test_what_changes_while_the_tables_are_read_is_in_the_file(client, cluster, saved, days):
    keep_busy(client)
    client.cancel("ABC", "stop")
    trade = client.as_firm("B").sell("ABC", 10, "10.00").reports[-1].message.fill.trade_id
    changes = [
        lambda: client.as_firm("B").sell("ABC", 250, "10.00"),
        *[client.settle] * 6,
        lambda: client.bust_trade(trade),
        lambda: client.buy("ABC", 5, "9.00", order_id="new", tif="gtc"),
        lambda: client.cancel("ABC", "reserve"),
        lambda: client.advance(f"{days * 86_400 + 20}s"),
    ]
    saved.write_bytes(save_around(cluster, changes))
    copy = client.create_sandbox_from(saved)
    expected, found = tables(cluster, "paperpit:{*"), tables(cluster, f"*:{copy.name}.*")
    # A restore forgets the sessions.
    expected.pop(b"matching.0}:table:sessions", None)
    assert any(b"}:cold:" in key for key in expected)
    assert found == expected


def test_a_reset_during_a_save_makes_it_fail(client, cluster):
    with pytest.raises(NotNow, match="the exchange was reset"):
        save_around(cluster, [client.reset])


def test_a_restore_that_is_given_up_or_overtaken_leaves_nothing(client, cluster):
    def begin():
        requests = queue.SimpleQueue()
        call = channel.stream_stream(path_of("RestoreRequest"))(iter(requests.get, None), 60)
        requests.put(RestoreRequest(chunk=FROZEN.read_bytes()).SerializeToString())
        next(call)
        assert redis.keys("*:restoring-*:table:*")
        return call, requests

    with grpc.insecure_channel(cluster.target) as channel, connect_sync(cluster.redis_url) as redis:
        call, requests = begin()
        call.cancel()
        requests.put(None)
        wait_until(lambda: not redis.keys("*:restoring-*"))
        assert "ABC" not in [one.symbol for one in client.instruments()]

        call, requests = begin()
        client.reset()
        requests.put(None)
        with pytest.raises(grpc.RpcError, match="was reset or restored while"):
            list(call)
        assert redis.keys("*:restoring-*") == []
