"""Tokens, roles and TLS at the gateway and over FIX, and the limits on a firm."""

import ssl
import subprocess
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.access import AccessFiles
from paperpit.client import NotAllowed, PaperpitError, Unavailable
from paperpit.cluster.cluster import free_port, is_healthy
from paperpit.market.refusals import Invalid
from paperpit.protocol.contract import SERVICES
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.lease import Leader, lease_key
from tests.support.fix import Initiator
from tests.support.processes import PROGRAM, eventually, paperpit
from tests.support.secured import COPY, OPERATOR, TRADER, secure

READS = {
    *("StreamReports", "StreamDropCopy", "GetOrder", "ListOrders", "ListPositions", "ExplainOrder"),
    *("GetBooks", "ListAuctions", "StreamMarketData", "StreamAuctions", "ListAuctionResults"),
    *("GetInstrument", "ListInstruments", "GetClock", "GetStatus", "Settle"),
    *("GetFeeSchedule", "PriceTrade", "StreamCharges", "ListInvoices", "ListSandboxes"),
    "LocateHistory",
}
TRADES = {*SERVICES["TradingService"].methods_by_name, "TransferPosition", "PayInvoice"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    (folder / "config.yaml").write_text("max_commands_per_second: 500\nmax_subscriptions: 5")
    return folder


@pytest.fixture(scope="module")
def shared_cluster(folder):
    config = folder / "config.yaml"
    with Cluster(fix_port=0, access=secure(folder), config=config, log_level="debug") as cluster:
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


@pytest.fixture
def dial(cluster, folder):
    """Connects a bare FIX client over TLS."""
    trusting, opened = ssl.create_default_context(cafile=folder / "ca.pem"), []

    def dial(*arguments, tls=trusting, **options):
        opened.append(Initiator(cluster.fix_port, *arguments, tls=tls, **options))
        return opened[-1]

    yield dial
    for initiator in opened:
        initiator.close()


def test_fix_trades_over_tls_and_answers_nothing_without_it(connect, dial):
    logon = f"141=Y|554={TRADER}"
    assert dial("PLAIN", tls=None).send("A", f"98=0|108=0|{logon}").read() is None
    with pytest.raises(ssl.SSLCertVerificationError):
        dial("WARY", tls=ssl.create_default_context())
    connect(OPERATOR, "B").sell("XYZ", 1, "10")
    session = dial("TLS").log_on(logon).send("D", "11=o1|55=XYZ|54=1|40=2|38=1|44=10")
    session.expect("150=0").expect("150=F|31=10.00").log_out()


def test_fix_logs_on_by_token_and_a_refused_logon_resets_nothing(connect, dial):
    session = dial("SENDER").log_on(f"553=OTHER|554={TRADER}")
    session.send("D", "11=o1|55=XYZ|54=1|40=2|38=1|44=1").expect("150=0").log_out()
    assert connect(TRADER).orders()[0].firm == "A"
    for wrong in ("141=Y", "141=Y|554=wrong-0123456789ab"):
        assert dial("SENDER").send("A", f"98=0|108=0|{wrong}").expect("35=5").read() is None
    again = dial("SENDER", "FIX.4.2", number=4)
    assert again.log_on(f"95={len(TRADER)}|96={TRADER}").last[34] == "4"
    again.log_out()


@pytest.mark.parametrize("command", ["up", "serve gateway"])
def test_only_loopback_may_run_open(command):
    result = paperpit(*command.split(), "--host", "0.0.0.0", "--port", 0)
    assert result.returncode
    assert "give --tokens FILE, or --insecure" in result.stderr


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (f"[{TRADER}]", "expected keys and values here"),
        (f"[{{{TRADER}: A}}]", "unknown key (hidden); the nearest known key is '"),
        (f"[{{it's-{TRADER}: A}}]", "unknown key (hidden); the nearest known key is '"),
        (f"[{{{TRADER}: A, {TRADER}: A}}]", "the key (hidden) is given twice"),
        ("[{firm: A, roles: [trader]}]", "the key 'token' is missing"),
        (f"[{{token: {TRADER}, roles: [trader]}}]", "an entry needs a firm"),
        (f"[{{token: {TRADER}, firm: {TRADER * 2}, roles: [trader]}}]", "firm (hidden) must be"),
        (f"[{{token: {TRADER}, firm: A, roles: [{TRADER}]}}]", "roles: it should be 'trader', "),
        (f"[{{token: '{TRADER} ', roles: [operator]}}]", "and no spaces"),
        (f"[&a {{token: {TRADER}, roles: [operator]}}, *a]", "entry 2 repeats an earlier token"),
        (f"[{{token: *{TRADER}", "not valid YAML"),
        (f"\n\t- token: {TRADER}", "a tab cannot indent"),
        ("[]", "at least 1 item"),
    ],
)
def test_a_bad_file_of_tokens_is_explained_without_quoting_one(tmp_path, entries, cause):
    (tmp_path / "tokens.yaml").write_text(f"tokens: {entries}")
    with pytest.raises(Invalid, match=r"tokens\.yaml:") as refusal:
        AccessFiles(tmp_path / "tokens.yaml").load("127.0.0.1")
    assert cause in str(refusal.value)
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
