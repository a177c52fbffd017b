"""Steady orders whose right outcome is known, whatever breaks while they are sent."""

import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from paperpit import stock
from paperpit.client import Unavailable
from paperpit.runtime.redis.namespaces import prefix_of
from tests.containers.stack import at_once
from tests.support.processes import eventually

# Enough symbols to reach every partition.
BOOKED = ["AAA", "BBB", "CCC", "DDD", "XYZ", "KO"]
# Only an away market sells this one, so its orders pass through the router and away.
ROUTED = "FAR"
# Each exchange has the same order ids and its own size, so an order or a fill that strays shows.
_DEFAULT_QTY = 100
_SANDBOX_QTYS = (200, 300)
_PACE_S = 0.02
# A sandbox of the manifests retains the reports of about 200 rounds, and `check` needs them all. So
# past this many it sends only the rounds that a test waits for.
_SANDBOX_ROUNDS = 120


class Load:
    """Sends orders to the default exchange and to new sandboxes, for as long as a `with` block."""

    def __init__(self, stack, gateway=0):
        self._stack, self._gateway = stack, gateway

    def __enter__(self):
        with ExitStack() as exits:
            self.buyer = exits.enter_context(self._stack.client("BUYER", self._gateway))
            # One that a failed test leaves behind expires.
            self._sandboxes = [self.buyer.create_sandbox(ttl="10m").name for _ in _SANDBOX_QTYS]
            sizes = zip(["", *self._sandboxes], [_DEFAULT_QTY, *_SANDBOX_QTYS], strict=True)
            self._flows = [
                exits.enter_context(_Flow(self._stack, self._gateway, sandbox, qty))
                for sandbox, qty in sizes
            ]
            self.goes_on()
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_):
        self._exits.close()

    def goes_on(self):
        at_once(_Flow.goes_on, self._flows)

    def check(self):
        """Stops, checks each exchange, and deletes the sandboxes, which must leave no key."""
        at_once(_Flow.check, self._flows)
        for name in self._sandboxes:
            keys = prefix_of(f"{name}.*") + "*"
            assert self._stack.redis("KEYS", keys)
            self.buyer.delete_sandbox(name)
            assert self._stack.redis("KEYS", keys) == []


class _Flow:
    """Rounds of orders in one exchange. Each order fills in full."""

    def __init__(self, stack, gateway, sandbox, qty):
        self._stack, self._sandbox, self._qty = stack, sandbox, qty
        self.buyer = stack.client("BUYER", gateway, sandbox=sandbox)
        # It gives up soon, so that a test that has failed need not wait for it.
        self._sender = stack.client("BUYER", gateway, sandbox=sandbox, timeout_s=3, retry_for_s=1)
        self._told = {"BUYER": [], "SELLER": []}
        self._rounds = self._wanted = 0
        self._finishing, self._abandoned = threading.Event(), threading.Event()
        self._pool = ThreadPoolExecutor(1)

    def __enter__(self):
        self.buyer.reset(map(stock, [*BOOKED, ROUTED]), start="2012-11-20 10:00:00")
        self.buyer.set_away_quote(ROUTED, "NYSE", ask="10.00", ask_size=3_000_000)
        self._sending = self._pool.submit(self._send)
        return self

    def __exit__(self, *_):
        self._abandoned.set()
        self._pool.shutdown()
        self._sender.close()
        self.buyer.close()

    def _send(self):
        while not (self._finishing.is_set() or self._abandoned.is_set()):
            number = self._rounds
            if self._sandbox and number >= max(_SANDBOX_ROUNDS, self._wanted):
                self._abandoned.wait(_PACE_S)
                continue
            for symbol in BOOKED:
                self._order("SELLER", "sell", symbol, number)
                self._order("BUYER", "buy", symbol, number)
            self._order("BUYER", "buy", ROUTED, number)
            self._rounds += 1

    def _order(self, firm, side, symbol, number):
        client = self._sender.as_firm(firm)
        order_id = f"{side}-{symbol}-{number}"
        while not self._abandoned.wait(_PACE_S):
            try:
                outcome = client.submit(symbol, side, self._qty, "10.00", order_id=order_id)
            except Unavailable:
                continue  # The outcome is unknown, so it goes again under the same id.
            assert not outcome.refused, outcome.text
            self._told[firm].append(order_id)
            return

    def goes_on(self):
        """Waits until a whole round that begins after now has been answered."""
        self._wanted = self._rounds + 2
        eventually(lambda: self._sending.done() or self._rounds >= self._wanted, 60)
        assert not self._sending.done(), self._sending.exception()

    def check(self):
        """Stops, and checks that no order or fill was lost or doubled."""
        self.goes_on()
        self._finishing.set()
        self._sending.result(60)
        eventually(lambda: all(service.up for service in self.buyer.status().services))
        self.buyer.advance("1s")
        for firm, told in self._told.items():
            client = self.buyer.as_firm(firm)
            orders = client.orders(include_finished=True)
            assert sorted((o.order_id, o.cum_qty) for o in orders) == [
                (order_id, self._qty) for order_id in sorted(told)
            ]
            accepted, filled = Counter(), Counter()
            with client.reports(from_start=True, stop_at_end=True) as reports:
                for report in reports:
                    accepted[report.order.order_id] += report.exec_type == "new"
                    filled[report.order.order_id] += report.fill.qty if report.fill else 0
            assert accepted == dict.fromkeys(told, 1)
            assert filled == dict.fromkeys(told, self._qty)
        where = ["--sandbox", self._sandbox] if self._sandbox else []
        audit = self._stack.command("audit", "--json", *where)
        assert audit.returncode == 0, audit.stdout + audit.stderr
        assert json.loads(audit.stdout)["violations"] == []
