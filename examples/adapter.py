"""A small broker over gRPC, with its adapter. It keeps its books from its reports alone.

paperpit drill --broker "python examples/adapter.py"
"""

import json
import os
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from uuid import uuid4

from paperpit import Client, commands
from paperpit.client.environment import credentials


class Broker:
    def __init__(self, environment):
        self.client = Client(
            environment["PAPERPIT_TARGET"],
            environment["PAPERPIT_FIRM"],
            sandbox=environment.get("PAPERPIT_SANDBOX"),
            **credentials(environment),
        )
        # After a broken connection, a session resumes and resends by itself.
        self.session = self.client.session()
        # A send waits while the session reconnects, and the books must be answered meanwhile.
        self.sender = ThreadPoolExecutor(1)
        self.lock = threading.Lock()
        self.orders, self.fills, self.last_sequence = {}, {}, Counter()
        threading.Thread(target=self.listen, daemon=True).start()

    def instruct(self, told):
        order_id, symbol = told["order_id"], told["symbol"]
        qty, price = told.get("qty"), told.get("price")
        match told["action"]:
            case "order":
                with self.lock:
                    self.orders[order_id] = {"filled": 0, "open": qty}
                side, tif = told["side"], told["tif"]
                command = commands.order(symbol, side, qty, price, order_id=order_id, tif=tif)
            case "cancel":
                command = commands.cancel(symbol, order_id, request_id=uuid4().hex)
            case "replace":
                command = commands.replace(
                    symbol, order_id, qty=qty, price=price, request_id=uuid4().hex
                )
        self.sender.submit(self.session.send, [command])

    def listen(self):
        with suppress(EOFError):
            while reports := self.session.receive():
                with self.lock:
                    for report in reports:
                        # A report that comes twice has the same number.
                        if report.sequence > self.last_sequence[report.partition]:
                            self.last_sequence[report.partition] = report.sequence
                            self.book(report)

    def book(self, report):
        order, fill = report.order, report.fill
        # The report says what is open. A cancel that was asked for, or is pending, closes nothing.
        if report.exec_type not in ("cancel_refused", "replace_refused"):
            self.orders[order.order_id] = {"filled": order.cum_qty, "open": order.leaves_qty}
        # A bust or a correction takes the place of an earlier fill.
        if fill and fill.ref_exec_id:
            del self.fills[fill.ref_exec_id]
        if fill and report.exec_type != "trade_busted":
            shares = fill.qty if order.side == "buy" else -fill.qty
            self.fills[fill.exec_id] = order.symbol, shares, fill.price

    def books(self):
        positions, cash = Counter(), 0
        with self.lock:
            for symbol, shares, price in self.fills.values():
                positions[symbol] += shares
                cash -= shares * price
            return {"orders": dict(self.orders), "positions": positions, "cash": str(cash)}

    def close(self):
        self.session.close()
        self.sender.shutdown(cancel_futures=True)
        self.client.close()


def main(kind=Broker):
    with closing(kind(os.environ)) as broker:
        print(json.dumps({"ready": True, "supports": []}), flush=True)
        for told in map(json.loads, sys.stdin):
            if told["action"] == "books":
                print(json.dumps(broker.books()), flush=True)
            else:
                broker.instruct(told)


if __name__ == "__main__":
    main()
