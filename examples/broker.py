"""A small broker for the confirm protocol of certification. adapter.py is checked far better.

paperpit certify --firm BROKER --broker "python examples/broker.py"
"""

import json
import os
import sys
from collections import Counter

from paperpit import Client, commands


class Broker:
    def __init__(self, client):
        self.client = client
        self.cursor = ""
        self.filled, self.open = Counter(), Counter()
        self.fills = {}

    def book(self, report):
        order, fill = report.order, report.fill
        # The report says what is open. A cancel that was asked for, or is pending, closes nothing.
        self.open[order.order_id] = order.leaves_qty
        if fill and fill.ref_exec_id:
            self.filled[order.order_id] -= self.fills.pop(fill.ref_exec_id)
        if fill and report.exec_type != "trade_busted":
            self.fills[fill.exec_id] = fill.qty
            self.filled[order.order_id] += fill.qty

    def catch_up(self):
        """Each call is a new stream that resumes from the cursor, so a disconnect loses nothing."""
        with self.client.reports(
            cursor=self.cursor, from_start=not self.cursor, stop_at_end=True
        ) as reports:
            for report in reports:
                self.book(report)
            self.cursor = reports.cursor

    def obey(self, told):
        order_id, symbol = told["order_id"], told["symbol"]
        match told["action"], told.get("type"):
            case "order", "limit":
                self.client.buy(symbol, told["qty"], told["price"], order_id=order_id)
            case "order", "facilitation":
                self.client.facilitate(symbol, "buy", told["qty"], told["price"], order_id=order_id)
            case "order", "market_close":
                self.client.send(
                    commands.close_order(symbol, "buy", told["qty"], order_id=order_id)
                )
            case "cancel", _:
                self.client.cancel(symbol, order_id)
            case "confirm", _:
                self.catch_up()
                qty = 1 + getattr(self, told["what"])[order_id]
                self.client.buy(
                    told["answer_symbol"], qty, "1.00", tif="ioc", order_id=told["answer_id"]
                )


def main(kind=Broker):
    with Client(
        os.environ["PAPERPIT_TARGET"],
        os.environ["PAPERPIT_FIRM"],
        sandbox=os.environ.get("PAPERPIT_SANDBOX"),
        token=os.environ.get("PAPERPIT_TOKEN"),
    ) as client:
        broker = kind(client)
        for line in sys.stdin:
            broker.obey(json.loads(line))


if __name__ == "__main__":
    main()
