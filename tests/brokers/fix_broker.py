"""Follows a certification's instructions over FIX."""

import itertools
import json
import os
import sys

from tests.support.fix import Initiator

PORT, FIRM = int(os.environ["PAPERPIT_FIX"].rpartition(":")[2]), os.environ["PAPERPIT_FIRM"]
session, numbers, books = Initiator(PORT, FIRM).log_on(), itertools.count(), {}


def catch_up():
    """Reports keep their order, so the answer to a cancel of nothing follows all earlier ones."""
    session.send("F", f"11={(marker := next(numbers))}|41=nothing|55=BOOKS")
    while (message := session.read()).get(11) != str(marker):
        if message[35] == "8":
            books[message[37]] = {"filled": int(message[14]), "open": int(message[151])}


for told in map(json.loads, sys.stdin):
    order_id, symbol, qty = told["order_id"], f"55={told['symbol']}", told.get("qty")
    match told["action"], told.get("type"):
        case "order", "facilitation":
            sides = f"552=2|54=1|11={order_id}|38={qty}|54=2|11=contra|38={qty}"
            session.send("s", f"9001=F|{sides}|{symbol}|44={told['price']}")
        case "order", kind:
            terms = f"40=2|44={told['price']}" if kind == "limit" else "40=5"
            session.send("D", f"11={order_id}|{symbol}|54=1|38={qty}|{terms}")
        case "cancel", _:
            session.send("F", f"11={next(numbers)}|41={order_id}|{symbol}")
        case "disconnect", _:
            session.send("5")
            while session.read():
                pass
        case "reconnect", _:
            session = Initiator(PORT, FIRM, number=session.number).log_on("")
        case "confirm", _:
            catch_up()
            qty = 1 + books.get(order_id, {}).get(told["what"], 0)
            session.send("D", f"11={told['answer_id']}|55=BOOKS|54=1|38={qty}|40=2|44=1|59=3")
