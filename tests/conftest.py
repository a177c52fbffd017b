import io
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

from paperpit import Client, Cluster, option, stock
from paperpit.cli import run as run_command
from paperpit.cluster.cluster import redis_answers, wait_until
from paperpit.cluster.supervisor import Supervisor, make_scratch
from paperpit.cluster.valkey import valkey_command

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def fresh_client(cluster):
    client = Client(cluster.target, "A")
    listed = [stock("XYZ"), option("XYZ121222C00050000", ticks="penny")]
    client.reset(listed, start="2012-11-20 10:00:00")
    return client


@pytest.fixture(scope="session")
def shared_cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """A real exchange. A test may kill its processes; they are all up again for the next."""
    yield shared_cluster
    shared_cluster.revive()
    shared_cluster.wait_until_ready()
    assert '"level": "error"' not in shared_cluster.log()


@pytest.fixture
def client(cluster):
    """Firm A on a fresh exchange that lists XYZ and one call on it, at 10:00 on a Tuesday."""
    with fresh_client(cluster) as client:
        yield client


@pytest.fixture
def sample_data():
    """Finds a real outside file, or skips."""

    def find(pattern):
        folder = os.environ.get("PAPERPIT_SAMPLE_DATA")
        found = sorted(Path(folder).glob(pattern)) if folder else []
        if not found:
            pytest.skip(f"PAPERPIT_SAMPLE_DATA does not name a folder that holds {pattern}")
        return found[0]

    return find


@pytest.fixture
def redis_url():
    """An empty Redis of the test's own."""
    scratch = make_scratch()
    supervisor, socket = Supervisor(scratch, 2), scratch / "redis.sock"
    try:
        supervisor.start("redis", valkey_command(socket, scratch, scratch / "redis.log"))
        wait_until(lambda: redis_answers(f"unix://{socket}"))
        yield f"unix://{socket}"
    finally:
        supervisor.stop()


@pytest.fixture
def cli(cluster, capfd, monkeypatch):
    """Runs a command against the real exchange, checks its exit status, and returns its output."""

    def run(*arguments, status=0, stdin=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        capfd.readouterr()
        actual = run_command([*map(str, arguments), "--target", cluster.target])
        stdout, stderr = capfd.readouterr()
        assert actual == status, stdout + stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return run
