"""Where gRPC's own behaviour could lose an order, or hide a cause."""

import asyncio

import grpc
import pytest

from paperpit import AsyncClient, Client, commands
from paperpit.client import NotFound
from paperpit.cluster.cluster import free_port
from paperpit.protocol.transport import MAX_BATCH_COMMANDS
from paperpit.v1 import operator_pb2, operator_pb2_grpc, trading_pb2_grpc
from paperpit.v1.trading_pb2 import CancelOrderRequest, Logon, TradeRequest

FIRM_A = (("paperpit-firm", "A"),)


@pytest.fixture
def channel(cluster):
    with grpc.insecure_channel(cluster.target) as channel:
        yield channel


def trade(channel, *requests):
    return trading_pb2_grpc.TradingServiceStub(channel).Trade(
        iter(requests), metadata=FIRM_A, timeout=30
    )


def bid(order_id):
    return commands.order("XYZ", "buy", 1, "1.00", order_id=order_id)


def test_a_session_that_was_taken_over_cannot_take_itself_back(client, channel):
    def log_on(token=""):
        first, *_ = trade(channel, TradeRequest(logon=Logon(session_id="s", resume_token=token)))
        return first.resume_token

    token = log_on()
    assert log_on(token) == token
    with client.session("s") as successor:
        with pytest.raises(grpc.RpcError) as refusal:
            log_on(token)
        assert refusal.value.code() == grpc.StatusCode.ALREADY_EXISTS
        successor.send([bid("a")])
        assert [report.exec_type for report in successor.drain()] == ["new"]


def test_batches_sent_together_keep_their_order_up_to_one_that_is_refused(client, channel):
    batches = [TradeRequest(commands=[bid(f"o{n}")], batch=n) for n in range(1, 201)]
    too_long = TradeRequest(commands=[bid("x")] * (MAX_BATCH_COMMANDS + 1), batch=201)
    with pytest.raises(grpc.RpcError, match="none was taken"):
        list(trade(channel, *batches, too_long))
    client.settle()
    reports = client.reports(from_start=True, stop_at_end=True)
    assert [report.order.order_id for report in reports] == [f"o{n}" for n in range(1, 201)]


def test_a_send_that_is_cancelled_does_not_end_its_session(client, cluster):
    async def check():
        async with (
            AsyncClient(cluster.target, "A") as a,
            await a.session(cancel_on_disconnect=True) as session,
        ):
            for turns in range(1, 6):
                sending = asyncio.ensure_future(session.send([bid(f"o{turns}")]))
                for _ in range(turns):
                    await asyncio.sleep(0)
                sending.cancel()
            await session.send([bid("last")])
            assert {report.exec_type for report in await session.drain()} == {"new"}
            assert (await a.order("XYZ", "last")).status == "new"

    asyncio.run(check())


def test_a_burst_of_calls_is_answered_and_not_shed(client, cluster):
    async def check():
        async with grpc.aio.insecure_channel(cluster.target) as channel:
            cancel = trading_pb2_grpc.TradingServiceStub(channel).CancelOrder
            request = CancelOrderRequest(cancel=commands.cancel("XYZ", "none").cancel)
            calls = [cancel(request, metadata=FIRM_A, timeout=100) for _ in range(2_000)]
            return {await call.code() for call in calls}

    assert asyncio.run(check()) == {grpc.StatusCode.OK}


def test_a_firm_header_that_cannot_be_passed_on_is_refused(channel):
    with pytest.raises(grpc.RpcError, match="must be 1 to 32 printable ASCII"):
        operator_pb2_grpc.OperatorServiceStub(channel).GetClock(
            operator_pb2.GetClockRequest(), metadata=[("paperpit-firm", "x" * 33)], timeout=30
        )


def test_a_local_exchange_is_reached_whatever_proxy_is_set(cluster, monkeypatch):
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{free_port()}")
    with Client(cluster.target, retry_for_s=0) as client:
        assert client.status().services


def test_the_exchanges_own_words_are_not_taken_for_those_of_grpc(client):
    with pytest.raises(NotFound, match="A has no order 'resolution-1'"):
        client.order("XYZ", "resolution-1")
