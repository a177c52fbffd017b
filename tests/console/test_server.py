"""The server's guards and limits, which need no browser."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from http.client import HTTPConnection

import aiohttp
import pytest

from paperpit_console.bridge import MAX_CALLS
from paperpit_console.listener import MAX_FRAME_BYTES, MAX_PAGES

DEADLINE_S = 30
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(cluster, path, headers):
    connection = HTTPConnection("127.0.0.1", cluster.console_port, timeout=DEADLINE_S)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@asynccontextmanager
async def bridge(cluster):
    async with (
        asyncio.timeout(DEADLINE_S),
        aiohttp.ClientSession() as session,
        session.ws_connect(f"http://127.0.0.1:{cluster.console_port}/line") as socket,
    ):
        await socket.send_json({})
        assert (await socket.receive_json())["welcome"]["open"]
        yield socket


async def status_of(socket, **ask):
    await socket.send_json(ask)
    while True:
        frame = await socket.receive_json()
        if frame["id"] == ask["id"]:
            return frame.get("code", "ANSWERED")


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("localhost:7480", "http://localhost:7480", 101),
        ("[::1]:7480", "http://[::1]:7480", 101),
        ("localhost:7480", "http://localhost:8000", 403),
        ("localhost:7480", "http://other.example", 403),
        ("localhost:7480", "null", 403),
        ("rebound.example:7480", "http://rebound.example:7480", 403),
        ("localhost.rebound.example", "http://localhost.rebound.example", 403),
        ("[", "http://[", 403),
    ],
)
def test_only_its_own_page_may_connect(cluster, host, origin, status):
    assert get(cluster, "/line", {"Host": host, "Origin": origin, **UPGRADE}).status == status


@pytest.mark.parametrize(
    ("path", "status"), [("/", 200), ("/main.js", 200), ("/../main.py", 404), ("/line", 400)]
)
def test_it_serves_the_static_files_alone_under_a_strict_policy(cluster, path, status):
    response = get(cluster, path, {})
    policy = response.getheader("Content-Security-Policy")
    assert response.status == status
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("ask", "code"),
    [
        ({"method": "Reset"}, "UNIMPLEMENTED"),
        ({"method": "ListOrders", "firm": "caf\xe9"}, "INVALID_ARGUMENT"),
        ({"method": "ListOrders", "request": {"colour": 1}}, "INVALID_ARGUMENT"),
        ({"method": "SubmitOrder", "request": {"order": 5}}, "INVALID_ARGUMENT"),
        ({"method": "SubmitOrder", "request": {"order": {"qty": "9" * 30}}}, "INVALID_ARGUMENT"),
        ({"method": "GetInstrument", "request": {"symbol": "NONE"}}, "NOT_FOUND"),
    ],
)
def test_a_bad_call_is_refused_and_the_line_goes_on(cluster, ask, code):
    async def talk():
        async with bridge(cluster) as socket:
            assert await status_of(socket, id=1, **ask) == code
            assert await status_of(socket, id=2, method="GetStatus") == "ANSWERED"

    asyncio.run(talk())


@pytest.mark.parametrize(
    "text",
    ["{", "[]", '{"id": 1, "method": "GetStatus"}' + " " * MAX_FRAME_BYTES],
    ids=["broken", "no call", "too long"],
)
def test_nonsense_ends_the_line(cluster, text):
    async def talk():
        async with bridge(cluster) as socket:
            await socket.send_str(text)
            assert (await socket.receive()).type is aiohttp.WSMsgType.CLOSE

    asyncio.run(talk())
    assert "Traceback" not in cluster.log()


def test_open_calls_are_bounded_and_hanging_up_frees_one(cluster):
    async def talk():
        async with bridge(cluster) as socket:
            stream = {"method": "StreamReports", "firm": "A"}
            for number in range(MAX_CALLS):
                assert await status_of(socket, id=number, **stream) == "ANSWERED"
            assert await status_of(socket, id=-1, **stream) == "RESOURCE_EXHAUSTED"
            await socket.send_json({"id": 0})
            assert await status_of(socket, id=-2, **stream) == "ANSWERED"

    asyncio.run(talk())


def test_open_pages_are_bounded(cluster):
    async def crowd():
        async with AsyncExitStack() as pages:
            for _ in range(MAX_PAGES + 1):
                await pages.enter_async_context(bridge(cluster))

    with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
        asyncio.run(crowd())
