"""A further gateway beside a cluster's own."""

import subprocess
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

from paperpit.cluster.cluster import free_port, is_healthy
from tests.support.processes import PROGRAM, eventually


@contextmanager
def another_gateway(cluster):
    port, metrics_port = free_port(), free_port()
    command = (
        f"serve gateway --port {port} --metrics-port {metrics_port} --log-level error "
        f"--partitions {cluster.topology.partitions}"
    )

    def gauge(name):
        url = f"http://127.0.0.1:{metrics_port}/metrics"
        with build_opener(ProxyHandler({})).open(url) as page:
            lines = page.read().decode().splitlines()
        return next(float(one.split()[1]) for one in lines if one.startswith(f"paperpit_{name} "))

    process = subprocess.Popen([PROGRAM, *command.split(), "--redis", cluster.redis_url])
    try:
        eventually(lambda: is_healthy(f"127.0.0.1:{port}"))
        yield SimpleNamespace(target=f"127.0.0.1:{port}", process=process, gauge=gauge)
    finally:
        process.terminate()
        assert process.wait(30) == 0
