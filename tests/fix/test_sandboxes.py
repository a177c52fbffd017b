"""Sessions in sandboxes, on an exchange that has tokens, and a dot in its own CompID."""

from contextlib import ExitStack, closing

import pytest

from paperpit import Client, Cluster, stock
from paperpit.access import AccessFiles
from paperpit.runtime.redis.connection import connect_sync
from tests.support.fix import Initiator
from tests.support.secured import OPERATOR, TOKENS, TRADER

COMP_ID = "PIT.TEST"
CONFINED = "confined-0123456789"
BUY = "55=XYZ|54=1|40=2|38=100|44=10"


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fix")
    tokens, config = folder / "tokens.yaml", folder / "paperpit.yaml"
    entry = f"  - {{token: {CONFINED}, firm: A, roles: [trader], sandboxes: [red*]}}\n"
    tokens.write_text(TOKENS + entry)
    config.write_text(f"fix: {{comp_id: {COMP_ID}}}")
    with Cluster(config=config, fix_port=0, access=AccessFiles(tokens)) as cluster:
        yield cluster


def create(client, name, **options):
    client.create_sandbox(name, **options)
    client.in_sandbox(name).reset([stock("XYZ")], start="2012-11-20 10:00:00")


@pytest.fixture
def client(cluster):
    with Client(cluster.target, "A", token=OPERATOR) as client:
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        for name in ("red", "TEST"):
            create(client, name)
        yield client
        for sandbox in client.sandboxes():
            client.delete_sandbox(sandbox.name)


@pytest.fixture
def dial(cluster, client):
    with ExitStack() as opened:

        def dial(suffix, number=1):
            session = Initiator(cluster.fix_port, "A", number=number, target=COMP_ID + suffix)
            return opened.enter_context(closing(session))

        yield dial


def keys_of(cluster, sandbox):
    with connect_sync(cluster.redis_url) as redis:
        return redis.keys(f"paperpit:sandbox:{sandbox}.*")


def test_one_sender_has_a_session_in_each_exchange(client, cluster, dial):
    sizes = {"": 100, "red": 200, "TEST": 300}
    sessions = {name: dial(name and f".{name}").log_on(f"141=Y|554={TRADER}") for name in sizes}
    assert [one.last[49] for one in sessions.values()] == [COMP_ID, "PIT.TEST.red", "PIT.TEST.TEST"]
    for name, qty in sizes.items():
        sessions[name].send("D", f"11=o1|1=in-{name}|55=XYZ|54=1|40=2|38={qty}|44=10")
        sessions[name].expect(f"34=2|150=0|38={qty}").send("1", "112=stored").expect("34=3")
    assert {name: client.in_sandbox(name).order("XYZ", "o1").qty for name in sizes} == sizes

    cluster.kill("fix")
    client.in_sandbox("red").as_firm("B").sell("XYZ", 200, "10")
    cluster.wait_until_ready()
    for name, qty in sizes.items():
        session = dial(name and f".{name}", number=4).log_on(f"554={TRADER}")
        assert session.last[34] == "4"
        if name == "red":
            session.expect("34=5|150=F|11=o1|1=in-red")
        session.send("2", "7=2|16=2").expect(f"34=2|43=Y|38={qty}|1=in-{name}").log_out()


@pytest.mark.parametrize(
    ("suffix", "token", "cause"),
    [
        (".none", TRADER, "there is no sandbox 'none'"),
        (".", TRADER, "must be 1 to 40 letters"),
        (".red.x", TRADER, "must be 1 to 40 letters"),
        (".TEST", CONFINED, "not for the sandbox 'TEST'"),
        (".none", CONFINED, "not for the sandbox 'none'"),
        ("", CONFINED, "not for the default exchange"),
    ],
)
def test_a_refused_logon_is_told_why_and_stores_nothing(cluster, dial, suffix, token, cause):
    def stored():
        with connect_sync(cluster.redis_url) as redis:
            return {key: redis.get(key) for key in redis.keys("*{fix:*:owner")}

    before = stored()
    session = dial(suffix).send("A", f"98=0|108=0|141=Y|554={token}").expect("35=5")
    assert cause in session.last[58]
    assert session.read() is None
    assert stored() == before


def test_a_longer_comp_id_is_not_a_sandbox(dial):
    assert dial("red").send("A", f"98=0|108=0|141=Y|554={TRADER}").read() is None


def test_a_confined_token_trades_in_its_sandbox(client, dial):
    dial(".red").log_on(f"554={CONFINED}").send("D", f"11=o1|{BUY}").expect("150=0").log_out()
    assert [len(client.in_sandbox(name).orders()) for name in ("red", "TEST", None)] == [1, 0, 0]


def test_a_deletion_logs_out_its_own_sessions_and_frees_the_name(client, cluster, dial):
    red, other = (dial(suffix).log_on(f"554={TRADER}") for suffix in (".red", ".TEST"))
    red.send("D", f"11=o1|{BUY}").expect("34=2|150=0")
    client.delete_sandbox("red")
    assert "deleted" in red.expect("35=5|34=3").last[58]
    assert red.read() is None
    assert keys_of(cluster, "red") == []
    other.send("D", f"11=o1|{BUY}").expect("150=0")

    create(client, "red")
    dial(".red").log_on(f"554={TRADER}").send("D", f"11=o1|{BUY}").expect("34=2|150=0")


def test_a_session_that_has_not_heard_of_the_deletion_writes_nothing(client, cluster, dial):
    red = dial(".red").log_on(f"554={TRADER}")
    with connect_sync(cluster.redis_url) as redis:
        # A deletion's first step. The session's keys are still there, and no process is told.
        (life,) = redis.keys("paperpit:sandbox:red.*:life")
        (meta,) = redis.keys("paperpit:sandbox:red.*{fix:*:meta")
        redis.rename(life, "aside")
        try:
            assert "deleted" in red.send("1", "112=x").expect("35=5|34=2").last[58]
            again = dial(".red", number=2).send("A", f"98=0|108=0|554={TRADER}").expect("35=5")
            assert "deleted" in again.last[58]
            assert redis.hget(meta, "next_out") == b"2"
        finally:
            redis.rename("aside", life)


def test_a_deletion_needs_no_acceptor(client, cluster, dial):
    dial(".red").log_on(f"554={TRADER}").send("D", f"11=o1|{BUY}").expect("150=0")
    assert [key for key in keys_of(cluster, "red") if b"{fix:" in key]
    cluster.kill("fix")
    client.delete_sandbox("red")
    cluster.wait_until_ready()
    assert keys_of(cluster, "red") == []


@pytest.mark.parametrize("name", ["red", ""])
def test_a_session_outlives_a_restore_and_is_told_no_fill_twice(client, dial, tmp_path, name):
    inside, suffix = client.in_sandbox(name), name and f".{name}"
    session = dial(suffix).log_on(f"141=Y|554={TRADER}").send("D", f"11=o1|{BUY}").expect("150=0")
    inside.as_firm("B").sell("XYZ", 40, "10")
    session.expect("150=F|14=40").send("1", "112=stored").expect("34=4")
    inside.save(tmp_path / "saved")
    inside.restore(tmp_path / "saved")
    inside.as_firm("B").sell("XYZ", 60, "10")
    session.expect("34=5|150=F|11=o1|32=60|14=100").log_out()
