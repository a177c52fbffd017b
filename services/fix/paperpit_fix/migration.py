"""From format 1, which kept a key for each note on an order or a request, to the ledger."""

import json
from collections.abc import Iterable, Mapping

from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data
from paperpit_fix import dictionary as fix
from paperpit_fix.client_data import ClientData
from paperpit_fix.ledger import Ledger, Request, key_of


def fill_ledger(
    ledger: Ledger, notes: Mapping[str, bytes], listed: Iterable[pb.Order], time_ns: int
) -> None:
    """A note's name is KIND:HEX. Those on orders that the exchange no longer has are dropped."""
    ledger.set_time(time_ns)
    kinds: dict[str, dict[str, bytes]] = {"order": {}, "sent": {}, "name": {}, "request": {}}
    for name, text in notes.items():
        kind, _, in_hex = name.partition(":")
        about = bytes.fromhex(in_hex).decode()
        kinds[kind][about if kind == "request" else key_of(*json.loads(about))] = text
    echoes, by_id = kinds["sent"] | kinds["order"], {}
    for state in listed:
        key = key_of(state.symbol, state.order_id)
        if state.terms.client_data or state.status == pb.ORDER_STATUS_REJECTED:
            continue
        if key in echoes or key in kinds["name"]:
            order = by_id[state.order_id] = ledger.adopt(state, is_foreign=key not in echoes)
            echo = tuple(map(tuple, json.loads(echoes.get(key, b"[[]]"))[0]))
            order.old_client_data = client_data.encode(ClientData(echo=echo))
            if key in kinds["name"]:
                order.rename(kinds["name"][key].decode())
            # It is not known on which day an id was used, so only its order holds it.
            for name in order.names:
                ledger.put_request(Request(name, fix.NEW_ORDER, order, day=1))
    for name, text in kinds["request"].items():
        order_id, refers_to = json.loads(text)
        if order_id in by_id:
            ledger.put_request(Request(name, fix.REPLACE, by_id[order_id], refers_to, ledger.today))
