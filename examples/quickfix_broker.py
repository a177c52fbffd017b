"""A small broker on QuickFIX, with its adapter. It keeps its books from its reports alone.

    paperpit drill --broker "python examples/quickfix_broker.py"

QuickFIX does the session's work: it reconnects, asks for gaps, resends, and drops duplicates.
"""

import itertools
import json
import os
import sys
import tempfile
import threading
from collections import Counter
from decimal import Decimal
from pathlib import Path

import quickfix as fix

SETTINGS = """
[DEFAULT]
ConnectionType=initiator
NonStopSession=Y
HeartBtInt=30
ReconnectInterval=1
SocketNodelay=Y
UseDataDictionary=N
FileStorePath={store}

[SESSION]
BeginString=FIX.4.4
SenderCompID={firm}
TargetCompID={target}
SocketConnectHost={host}
SocketConnectPort={port}
"""
SIDES, TIMES_IN_FORCE = {"buy": "1", "sell": "2"}, {"day": "0", "gtc": "1", "ioc": "3"}
TRADE, CORRECTION, BUST, REPLACED = "F", "G", "H", "5"


class Broker(fix.Application):
    def __init__(self):
        super().__init__()
        self.has_logged_on, self.lock = threading.Event(), threading.Lock()
        self.numbers = itertools.count(1)
        # The orders by Paperpit's ids and by each of their ClOrdIDs, and the fills by ExecID.
        self.orders, self.by_cl_ord_id, self.fills = {}, {}, {}

    def instruct(self, told):
        with self.lock:
            if told["action"] == "order":
                terms = {55: told["symbol"], 54: SIDES[told["side"]], 38: told["qty"]}
                terms |= {40: "2" if told["price"] else "1", 44: told["price"]}
                terms[59] = TIMES_IN_FORCE[told["tif"]]
                order = {"terms": terms, "id": told["order_id"], "filled": 0, "open": told["qty"]}
                self.orders[told["order_id"]] = order
                msg_type, fields = "D", terms | {11: order["id"]}
            else:
                order = self.orders[told["order_id"]]
                fields = {11: f"{told['order_id']}.{next(self.numbers)}", 41: order["id"]}
                if told["action"] == "cancel":
                    msg_type = "F"
                    fields |= {tag: order["terms"][tag] for tag in (55, 54, 38)}
                else:
                    msg_type = "G"
                    fields |= order["terms"] | {38: told["qty"], 44: told["price"]}
            self.by_cl_ord_id[fields[11]] = order
        self.send(msg_type, fields)

    def send(self, msg_type, fields):
        message = fix.Message()
        message.getHeader().setField(35, msg_type)
        for tag, value in fields.items():
            if value is not None:
                message.setField(tag, str(value))
        if fields:
            message.setField(fix.TransactTime())
        fix.Session.sendToTarget(message, self.session)

    def fromApp(self, message, session):
        # An OrderCancelReject changes nothing, since a request is booked only once it is accepted.
        if message.getHeader().getField(35) != "8":
            return
        field = message.getField
        with self.lock:
            order, exec_type = self.by_cl_ord_id[field(11)], field(150)
            order["filled"], order["open"] = int(field(14)), int(field(151))
            if exec_type == REPLACED:
                order["id"] = field(11)
            # A bust or a correction takes the place of an earlier fill.
            if exec_type in (CORRECTION, BUST):
                del self.fills[field(19)]
            if exec_type in (TRADE, CORRECTION):
                shares = int(field(32)) if field(54) == SIDES["buy"] else -int(field(32))
                self.fills[field(17)] = field(55), shares, Decimal(field(31))

    def books(self):
        positions, cash = Counter(), 0
        with self.lock:
            for symbol, shares, price in self.fills.values():
                positions[symbol] += shares
                cash -= shares * price
            orders = {
                order_id: {"filled": order["filled"], "open": order["open"]}
                for order_id, order in self.orders.items()
            }
        return {"orders": orders, "positions": positions, "cash": str(cash)}

    def onCreate(self, session):
        self.session = session

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A":
            message.setField(553, os.environ["PAPERPIT_FIRM"])
            if token := os.environ.get("PAPERPIT_TOKEN"):
                message.setField(554, token)
            # The store is new, and the exchange may remember an earlier run. Later logons resume.
            if not self.has_logged_on.is_set():
                message.setField(141, "Y")

    def fromAdmin(self, message, session):
        if message.getHeader().getField(35) in ("3", "5") and message.isSetField(58):
            print(message.getField(58), file=sys.stderr, flush=True)

    def onLogon(self, session):
        # What was sent during the logon has only been stored. A heartbeat shows the gap at once.
        self.send("0", {})
        self.has_logged_on.set()

    def onLogout(self, session):
        pass

    def toApp(self, message, session):
        pass


def connect(broker, store):
    host, _, port = os.environ["PAPERPIT_FIX"].rpartition(":")
    target = ".".join(filter(None, ("PPIT", os.environ.get("PAPERPIT_SANDBOX"))))
    firm, path = os.environ["PAPERPIT_FIRM"], Path(store, "settings")
    path.write_text(SETTINGS.format(store=store, firm=firm, target=target, host=host, port=port))
    settings = fix.SessionSettings(str(path))
    stores = fix.FileStoreFactory(settings)
    initiator = fix.ThreadedSocketInitiator(broker, stores, settings)
    initiator.start()
    # QuickFIX does not keep these alive by itself.
    return initiator, stores, settings


if __name__ == "__main__":
    broker = Broker()
    with tempfile.TemporaryDirectory() as store:
        engine = connect(broker, store)
        if is_ready := broker.has_logged_on.wait(30):
            print(json.dumps({"ready": True, "supports": []}), flush=True)
            for told in map(json.loads, sys.stdin):
                if told["action"] == "books":
                    print(json.dumps(broker.books()), flush=True)
                else:
                    broker.instruct(told)
    # Stopping the engine takes seconds, and its destructors can crash.
    os._exit(0 if is_ready else 1)
