"""A user's visit to the FIX acceptor and to the console."""

import asyncio
import ssl
from contextlib import closing

import aiohttp

from paperpit import stock
from tests.containers.pod import LOOPBACK
from tests.support.fix import Initiator

BUY = "11=by-fix|55=XYZ|54=1|40=2|38=100|44=10"
_DEADLINE_S = 60


def dial(port, sender, ca=None, **options):
    session = Initiator(port, sender, **options)
    if ca:
        context = ssl.create_default_context(cafile=ca)
        session.socket = context.wrap_socket(session.socket, server_hostname=LOOPBACK)
    return session


def check_both(seller, fix_port, console_port, token, ca=None, sandbox=""):
    """An order that comes in over FIX trades, and the console shows it."""
    seller.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    target = f"PAPERPIT.{sandbox}" if sandbox else "PAPERPIT"
    with closing(dial(fix_port, "VISITOR", ca, target=target)) as session:
        session.log_on(f"141=Y|554={token}").send("D", BUY).expect("150=0|11=by-fix")
        seller.sell("XYZ", 100, "10.00")
        session.expect("150=F|11=by-fix|14=100").log_out()
    page, orders = asyncio.run(_look(console_port, token, ca, sandbox))
    assert "<title>Paperpit</title>" in page
    assert [(order["orderId"], int(order["cumQty"])) for order in orders] == [("by-fix", 100)]


async def _look(port, token, ca, sandbox):
    site = f"{'https' if ca else 'http'}://{LOOPBACK}:{port}"
    connector = aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=ca))
    async with asyncio.timeout(_DEADLINE_S), aiohttp.ClientSession(connector=connector) as browser:
        async with browser.get(site, raise_for_status=True) as response:
            page = await response.text()
        async with browser.ws_connect(f"{site}/line") as socket:
            await socket.send_json({"token": token})
            assert not (await socket.receive_json())["welcome"]["open"]
            ask = {"method": "ListOrders", "firm": "VISITOR", "request": {"includeFinished": True}}
            await socket.send_json({"id": 1, "sandbox": sandbox, **ask})
            answer = await socket.receive_json()
    assert "message" in answer, answer
    return page, answer["message"]["orders"]
