"""Redis as a platform team hands it out."""

import re
import subprocess
from contextlib import closing

import pytest

from paperpit import Client, Cluster, commands, stock
from paperpit.cluster.ports import free_port
from paperpit.market.refusals import CannotStart
from paperpit.runtime.kernel.topology import REPORTS
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.settings import check_redis, durability_warning
from paperpit.tools.scenario.files import load_scenarios
from paperpit.tools.scenario.runner import run_scenario
from tests.support.fix import Initiator
from tests.support.manual import blocks, page
from tests.support.own_redis import OwnRedis
from tests.support.processes import PROGRAM, ROOT, eventually, paperpit

(_DOCUMENTED,) = blocks(page("redis.md"), "text")
RIGHTS = _DOCUMENTED.split()
OPTIONAL = {"memory|usage", "config|get", "client|setinfo"}
UNSAFE = ("--appendonly", "no", "--maxmemory-policy", "allkeys-lru")


def as_user(store, *changes):
    store.admin.execute_command(*RIGHTS, *changes)
    return f"redis://paperpit:PASSWORD@127.0.0.1:{store.port}/1"


def test_every_command_in_the_source_is_among_the_documented_rights(tmp_path):
    """This covers the paths that the next test does not reach."""
    with OwnRedis(tmp_path) as store:
        known = {name.decode() for name in store.admin.command_list()}
    sources = [*(ROOT / "paperpit/runtime").rglob("*.py"), *(ROOT / "services").rglob("*.py")]
    texts = [
        text
        for path in sources
        if re.search(r"import.*redis|redis.*import", text := path.read_text())
    ]
    words = re.findall(r"""["']([A-Z]+)["']""", "".join(texts))
    # No ACL can forbid HELLO.
    used = {word.lower() for word in words} & known - {"hello"}
    assert {"xread", "hset", "unlink"} < used
    allowed = {right.lstrip("+").partition("|")[0] for right in (*RIGHTS, *OPTIONAL)}
    assert used - allowed == set()


def test_a_whole_exchange_runs_and_trims_with_only_the_documented_rights(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("retention_mb: 1")
    with (
        OwnRedis(tmp_path / "redis") as store,
        Cluster(redis_url=as_user(store), config=config, fix_port=0) as cluster,
        Client(cluster.target, "A") as client,
        connect_sync(f"{store.url}/1") as admin,
    ):
        scenarios = load_scenarios([ROOT / "scenarios"])[::8]
        results = [run_scenario(one, client) for one in scenarios]
        assert [result.explanation() for result in results if result.failure] == []

        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        client.save(tmp_path / "state.pit")
        client.restore(tmp_path / "state.pit")
        with closing(Initiator(cluster.fix_port, "F")) as fix:
            fix.log_on().send("D", "11=a|55=XYZ|54=1|40=2|38=1|44=1").expect("150=0")
            fix.send("2", "7=2|16=2").expect("150=0|43=Y").log_out()
        with client.session() as session:
            sides = ("buy", "sell") * 5_000
            session.send(commands.order("XYZ", side, 1, "10.00") for side in sides)
        eventually(lambda: admin.xinfo_stream(REPORTS.key)["first-entry"][0][-2:] != b"-1")
        eventually(lambda: 2**19 < admin.memory_usage(REPORTS.key, 0) < 2**21)

        done = client.buy("XYZ", 1, "1.00", order_id="last", tif="ioc").order
        for name in ("matching", "fees", "router"):
            cluster.kill(name)
        cluster.wait_until_ready()
        client.advance("1d")
        assert client.order("XYZ", "last") == done
        assert client.explain("last")
        assert client.invoices()
        assert client.audit().violations == client.status().lost_writes == []
        refused = {
            dict(zip(one[::2], one[1::2], strict=True))[b"object"].decode()
            for one in admin.execute_command("ACL", "LOG", 128)
        }
        assert {"memory|usage"} <= refused <= OPTIONAL
        assert '"level": "error"' not in cluster.log()


def test_an_exchange_runs_without_info(tmp_path):
    with (
        OwnRedis(tmp_path) as store,
        Cluster(redis_url=as_user(store, "-info")) as cluster,
        Client(cluster.target, "A") as client,
    ):
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        mark = store.mark()
        client.buy("XYZ", 1, "10.00")
        store.kill()
        store.command += ["--user", *RIGHTS[2:], "-info"]
        store.crash(mark)
        eventually(lambda: client.status().lost_writes)


def test_the_warning_names_what_is_unsafe_and_what_is_hidden(tmp_path):
    with OwnRedis(tmp_path) as store:
        assert durability_warning(store.url) == ""
        assert durability_warning(as_user(store)) == (
            "Redis hides its settings, so check that it has `appendfsync always`"
        )
    with OwnRedis(tmp_path, *UNSAFE, "--rename-command", "CONFIG", "") as store:
        assert durability_warning(store.url).startswith(
            "Redis can lose acknowledged orders without `appendonly yes` and "
            "`maxmemory-policy noeviction`; Redis hides"
        )


def test_serve_warns_once_a_late_redis_answers(tmp_path):
    store, log = OwnRedis(tmp_path, *UNSAFE), tmp_path / "serve.log"
    serve = [PROGRAM, "serve", "fees", "--redis", store.url, "--wait-for-redis"]
    with log.open("w") as output, subprocess.Popen(serve, stderr=output) as process:
        try:
            eventually(lambda: "connection refused" in log.read_text())
            with store:
                eventually(lambda: "can lose acknowledged orders" in log.read_text())
        finally:
            process.terminate()


def test_redis_cluster_is_refused_in_one_sentence(tmp_path):
    with OwnRedis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port()) as store:
        with pytest.raises(CannotStart, match="is a Redis Cluster"):
            check_redis(as_user(store, "-info").removesuffix("/1"))
        for command in (["up", "--port", 0], ["serve", "matching", "--wait-for-redis"]):
            ended = paperpit(*command, "--redis", store.url)
            assert ended.returncode != 0
            assert ended.stderr.endswith(
                "is a Redis Cluster, and Paperpit needs a single primary\n"
            )
            assert ended.stderr.count("\n") == 1, ended.stderr
