"""The image by itself, as `docker run` starts it."""

from contextlib import contextmanager

import pytest
from testcontainers.core.container import DockerContainer

from paperpit import Client, stock
from paperpit.testing.container import PaperpitContainer
from tests.containers.needs import LABELS
from tests.containers.pod import LOOPBACK, free_port
from tests.support.fix import Initiator

pytestmark = pytest.mark.timeout(400)


@contextmanager
def started(image, command=None, port=None):
    container = DockerContainer(image, command=command).with_kwargs(labels=dict(LABELS))
    container.ports["7470"] = (LOOPBACK, port)
    with container:
        yield container.get_wrapped_container()


def test_by_default_it_refuses_to_run_open(images):
    with started(images["paperpit"]) as container:
        assert container.wait(timeout=60)["StatusCode"] == 2
        assert "--tokens" in container.logs().decode()


def test_it_runs_a_whole_exchange_without_root_and_keeps_its_data(images):
    port = free_port()
    command = ["up", "--host", "0.0.0.0", "--insecure", "--data", "/data"]
    with (
        started(images["paperpit"], command, port) as container,
        Client(f"{LOOPBACK}:{port}", "A", retry_for_s=60) as client,
    ):
        assert container.exec_run(["id", "-u"]).output == b"10001\n"
        client.status()
        client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
        client.buy("XYZ", 100, "10.00", order_id="kept")
        container.stop(timeout=20)
        assert container.wait()["StatusCode"] in (0, 143), "SIGTERM did not stop it"
        container.start()
        assert [order.order_id for order in client.orders()] == ["kept"]


def test_the_testcontainers_class_gives_a_ready_exchange(images):
    container = PaperpitContainer(images["paperpit"]).with_kwargs(labels=dict(LABELS))
    with container, container.client("A") as client:
        assert client.buy("AAPL", 100, "1.00").order.status == "new"
        Initiator(container.fix_port, "A").log_on().log_out()
