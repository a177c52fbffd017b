"""What sessions keep in Redis has a bound, and what release 1 kept still opens."""

import asyncio
import json
import time

import pytest

from paperpit import stock
from paperpit.cluster.cluster import wait_until
from paperpit.runtime.redis.connection import connect, connect_sync
from paperpit.runtime.redis.namespaces import within
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import janitor
from paperpit_fix.codec import Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.ledger import Ledger, Request
from paperpit_fix.logon import Identity
from paperpit_fix.session import Session
from paperpit_fix.store import Place, Store

BUY = "55=XYZ|54=1|40=2|38=100|44=10"


@pytest.fixture
def redis(cluster):
    with connect_sync(cluster.redis_url) as redis:
        yield redis


def tag_of(sender):
    return "paperpit:{{fix:{0}:{0}}}".format(sender.encode().hex())


def with_redis(url, work):
    async def run():
        async with connect(url) as client:
            return await work(client)

    return asyncio.run(run())


def test_a_reset_and_then_time_free_a_session_that_never_comes_back(client, cluster, dial, redis):
    dial("GONE").log_on().send("D", f"11=o1|{BUY}").expect("150=0").log_out()
    assert redis.exists(f"{tag_of('GONE')}:ledger")
    client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    wait_until(lambda: not redis.exists(f"{tag_of('GONE')}:ledger"))
    for more_s, keys in ((-60, 3), (60, 0)):
        now_s = int(time.time()) + janitor.FORGET_AFTER_S + more_s
        with_redis(cluster.redis_url, lambda one, now_s=now_s: janitor.sweep(one, now_s))
        assert len(redis.keys(f"{tag_of('GONE')}:*")) == keys


def test_release_1s_notes_become_the_ledger(client, dial, redis):
    old, tag = client.as_firm("OLD"), tag_of("OLD")
    old.buy("XYZ", 100, "10", order_id="o1")
    with old.reports() as reports:
        meta = {"format": 1, "next_in": 5, "next_out": 5, "cursor": f"{reports.cursor}+1"}
    redis.hset(f"{tag}:meta", mapping=meta)
    notes = {
        ("order", json.dumps(["XYZ", "o1"])): json.dumps([[[55, "xyz"], [1, "ACC"]]]),
        ("order", json.dumps(["XYZ", "gone"])): json.dumps([[[55, "XYZ"]]]),
        ("name", json.dumps(["XYZ", "o1"])): "o2",
        ("request", "o2"): json.dumps(["o1", "o1"]),
    }
    for (kind, about), text in notes.items():
        redis.set(f"{tag}:note:{kind}:{about.encode().hex()}", text)
    for qty in (10, 20):
        client.sell("XYZ", qty, "10")
    session = dial("OLD", number=5).log_on("").expect("34=6|11=o2|37=o1|55=xyz|1=ACC|32=20")
    session.send("D", f"11=o1|{BUY}").expect("150=8|103=6|39=1")
    session.send("F", "11=o3|41=o2|55=XYZ").expect("150=4|41=o2|1=ACC").log_out()
    assert (redis.keys(f"{tag}:note:*"), redis.hget(f"{tag}:meta", "format")) == ([], b"2")


def test_a_sandboxs_kept_messages_stay_within_their_share(redis_url):
    async def fill(client):
        await client.hset("paperpit:sandbox:red.1:{sandboxes}:life", "incarnation", 1)
        who = Identity("A", "A", False, "red", None, Dialect("FIX.4.4", is_standard=True))
        store = Store(within(client, "red.1"), who, max_sandbox_mb=1)
        await store.take_over()
        session = Session(Message("FIX.4.4", [(35, "A"), (49, "A"), (56, "PPIT")]), 1, 1, 0)
        for _ in range(100):
            for _ in range(10):
                session.send("8", [(58, "x" * 1_000)], 0)
            await store.commit(Place(1, session.next_out, ""), session.outbox, {})
            session.outbox.clear()
        return list(await store.kept(1, 1_000)), list(await store.kept(993, 995))

    kept, some = with_redis(redis_url, fill)
    assert kept == list(range(kept[0], 1_001))
    assert 2**20 / 16 < len(kept) * 1_070 < 2**20 / 7
    assert some == [993, 994, 995]


def test_past_its_limit_a_ledger_forgets_what_has_finished_and_keeps_what_lives():
    ledger = Ledger(most_ids=100)
    ledger.set_time(1_353_423_600 * 10**9)
    for number in range(1_000):
        state = pb.Order(symbol="XYZ", order_id=str(number), leaves_qty=int(number < 10))
        ledger.put_request(Request(str(number), "D", ledger.adopt(state), day=ledger.today))
        ledger.keep_within_bounds()
        assert max(len(ledger.orders), len(ledger.requests)) <= 100
    assert all(ledger.holder_of(str(number)) for number in (*range(10), 999))
