"""Sandboxes through real gateways, with one partition and with two."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.client import ExchangeReset, NotFound, Refused
from paperpit.market.times import parse_moment
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.redis.connection import connect_sync
from paperpit.v1 import market_data_pb2, market_data_pb2_grpc, operator_pb2, trading_pb2
from paperpit.v1.sandbox_pb2 import CreateSandboxRequest
from paperpit.v1.sandbox_pb2_grpc import SandboxServiceStub
from paperpit.v1.trading_pb2_grpc import TradingServiceStub
from tests.support.gateways import another_gateway
from tests.support.processes import eventually, take_down

SETUP = operator_pb2.Setup(
    clock_mode=operator_pb2.CLOCK_MODE_MANUAL,
    start_ns=parse_moment("2012-11-20 10:00"),
    instruments=[stock("ABC"), stock("XYZ")],
)


@pytest.fixture(scope="module", params=[1, 2])
def shared_cluster(request):
    with Cluster(partitions=request.param) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def second(shared_cluster):
    with another_gateway(shared_cluster) as gateway:
        yield gateway


@pytest.fixture
def make(client):
    def make(name, **options):
        return client.in_sandbox(client.create_sandbox(name, setup=SETUP, **options).name)

    yield make
    for sandbox in client.sandboxes():
        client.delete_sandbox(sandbox.name)


@pytest.fixture
def redis(cluster):
    with connect_sync(cluster.redis_url) as redis:
        yield redis


def keys_of(redis, name):
    return redis.keys(f"paperpit:sandbox:{name}.*")


def order_ids(client):
    return sorted(order.order_id for order in client.orders())


def headers(sandbox):
    return [("paperpit-firm", "A"), *[("paperpit-sandbox", sandbox)] * (sandbox is not None)]


def test_each_exchange_has_its_own_orders_clock_and_faults(client, make):
    red, blue = make("red"), make("blue")
    for name, one in {"default": client, "red": red, "blue": blue}.items():
        one.buy("XYZ", 10, "10", order_id=name)
    red.add_fault("reject")
    red.advance("1d")
    assert [order_ids(one) for one in (client, red, blue)] == [["default"], [], ["blue"]]
    assert [one.clock().time.day for one in (client, red, blue)] == [20, 21, 20]
    assert [len(one.faults()) for one in (client, red, blue)] == [0, 1, 0]
    red.reset()
    assert (order_ids(client), order_ids(blue)) == (["default"], ["blue"])
    assert [sandbox.name for sandbox in red.sandboxes()] == ["blue", "red"]


def test_sessions_streams_explain_and_audit_work_in_a_sandbox(client, make):
    red = make("red")
    with red.reports() as reports, red.market_data("XYZ") as feed, red.session() as session:
        client.buy("XYZ", 7, "9", order_id="outside")
        session.send([commands.order(s, "buy", 5, "10", order_id=s) for s in ("XYZ", "ABC")])
        assert {report.order.order_id for report in session.drain()} == {"ABC", "XYZ"}
        assert {reports.next(30).order.order_id for _ in range(2)} == {"ABC", "XYZ"}
        assert eventually(lambda: feed.next(30).bids)[0].qty == 5
    assert red.explain("XYZ").order.symbol == "XYZ"
    with pytest.raises(NotFound, match="no order 'outside'"):
        red.explain("outside")
    assert not red.audit().violations


@pytest.mark.parametrize(
    ("name", "code"),
    [("nowhere", "NOT_FOUND"), ("a*", "INVALID_ARGUMENT"), ("", "INVALID_ARGUMENT")],
)
def test_no_call_falls_back_on_the_default_exchange(cluster, name, code):
    services = [one for one in SERVICES.values() if one.name != "SandboxService"]
    with grpc.insecure_channel(cluster.target) as channel:
        for method in (method for service in services for method in service.methods):
            if method.name == "CreateSandboxFrom":
                continue
            call = channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")
            with pytest.raises(grpc.RpcError, match="sandbox") as error:
                list(call(iter([b""]), metadata=headers(name), timeout=30))
            assert error.value.code().name == code, method.name


def test_a_reset_brings_back_the_sandboxs_own_setup(make):
    red = make("red")
    red.reset([stock("OTHER")])
    with red.reports() as reports:
        red.reset()
        with pytest.raises(ExchangeReset):
            reports.next(30)
    assert [one.symbol for one in red.instruments()] == ["ABC", "XYZ"]
    assert red.reset(start="2013-01-02 11:00").time.year == 2013
    assert len(red.instruments()) == 2


def test_a_name_is_taken_once_and_a_failed_creation_leaves_nothing(client, make, redis):
    with pytest.raises(Refused, match="tier must be 1 or 2"):
        client.create_sandbox("red", setup=operator_pb2.Setup(instruments=[stock("A", tier=3)]))
    assert keys_of(redis, "red") == []
    red = make("red")
    red.buy("XYZ", 1, "10", order_id="kept")
    with pytest.raises(Refused, match="already a sandbox 'red'"):
        make("red")
    assert order_ids(red) == ["kept"]
    assert re.fullmatch("sandbox-[0-9a-f]{8}", make(None).sandbox)


def test_a_creation_whose_caller_goes_away_leaves_nothing(cluster, make, redis):
    cluster.signal("matching", signal.SIGSTOP)
    try:
        with grpc.insecure_channel(cluster.target) as channel:
            request = CreateSandboxRequest(name="red", setup=SETUP)
            call = SandboxServiceStub(channel).CreateSandbox.future(request, timeout=30)
            eventually(lambda: keys_of(redis, "red"))
            call.cancel()
        eventually(lambda: not keys_of(redis, "red"))
    finally:
        cluster.signal("matching", signal.SIGCONT)
    assert make("red").orders() == []


def test_deleting_ends_streams_and_waiting_calls_on_every_gateway(cluster, make, second, redis):
    make("red")
    with Client(second.target, "A", sandbox="red") as red, ExitStack() as stack:
        opened = (
            red.reports(),
            red.drop_copy(),
            red.market_data(),
            red.stream_auctions(),
            red.stream_alerts(),
            red.charges(),
        )
        reads = [stack.enter_context(stream).next for stream in opened]
        reads.append(red.session(cancel_on_disconnect=True).receive)
        cluster.signal("matching", signal.SIGSTOP)
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(cluster.signal, "matching", signal.SIGCONT)
        (inbox,) = redis.keys("paperpit:sandbox:red.*{matching.0}:stream:commands")
        posted = redis.xlen(inbox)
        waiting = [pool.submit(red.buy, "ABC", 1, "10"), pool.submit(red.advance, "1s")]
        eventually(lambda: redis.xlen(inbox) > posted)
        with Client(cluster.target) as operator:
            operator.delete_sandbox("red")
        for read in (*reads, *(call.result for call in waiting)):
            with pytest.raises(NotFound, match="no sandbox 'red'"):
                eventually(lambda read=read: read(30) and False)
    eventually(lambda: second.gauge("sandboxes_in_use") == 0)
    assert keys_of(redis, "red") == []


def test_deleting_leaves_no_key_even_with_a_service_down(cluster, client, make, redis):
    before = set(redis.keys("*sandbox:*"))
    red = make("red")
    red.buy("XYZ", 10, "10")
    take_down(cluster, client, "fees")
    red.sell("XYZ", 10, "10")
    assert keys_of(redis, "red")
    client.delete_sandbox("red")
    assert keys_of(redis, "red") == []
    cluster.revive()
    cluster.wait_until_ready()
    client.settle()
    assert set(redis.keys("*sandbox:*")) == before
    with pytest.raises(NotFound):
        client.delete_sandbox("red")


def test_a_sandbox_expires(client, make, redis):
    with pytest.raises(NotFound, match="expired"), make("brief", ttl="1s").reports() as reports:
        reports.next(30)
    assert client.sandboxes() == []
    eventually(lambda: not keys_of(redis, "brief"))


def test_a_sandbox_made_again_is_not_confused_with_the_old(client, make, second):
    with Client(second.target, "A", sandbox="red") as red:
        cursor = ""
        for order_id in "abc":
            make("red")
            red.buy("XYZ", 1, "10", order_id=order_id)
            assert order_ids(red) == [order_id]
            if cursor:
                with pytest.raises(Refused, match="an earlier one of this name"):
                    red.reports(cursor=cursor)
            with red.reports() as reports:
                cursor = reports.cursor
            client.delete_sandbox("red")


def test_a_cursor_holds_only_in_its_own_exchange(client, make):
    exchanges = [client, make("red"), make("blue")]
    for owner in exchanges:
        with owner.reports() as reports:
            cursor = reports.cursor
        owner.buy("XYZ", 1, "10", order_id="after")
        with owner.reports(cursor=cursor) as reports:
            assert reports.next(30).order.order_id == "after"
        for other in (one for one in exchanges if one is not owner):
            with pytest.raises(Refused, match=r"the cursor .* is from"):
                other.reports(cursor=cursor)
    assert [one.status().lost_writes for one in exchanges] == [[], [], []]


def test_a_subscriber_resumes_from_within_a_message(make):
    red = make("red")
    with red.reports() as reports:
        cursor = reports.cursor
    orders = [
        commands.order(symbol, "buy", 1, "1", order_id=f"{symbol}{number}")
        for number in range(3)
        for symbol in ("ABC", "XYZ")
    ]
    with red.session() as session:
        session.send(orders)
    seen = []
    for _ in orders:
        with red.reports(cursor=cursor) as reports:
            seen.append(reports.next(30).order.order_id)
            cursor = reports.cursor
    assert sorted(seen) == order_ids(red)


def test_a_books_cursor_holds_only_in_its_own_exchange(cluster, make):
    make("red")
    with grpc.insecure_channel(cluster.target) as channel:
        books = market_data_pb2_grpc.BookServiceStub(channel)
        stream = market_data_pb2_grpc.MarketDataServiceStub(channel).StreamMarketData
        asked = market_data_pb2.GetBooksRequest(symbols=["XYZ"])
        cursor = books.GetBooks(asked, metadata=headers("red"), timeout=30).cursor
        request = market_data_pb2.StreamMarketDataRequest(cursor=cursor)
        assert next(stream(request, metadata=headers("red"), timeout=30)).cursor == cursor
        with pytest.raises(grpc.RpcError, match="is from a sandbox"):
            next(stream(request, metadata=headers(None), timeout=30))


def test_a_session_is_taken_up_only_in_its_own_exchange(cluster, make):
    names = [None, make("red").sandbox, make("blue").sandbox]
    with grpc.insecure_channel(cluster.target) as channel:

        def log_on(sandbox, **logon):
            request = trading_pb2.TradeRequest(logon=trading_pb2.Logon(**logon))
            trade = TradingServiceStub(channel).Trade
            confirmation, *_ = trade(iter([request]), metadata=headers(sandbox), timeout=30)
            return confirmation

        for owner in names:
            token = log_on(owner, session_id="desk").resume_token
            assert log_on(owner, session_id="desk", resume_token=token).resume_token == token
            for other in set(names) - {owner}:
                for logon in ({"session_id": "desk", "resume_token": token}, {"session_id": token}):
                    with pytest.raises(grpc.RpcError, match="is from") as error:
                        log_on(other, **logon)
                    assert error.value.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize("what_ends", ["session", "gateway"])
def test_a_disconnect_cancels_in_a_sandbox(cluster, make, what_ends):
    red = make("red")
    with ExitStack() as stack:
        gateway = (
            stack.enter_context(another_gateway(cluster)) if what_ends == "gateway" else cluster
        )
        trader = stack.enter_context(Client(gateway.target, "A", sandbox="red"))
        session = trader.session(cancel_on_disconnect=True)
        session.send([commands.order(s, "buy", 1, "1", order_id=s) for s in ("ABC", "XYZ")])
        session.drain()
        assert order_ids(red) == ["ABC", "XYZ"]
        if what_ends == "gateway":
            gateway.process.terminate()
            gateway.process.wait(30)
        session.close()
    eventually(lambda: not red.orders())
    assert red.order("XYZ", "XYZ").reason == "disconnect"
    assert "gateways lost" not in cluster.log()


def test_a_gateway_drops_an_idle_sandbox_and_keeps_one_with_a_stream(make, second):
    make("idle"), make("watched")
    with Client(second.target, "A", sandbox="idle") as idle:
        watched = idle.in_sandbox("watched")
        with watched.reports() as reports:
            idle.buy("XYZ", 1, "10", order_id="before")
            eventually(lambda: second.gauge("sandboxes_in_use") == 1)
            watched.buy("XYZ", 1, "10", order_id="seen")
            assert reports.next(30).order.order_id == "seen"
        idle.buy("XYZ", 1, "10", order_id="later")
        assert order_ids(idle) == ["before", "later"]
