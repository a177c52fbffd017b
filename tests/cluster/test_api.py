"""The contract, through a real gateway."""

import asyncio
import inspect
from datetime import timedelta
from decimal import Decimal
from typing import get_args

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import paperpit.client
from paperpit import AsyncClient, Client, commands, option, stock
from paperpit.client import ExchangeReset, NotFound, PaperpitError, Refused
from paperpit.client.view import View
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.lease import Leader, lease_key
from paperpit.v1 import trading_pb2
from tests.support.pit import events, levels
from tests.support.processes import eventually

FIRM_A = (("paperpit-firm", "A"),)


def test_a_trade_reaches_both_firms_and_each_sees_only_its_own(client):
    other = client.as_firm("B {x}:y")
    other.sell("xyz", 100, "10.00", order_id="s")
    outcome = client.buy("XYZ", 60, Decimal("10.05"), order_id="b")
    assert events(outcome.reports) == ["b new", "b trade 60@10.00"]
    assert events(other.reports(from_start=True, stop_at_end=True)) == ["s new", "s trade 60@10.00"]
    assert [(p.symbol, p.net_qty, p.avg_sell_price) for p in other.positions()] == [
        ("XYZ", -60, 10)
    ]
    assert [order.leaves_qty for order in other.orders()] == [40]
    assert [order.order_id for order in client.orders(include_finished=True)] == ["b"]
    with pytest.raises(NotFound):
        client.order("XYZ", "s")


def test_every_type_that_a_call_returns_is_exported():
    def views(hint):
        for inner in get_args(hint):
            yield from views(inner)
        if inspect.isclass(hint) and issubclass(hint, View):
            yield hint.__name__

    methods = inspect.getmembers(AsyncClient, inspect.iscoroutinefunction)
    returned = {name for _, one in methods for name in views(one.__annotations__["return"])}
    assert {"Order", "Report"} < returned <= set(paperpit.client.__all__)


def test_the_async_client_has_the_same_calls(client, cluster):
    def calls(kind):
        return {name for name, _ in inspect.getmembers(kind) if not name.startswith("_")}

    assert calls(Client) == calls(AsyncClient)

    async def trade():
        async with AsyncClient(cluster.target, "B") as other, await other.reports() as reports:
            async with await other.session() as session:
                await session.send([commands.order("XYZ", "sell", 5, "10.00", order_id="s")])
            with pytest.raises(Refused, match="cannot go back"):
                await other.advance_to("09:00")
            await other.cancel("XYZ", "s")
            return [await anext(reports), await reports.next(10)]

    assert events(asyncio.run(trade())) == ["s new", "s cancelled requested"]


def test_a_subscription_resumes_after_any_report(client):
    with client.session() as session:
        session.send(commands.order("XYZ", "buy", 1, "1.00") for _ in range(5))
    client.buy("XYZ", 1, "1.00")
    with client.reports(from_start=True, stop_at_end=True) as reports:
        cursors = [(report.sequence, reports.cursor) for report in reports]
    for sequence, cursor in cursors:
        rest = client.reports(cursor=cursor, stop_at_end=True)
        assert [report.sequence for report in rest] == list(range(sequence + 1, 7))


def test_a_drop_copy_leaves_out_what_changed_nothing(client):
    client.buy("XYZ", 10, "10.00", order_id="b")
    client.buy("NOPE", 10, "10.00")
    client.cancel("XYZ", "ghost")
    client.as_firm("B").sell("XYZ", 10, order_id="s")
    past = {"from_start": True, "stop_at_end": True}
    assert events(client.drop_copy(**past)) == ["b new", "b trade 10@10.00"]
    trades = client.drop_copy(all_firms=True, trades_only=True, **past)
    assert sorted(events(trades)) == ["b trade 10@10.00", "s trade 10@10.00"]


def test_market_data_is_a_snapshot_and_then_updates(client):
    client.buy("XYZ", 100, "10.00")
    with client.market_data("xyz") as feed, client.market_data("XYZ", channels=["trades"]) as tape:
        snapshot = feed.next(10)
        assert (snapshot.snapshot, levels(snapshot.bids), snapshot.status) == (
            True,
            ["100@10.00"],
            "active",
        )
        client.buy("XYZ121222C00050000", 1, "1.00")
        client.halt("XYZ")
        client.resume("XYZ")
        client.sell("XYZ", 100)
        client.advance_to("16:00")
        halted, resumed, traded, closed = (feed.next(10) for _ in range(4))
        assert (halted.status, resumed.status, closed.phase) == ("halted", "active", "post_market")
        assert (traded.sequence, levels(traded.bids)) == (snapshot.sequence + 3, ["0@10.00"])
        assert (traded.bbo.bid, traded.trades[0].aggressor) == (None, "sell")
        assert tape.next(10).snapshot
        printed = tape.next(10)
        assert (levels(printed.trades), printed.bids, printed.bbo) == (["100@10.00"], [], None)


def test_long_answers_and_listings_arrive_whole(client):
    with client.session() as session:
        session.send(
            commands.order("XYZ", "sell", 1, Decimal(100 + n) / 100) for n in range(25_000)
        )
    assert len({order.order_id for order in client.orders()}) == 25_000
    with client.market_data("XYZ") as feed:
        first, second = feed.next(10), feed.next(10)
    assert (first.snapshot, second.snapshot, len(first.asks + second.asks)) == (True, False, 25_000)
    outcome = client.as_firm("B").buy("XYZ", 2_500)
    assert (len(outcome.reports), outcome.order.status) == (1_000, "filled")
    assert client.mass_cancel().affected_orders == 22_500


def test_an_undecodable_message_gets_an_answer_and_the_stream_goes_on(client, cluster):
    good = trading_pb2.TradeRequest(commands=[commands.order("XYZ", "buy", 1, "1", order_id="a")])
    with grpc.insecure_channel(cluster.target) as channel:
        trade = channel.stream_stream("/paperpit.v1.TradingService/Trade")
        responses = trade(
            iter([b"\xff\xff", good.SerializeToString()]), metadata=FIRM_A, timeout=30
        )
        reports = [
            r for one in responses for r in trading_pb2.TradeResponse.FromString(one).reports
        ]
        assert [report.text or report.order.order_id for report in reports] == [
            "the command cannot be decoded",
            "a",
        ]
        for service in SERVICES.values():
            for method in (m for m in service.methods if not m.client_streaming):
                call = channel.unary_stream(f"/{service.full_name}/{method.name}")
                with pytest.raises(grpc.RpcError) as error:
                    list(call(b"\xff\xff", metadata=FIRM_A, timeout=30))
                assert error.value.code() == grpc.StatusCode.INVALID_ARGUMENT, method.name


def test_identity_and_limits_are_status_codes(client, cluster):
    with grpc.insecure_channel(cluster.target) as channel:
        with pytest.raises(grpc.RpcError, match="name your firm in the paperpit-firm header"):
            channel.unary_unary("/paperpit.v1.TradingService/SubmitOrder")(b"", timeout=30)
        too_many = trading_pb2.TradeRequest(commands=[commands.cancel("XYZ", "a")] * 1_001)
        trade = channel.stream_stream("/paperpit.v1.TradingService/Trade")
        with pytest.raises(grpc.RpcError, match="1001 commands, and the limit is 1000"):
            list(trade(iter([too_many.SerializeToString()]), metadata=FIRM_A, timeout=30))
    with pytest.raises(Refused, match="is not a cursor"):
        client.reports(cursor="nonsense")


def test_every_service_has_health_and_reflection(client, cluster):
    with connect_sync(cluster.redis_url) as redis:
        addresses = {
            name: Leader.named_in(redis.get(lease_key(name))).address
            for name in cluster.topology.stateful
        }
    for name, address in (addresses | {"gateway": cluster.target}).items():
        own = {
            s.full_name
            for n, s in SERVICES.items()
            if name in ("gateway", topology.API_OWNERS.get(n))
        }
        with grpc.insecure_channel(address) as channel:
            reflected = ProtoReflectionDescriptorDatabase(channel)
            assert {one for one in reflected.get_services() if one.startswith("paperpit")} == own
            for service in own:
                assert reflected.FindFileContainingSymbol(service).package == "paperpit.v1"
                request = health_pb2.HealthCheckRequest(service=service)
                status = health_pb2_grpc.HealthStub(channel).Check(request, timeout=30).status
                assert status == health_pb2.HealthCheckResponse.SERVING


def test_a_reset_erases_everything_and_ends_streams(client):
    client.buy("XYZ", 10, "10.00", order_id="a")
    with client.reports() as reports, client.market_data() as feed:
        cursor, session = reports.cursor, client.session()
        client.reset([stock("ABC")], start="2001-01-02 10:00:00")
        for read in (
            reports.next,
            feed.next,
            session.receive,
            lambda _: client.reports(cursor=cursor),
        ):
            with pytest.raises(ExchangeReset):
                read(10)
    assert [instrument.symbol for instrument in client.instruments()] == ["ABC"]
    assert client.buy("ABC", 10, "10.00", order_id="a").reports[0].sequence == 1


def test_a_bad_reset_erases_nothing(client):
    client.buy("XYZ", 10, "10.00")
    with pytest.raises(Refused, match="tier must be 1 or 2"):
        client.reset([stock("ABC", tier=3)])
    assert len(client.orders()) == 1


def test_a_disconnect_cancels_only_its_own_sessions_orders(client):
    client.buy("XYZ", 1, "1.00", order_id="unary")
    with client.session() as keeps:
        keeps.send([commands.order("XYZ", "buy", 1, "1.00", order_id="kept")])
    with client.session(cancel_on_disconnect=True) as session:
        session.send([commands.order("XYZ", "buy", 1, "1.00", order_id="gone", tif="gtc")])
    eventually(lambda: client.order("XYZ", "gone").reason == "disconnect")
    assert sorted(order.order_id for order in client.orders()) == ["kept", "unary"]


def test_a_second_logon_ends_the_first_and_goes_on_counting(client):
    first = client.session("desk")
    first.send([commands.order("XYZ", "buy", 1, "1.00", order_id="a")])
    first.drain()
    with client.session("desk") as second:
        second.send([commands.order("XYZ", "buy", 1, "1.00", order_id="b")])
        assert events(second.drain()) == ["b new"]
    with pytest.raises(PaperpitError, match="another connection has logged on"):
        first.receive(10)


def test_a_running_clock_jumps_from_the_close_to_the_next_open(client):
    client.buy("XYZ", 1, "1.00", order_id="day")
    client.buy("XYZ", 1, "1.00", order_id="gtc", tif="gtc")
    client.advance_to("2012-11-21 15:59:59.9")
    client.set_clock("running")
    eventually(lambda: f"{client.clock().time:%m-%d %H:%M}" == "11-23 09:30")
    assert [(order.order_id, order.parked) for order in client.orders()] == [("gtc", False)]


def test_a_fast_clock_fires_its_timers_and_can_be_stopped(client):
    client.buy("XYZ", 1, "1.00", order_id="day")
    client.advance_to("15:50")
    client.set_clock("running", speed=3_600)
    eventually(lambda: client.order("XYZ", "day").status == "expired")
    stopped = client.set_clock("manual").time
    assert client.advance("1s").time - stopped == timedelta(seconds=1)


def test_the_wall_clock_cannot_be_moved(client):
    assert client.set_clock("wall").time.year > 2012
    with pytest.raises(Refused, match="wall clock cannot be moved"):
        client.advance("1s")
    client.reset([], start="2099-01-05 10:00:00")
    with pytest.raises(Refused, match="ahead of the real time"):
        client.set_clock("wall")


def test_overlong_ids_do_not_sink_their_batch(client):
    overlong = [commands.order("XYZ", "buy", 1, "1.00", order_id="x" * 1_100)] * 999
    with client.session() as session:
        session.send([*overlong, commands.order("XYZ", "buy", 1, "1.00", order_id="good")])
        assert events(session.drain())[-1] == "good new"


def test_listing_again_changes_nothing_unless_asked(client):
    assert client.add_instruments([stock("XYZ", tier=2), stock("ABC")]) == 1
    assert client.instrument("XYZ").tier == 1
    client.add_instruments([stock("XYZ", tier=2)], update=True)
    assert client.instrument("XYZ").tier == 2
    with pytest.raises(Refused, match="last traded on 2010-01-15"):
        client.add_instruments([option("XYZ100116C00050000")])
