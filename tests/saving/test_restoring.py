"""What a restore does to an exchange and its clients, and what it refuses."""

import json
import zlib
from datetime import timedelta
from pathlib import Path

import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.access import AccessFiles
from paperpit.client import ExchangeReset, Invalid, NotAllowed, PaperpitError, Refused
from paperpit.cluster.cluster import wait_until
from paperpit.files import saved as form
from paperpit.internal.v1 import saved_pb2 as pb
from paperpit.internal.v1.matching_pb2 import SessionRecord
from paperpit.runtime.redis.connection import connect_sync
from paperpit.v1.operator_pb2 import Setup
from tests.promises import stored

# Written by the first release that could save, from `stored.keep_busy`. Never write it again.
FROZEN = Path(__file__).with_name("version-1.pit")


def parts_of(data):
    return [form.unpack(frame) for frame in form.Reader().feed(data)]


def file_of(frames):
    writer = form.Writer()
    return b"".join([writer.begin(), *map(writer.frame, frames), writer.end()])


def edited(change):
    return lambda data: file_of(map(form.pack, change(parts_of(data))))


def with_header(**fields):
    header = pb.SavedHeader(**{"data_format": 2, "partitions": 1} | fields).SerializeToString()
    return edited(lambda parts: [form.Part(parts[0].about, [header]), *parts[1:]])


def with_records(service, table, keys, values, times=1):
    about = pb.SavedPart(kind=pb.SAVED_KIND_RECORDS, service=service, name=table, keys=keys)
    return edited(lambda parts: [parts[0], *[form.Part(about, values)] * times, *parts[1:]])


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


def keys(cluster):
    with connect_sync(cluster.redis_url) as redis:
        return {key for key in redis.scan_iter() if redis.ttl(key) == -1}


DAMAGE = {
    "empty": (lambda data: b"", "empty"),
    "text": (lambda data: b"steps: []\n", "not a file that"),
    "half": (lambda data: data[: len(data) // 2], "cut short"),
    "last byte lost": (lambda data: data[:-1], "cut short"),
    "bit in a frame": (lambda data: flipped(data, 25), "corrupt"),
    "bit in the checksum": (lambda data: flipped(data, -1), "checksum"),
    "doubled": (lambda data: data * 2, "follows its end"),
    "newer file": (lambda data: data[:15] + b"\2" + data[16:], "version 2.*upgrade"),
    "newer data": (with_header(data_format=99), "format 99.*upgrade"),
    "partitions": (with_header(partitions=2), "has 2 matching partitions"),
    "bomb": (lambda data: file_of([zlib.compress(bytes(form.MAX_FRAME_BYTES + 1), 1)]), "expands"),
    "no such service": (with_records("sandboxes", "registry", ["x"], [b""]), "no table"),
    "slash": (with_records("matching.0", "listings", ["BRK/B"], [b""]), "spells 'BRK.B'"),
    "no end": (edited(lambda parts: parts[:-1]), "last part"),
    "no history": (edited(lambda parts: [p for p in parts if not p.about.first_number]), "stream"),
}


def test_a_bad_file_is_refused_with_its_cause_and_changes_nothing(client, cluster, saved):
    client.buy("XYZ", 100, "10.00", order_id="kept")
    client.settle()
    before = keys(cluster), client.status().reset_at
    for damage, cause in DAMAGE.values():
        saved.write_bytes(damage(FROZEN.read_bytes()))
        for call in (client.restore, client.create_sandbox_from):
            with pytest.raises(Refused, match=cause):
                call(saved)
    assert (keys(cluster), client.status().reset_at) == before
    assert [order.order_id for order in client.orders()] == ["kept"]


def test_the_frozen_file_opens_and_goes_on(client):
    assert f"{client.restore(FROZEN):%F %T}" == "2012-11-20 10:00:06"
    client.as_firm("B").sell("ABC", 250, "10.00")
    assert [client.order("ABC", name).cum_qty for name in ("first", "reserve")] == [300, 50]
    client.advance("13s")
    assert client.order(stored.CALL, "running").cum_qty == 60
    assert "released" in [r.exec_type for r in client.reports(from_start=True, stop_at_end=True)]
    assert client.buy("XYZ", 1, "1.00", order_id="late").refused
    assert client.audit().violations == []


def test_a_restore_is_a_reset_to_clients_and_ends_sessions(client, cluster, saved):
    with (
        client.session("careful", cancel_on_disconnect=True) as careful,
        client.session("plain") as plain,
        client.reports() as reports,
    ):
        for session, order_id in ((careful, "goes"), (plain, "stays")):
            session.send([commands.order("XYZ", "buy", 100, "10.00", order_id=order_id)])
            session.drain()
        with connect_sync(cluster.redis_url) as redis:
            records = redis.hvals("paperpit:{matching.0}:table:sessions")
            secrets = [SessionRecord.FromString(one).resume_token.encode() for one in records]
            secrets.append(redis.get("paperpit:{matching.0}:lease").split()[2])
        client.save(saved)
        client.buy("XYZ", 100, "10.00", order_id="later")
        cursor = reports.cursor
        client.restore(saved)
        with pytest.raises(ExchangeReset):
            list(reports)
        with pytest.raises(ExchangeReset):
            wait_until(lambda: plain.receive(1) is None)
    with pytest.raises(ExchangeReset):
        client.reports(cursor=cursor)

    content = b"".join(value for part in parts_of(saved.read_bytes()) for value in part.values)
    assert len(secrets) == 3
    assert [secret for secret in secrets if secret in content] == []
    assert [order.order_id for order in client.orders()] == ["stays"]
    new = client.reports(from_start=True, skip_restored=True, stop_at_end=True)
    assert [(one.order.order_id, one.reason) for one in new] == [("goes", "disconnect")]
    with client.session("plain") as again:
        again.send([commands.order("XYZ", "buy", 100, "10.00", order_id="later")])
        assert [report.exec_type for report in again.drain()] == ["new"]
    assert (client.status().lost_writes, client.audit().violations) == ([], [])


def test_a_running_clock_goes_on_from_the_saved_time(client, saved):
    client.set_clock("running")
    before = client.clock().time
    client.save(saved)
    after = client.advance("1h").time
    time = client.restore(saved)
    assert before <= time <= after - timedelta(hours=1)
    wait_until(lambda: client.clock().time > time)
    assert client.clock().time < after


def test_a_service_that_is_down_catches_up_in_the_copy(client, cluster, saved):
    cluster.kill("fees", restart=False)
    client.buy("XYZ", 100, "10.00")
    client.as_firm("B").sell("XYZ", 100, "10.00")
    client.save(saved)
    cluster.revive()
    cluster.wait_until_ready()
    copy = client.in_sandbox(client.create_sandbox_from(saved).name)
    client.settle()
    charges = [
        [charge.message for charge in one.charges(from_start=True, stop_at_end=True)]
        for one in (client, copy)
    ]
    assert charges[0] == charges[1] != []


def test_a_sandbox_takes_its_own_setup_along(client, saved):
    setup = Setup(instruments=[stock("OWN")])
    client.in_sandbox(client.create_sandbox(setup=setup).name).save(saved)
    other = client.in_sandbox(client.create_sandbox().name)
    other.restore(saved)
    other.add_instruments([stock("MORE")])
    other.reset()
    assert [one.symbol for one in other.instruments()] == ["OWN"]


def test_a_failed_save_leaves_the_earlier_file(client, saved):
    saved.write_bytes(b"earlier")
    with pytest.raises(PaperpitError, match="no sandbox"):
        client.in_sandbox("missing").save(saved)
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], b"earlier")
    for path in (saved.parent, saved.parent / "missing" / "state.pit"):
        with pytest.raises(Invalid, match="cannot write"):
            client.save(path)


def test_the_commands(client, cli, saved):
    client.buy("XYZ", 100, "10.00", order_id="saved")
    assert json.loads(cli("save", saved, "--json").stdout)["bytes"] == saved.stat().st_size
    client.cancel("XYZ", "saved")
    assert "nothing was restored" in cli("restore", saved, stdin="n\n", status=2).stderr
    assert client.orders() == []
    assert "10:00:00" in cli("restore", saved, stdin="y\n").stdout
    cli("sandbox", "create", "fork", "--from", saved, "--config", saved, status=2)
    cli("sandbox", "create", "fork", "--from", saved, "--ttl", "1h")
    assert client.sandboxes()[0].expires_at
    for one in (client, client.in_sandbox("fork")):
        assert [order.order_id for order in one.orders()] == ["saved"]


def test_tokens_and_limits_hold_in_another_deployment(tmp_path, saved):
    trader, red = "trader-0123456789", "red-0123456789abc"
    (config := tmp_path / "config.yaml").write_text("{max_sandbox_orders: 20, max_sandbox_mb: 4}")
    (tokens := tmp_path / "tokens.yaml").write_text(
        f"tokens: [{{token: {trader}, firm: A, roles: [trader]}},"
        f" {{token: {red}, roles: [operator], sandboxes: [red-*]}}]"
    )
    with (
        Cluster(config=config, access=AccessFiles(tokens)) as cluster,
        Client(cluster.target, token=trader) as firm,
        Client(cluster.target, token=red) as confined,
    ):
        own = confined.in_sandbox(confined.create_sandbox_from(FROZEN).name)
        assert own.sandbox.startswith("red-")
        own.save(saved)
        own.restore(saved)
        for client in (firm, firm.in_sandbox(own.sandbox), confined, confined.in_sandbox("blue")):
            for call in (client.save, client.restore):
                with pytest.raises(NotAllowed):
                    call(saved)
        for client, name in ((firm, "red-2"), (confined, "blue")):
            with pytest.raises(NotAllowed):
                client.create_sandbox_from(saved, name)

        for limit, grow in {
            "max_sandbox_mb": with_records("away", "filler", ["x"], [bytes(2**20)], times=5),
            "max_sandbox_orders": with_records(
                "matching.0", "orders", map(str, range(21)), [b""] * 21
            ),
        }.items():
            saved.write_bytes(grow(FROZEN.read_bytes()))
            for call in (own.restore, confined.create_sandbox_from):
                with pytest.raises(PaperpitError, match=limit):
                    call(saved)
        assert own.as_firm("A").order("ABC", "first").cum_qty == 100
