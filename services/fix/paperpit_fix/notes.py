"""ClOrdIDs. At the exchange an order keeps its first; in FIX each change gives it another."""

import json
from contextlib import suppress
from typing import NamedTuple

from paperpit.market.refusals import Invalid
from paperpit.market.symbols import canonical
from paperpit.v1.order_pb2 import Order
from paperpit_fix.codec import Field
from paperpit_fix.store import Note, Store

_DAY_S = 24 * 3_600
_WHILE_OPEN_S = 400 * _DAY_S
# Long enough for a bust on the trading day after a holiday weekend.
_ONCE_FINISHED_S = 7 * _DAY_S
_MAX_UNANSWERED = 16

# The fields of an order that each of its reports repeats.
Echo = list[Field]


class Request(NamedTuple):
    order_id: str
    # OrigClOrdID; or for a mass cancel, its type.
    refers_to: str


def _order_key(symbol: str, order_id: str) -> str:
    with suppress(Invalid):
        symbol = canonical(symbol)
    return json.dumps([symbol[:64], order_id])


class Notes:
    def __init__(self, store: Store) -> None:
        self._store = store
        # What is not yet committed.
        self.changed: dict[str, Note] = {}

    async def _get(self, kind: str, key: str) -> str:
        name = f"{kind}:{key.encode().hex()}"
        return self.changed[name].text if name in self.changed else await self._store.note(name)

    def _set(self, kind: str, key: str, text: str, life_s: int = _WHILE_OPEN_S) -> None:
        self.changed[f"{kind}:{key.encode().hex()}"] = Note(text, life_s)

    async def add_order(self, symbol: str, order_id: str, echo: Echo, *, is_resent: bool) -> None:
        key = _order_key(symbol, order_id)
        waiting = await self._echoes("sent", key)
        if not (is_resent and echo in waiting):
            self._set("sent", key, json.dumps([*waiting, echo][-_MAX_UNANSWERED:]))
        self._set("request", order_id, "")

    async def unanswered(self, order: Order) -> list[Echo]:
        """What this session has sent under an order's id, and the exchange has yet to answer."""
        return await self._echoes("sent", _order_key(order.symbol, order.order_id))

    def set_unanswered(self, order: Order, waiting: list[Echo]) -> None:
        text = json.dumps(waiting) if waiting else ""
        self._set("sent", _order_key(order.symbol, order.order_id), text)

    async def echo(self, order: Order) -> Echo | None:
        """None if the order is another session's."""
        found = await self._echoes("order", _order_key(order.symbol, order.order_id))
        return found[0] if found else None

    async def _echoes(self, kind: str, key: str) -> list[Echo]:
        stored = json.loads(await self._get(kind, key) or "[]")
        return [[(tag, value) for tag, value in echo] for echo in stored]

    def keep_echo(self, order: Order, echo: Echo | None) -> None:
        life_s = _WHILE_OPEN_S if order.leaves_qty else _ONCE_FINISHED_S
        self._set(
            "order",
            _order_key(order.symbol, order.order_id),
            json.dumps([echo]) if echo else "",
            life_s,
        )

    async def request(self, request_id: str) -> Request | None:
        text = await self._get("request", request_id) if request_id else ""
        return Request(*json.loads(text)) if text else None

    def add_request(self, request_id: str, request: Request, *, names_order: bool) -> None:
        life_s = _WHILE_OPEN_S if names_order else _ONCE_FINISHED_S
        self._set("request", request_id, json.dumps(request), life_s)

    async def order_id_of(self, cl_ord_id: str) -> str:
        request = await self.request(cl_ord_id)
        return (request and request.order_id) or cl_ord_id

    async def name_of(self, order: Order) -> str:
        return await self._get("name", _order_key(order.symbol, order.order_id)) or order.order_id

    def rename(self, order: Order, cl_ord_id: str) -> None:
        name = "" if cl_ord_id == order.order_id else cl_ord_id
        life_s = _WHILE_OPEN_S if order.leaves_qty else _ONCE_FINISHED_S
        self._set("name", _order_key(order.symbol, order.order_id), name, life_s)
