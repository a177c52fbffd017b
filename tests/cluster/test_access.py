"""Tokens, roles and TLS at the gateway, and the limits on a firm."""

import subprocess
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest
import trustme

from paperpit import Client, Cluster, commands, stock
from paperpit.access import AccessFiles
from paperpit.client import NotAllowed, PaperpitError, Unavailable
from paperpit.cluster.cluster import free_port, is_healthy
from paperpit.contract import SERVICES
from paperpit.market.refusals import Invalid
from paperpit.runtime.connection import connect_sync
from paperpit.runtime.lease import Leader, lease_key
from tests.support.processes import PROGRAM, eventually, paperpit

TRADER, COPY, OPERATOR = "trader-0123456789", "copy-0123456789ab", "operator-01234567"
TOKENS = f"""
tokens:
  - {{token: {TRADER}, firm: A, roles: [trader]}}
  - {{token: {COPY}, firm: A, roles: [drop_copy]}}
  - {{token: {OPERATOR}, roles: [operator]}}
"""
READS = {
    *("StreamReports", "StreamDropCopy", "GetOrder", "ListOrders", "ListPositions", "ExplainOrder"),
    *("GetBooks", "ListAuctions", "StreamMarketData", "StreamAuctions", "ListAuctionResults"),
    *("GetInstrument", "ListInstruments", "GetClock", "GetStatus", "Settle"),
    *("GetFeeSchedule", "PriceTrade", "StreamCharges", "ListInvoices"),
}
TRADES = {*SERVICES["TradingService"].methods_by_name, "TransferPosition", "PayInvoice"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("access"), trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    (folder / "tokens.yaml").write_text(TOKENS)
    (folder / "config.yaml").write_text("max_commands_per_second: 500\nmax_subscriptions: 5")
    return folder


@pytest.fixture(scope="module")
def shared_cluster(folder):
    access = AccessFiles(folder / "tokens.yaml", folder / "cert.pem", folder / "key.pem")
    with Cluster(access=access, config=folder / "config.yaml", log_level="debug") as cluster:
        yield cluster
        assert not any(token in cluster.log() for token in (TRADER, COPY, OPERATOR))


@pytest.fixture
def connect(cluster, folder):
    clients = []

    def connect(token, *firm):
        clients.append(Client(cluster.target, *firm, token=token, ca=folder / "ca.pem"))
        return clients[-1]

    connect(OPERATOR).reset(
        [stock("XYZ")], start="2012-11-20 10:00", rules={"max_open_orders": "3"}
    )
    yield connect
    for client in clients:
        client.close()


def let_in(channel, headers, services=SERVICES):
    """The methods that get past the guard with an empty request."""
    names = set()
    for method in (method for name in services for method in SERVICES[name].methods):
        path = f"/{method.containing_service.full_name}/{method.name}"
        call = channel.stream_stream(path)(iter([b""]), metadata=headers, timeout=30)
        try:
            next(call)
            call.cancel()
        except grpc.RpcError as error:
            if error.code() in (grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.UNAUTHENTICATED):
                continue
        names.add(method.name)
    return names


@pytest.mark.parametrize(
    ("token", "allowed"),
    [(None, set()), ("unknown-0123456789", set()), (COPY, READS), (TRADER, READS | TRADES)],
)
def test_each_role_gets_its_methods_and_no_others(cluster, folder, token, allowed):
    credentials = grpc.ssl_channel_credentials((folder / "ca.pem").read_bytes())
    with grpc.secure_channel(cluster.target, credentials) as channel:
        assert let_in(channel, [("authorization", f"Bearer {token}")] * bool(token)) == allowed


def test_a_token_acts_for_its_own_firm_alone(connect):
    assert connect(TRADER).buy("XYZ", 1, "10").order.firm == "A"
    assert connect(OPERATOR, "B").buy("XYZ", 1, "10").order.firm == "B"
    assert [order.firm for order in connect(COPY).orders()] == ["A"]
    with pytest.raises(NotAllowed, match="this token is A's, and cannot act for 'B'"):
        connect(TRADER, "B").orders()
    with pytest.raises(NotAllowed, match="for all firms needs the role operator"):
        connect(COPY).drop_copy(all_firms=True)


def test_a_services_own_port_answers_only_the_gateway(cluster):
    with connect_sync(cluster.redis_url) as redis:
        address = Leader.named_in(redis.get(lease_key("router"))).address
    headers = [("authorization", f"Bearer {OPERATOR}"), ("paperpit-firm", "A")]
    with grpc.insecure_channel(address) as channel:
        assert let_in(channel, headers, ["RoutingService"]) == set()


def test_tls_is_needed_and_checked(cluster, folder):
    with pytest.raises(Unavailable), Client(cluster.target, token=TRADER, retry_for_s=0) as plain:
        plain.clock()
    wary = Client(cluster.target, token=TRADER, tls=True, retry_for_s=0)
    with pytest.raises(Unavailable, match="with a certificate that is trusted"), wary:
        wary.clock()
    environment = {"PAPERPIT_TOKEN": TRADER, "PAPERPIT_CA": str(folder / "ca.pem")}
    result = paperpit("orders", "--target", cluster.target, env=environment)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("command", ["up", "serve gateway"])
def test_only_loopback_may_run_open(command):
    result = paperpit(*command.split(), "--host", "0.0.0.0", "--port", 0)
    assert result.returncode
    assert "give --tokens FILE, or --insecure" in result.stderr


@pytest.mark.parametrize(
    "entries",
    [
        f"[{TRADER}]",
        f"[{{{TRADER}: A}}]",
        f"[{{token: {TRADER}, roles: [trader]}}]",
        f"[{{token: {TRADER}, firm: A, roles: [{TRADER}]}}]",
        f"[{{token: '{TRADER} ', roles: [operator]}}]",
        f"[{{token: {TRADER}, roles: [operator]}}, {{token: {TRADER}, roles: [operator]}}]",
        f"[{{token: *{TRADER}",
        "[]",
    ],
)
def test_a_bad_file_of_tokens_is_refused_without_quoting_one(tmp_path, entries):
    (tmp_path / "tokens.yaml").write_text(f"tokens: {entries}")
    with pytest.raises(Invalid, match=r"tokens\.yaml:") as refusal:
        AccessFiles(tmp_path / "tokens.yaml").load("127.0.0.1")
    assert TRADER not in str(refusal.value)


def test_limits_on_open_orders_streams_and_rate(connect):
    client = connect(OPERATOR, "LIMITED")
    reasons = [client.buy("XYZ", 1, "10").order.reason for _ in range(4)]
    assert reasons == ["", "", "", "too_many_orders"]
    client.cancel("XYZ", client.orders()[0].order_id)
    assert client.buy("XYZ", 1, "10").order.status == "new"

    session = client.as_firm("FAST").session()
    with pytest.raises(PaperpitError, match="may send 500 commands a second"), session:
        session.send(commands.order("XYZ", "buy", 1, "10") for _ in range(501))
    streams = [client.reports() for _ in range(5)]
    with pytest.raises(PaperpitError, match="may hold 5 streams and sessions"):
        client.reports()
    for stream in streams:
        stream.close()


def test_a_second_gateway_serves_and_shows_metrics(cluster, connect):
    port, metrics_port = free_port(), free_port()
    command = f"serve gateway --port {port} --metrics-port {metrics_port} --log-level error"
    gateway = subprocess.Popen([PROGRAM, *command.split(), "--redis", cluster.redis_url])
    try:
        eventually(lambda: is_healthy(f"127.0.0.1:{port}"))
        with Client(f"127.0.0.1:{port}", "A") as second:
            second.buy("XYZ", 1, "10")
        assert len(connect(TRADER).orders()) == 1
        with build_opener(ProxyHandler({})).open(
            f"http://127.0.0.1:{metrics_port}/metrics"
        ) as page:
            lines = page.read().decode().splitlines()
        assert 'paperpit_calls_total{code="OK",method="SubmitOrder"} 1.0' in lines
        assert "paperpit_commands_total 1.0" in lines
    finally:
        gateway.terminate()
        assert gateway.wait(30) == 0
