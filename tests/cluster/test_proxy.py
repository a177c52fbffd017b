"""The client behind a real nginx that has its default limits."""

import asyncio
import os
import shutil
import subprocess

import pytest

from paperpit import Client, commands
from paperpit.client import AsyncClient
from paperpit.cluster.cluster import free_port, is_healthy
from tests.support.processes import eventually

CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
error_log error.log;
events {}
http {
  access_log off;
  client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
  uwsgi_temp_path temp; scgi_temp_path temp;
  server {
    listen ADDRESS http2;
    location / { grpc_pass grpc://GATEWAY; }
  }
}
"""
# With such long ids, the orders are about three times what nginx lets through in one request.
IDS = [f"{number:064}" for number in range(36_000)]


@pytest.fixture
def proxy(cluster, tmp_path):
    nginx = shutil.which("nginx", path=os.environ["PATH"] + ":/usr/sbin")
    if not nginx:
        assert not os.environ.get("PAPERPIT_REQUIRE_NGINX"), "nginx is not installed"
        pytest.skip("nginx is not installed")
    address, config = f"127.0.0.1:{free_port()}", tmp_path / "nginx.conf"
    config.write_text(CONFIG.replace("ADDRESS", address).replace("GATEWAY", cluster.target))
    with subprocess.Popen([nginx, "-p", tmp_path, "-c", config, "-e", "error.log"]) as process:
        try:
            eventually(lambda: is_healthy(address))
            yield address
        finally:
            process.terminate()
    assert (tmp_path / "error.log").read_text().count("too large") >= 2, "nginx cut nothing"


def orders():
    return (commands.order("XYZ", "buy", 1, "1.00", order_id=one) for one in IDS)


def check_each_is_reported_once(reports):
    assert [(one.exec_type, one.order.order_id) for one in reports] == [("new", one) for one in IDS]


def test_a_session_outlives_the_body_limit(client, proxy):
    with Client(proxy, "A") as behind, behind.session() as session:
        session.send(orders())
        check_each_is_reported_once(session.drain())


def test_an_async_session_outlives_the_body_limit(client, proxy):
    async def trade():
        async with AsyncClient(proxy, "A") as behind, await behind.session() as session:
            await session.send(orders())
            return await session.drain()

    check_each_is_reported_once(asyncio.run(trade()))
