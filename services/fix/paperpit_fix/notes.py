"""ClOrdIDs. At the exchange an order keeps its first; in FIX each change gives it another."""

import json
from typing import NamedTuple

from paperpit_fix.codec import Field
from paperpit_fix.store import Note, Store

_DAY_S = 24 * 3_600
_WHILE_OPEN_S = 400 * _DAY_S
# Long enough for a bust on the trading day after a holiday weekend.
_ONCE_FINISHED_S = 7 * _DAY_S


class Request(NamedTuple):
    order_id: str
    # OrigClOrdID; or for a mass cancel, its type.
    refers_to: str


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

    async def echo(self, order_id: str) -> list[Field] | None:
        """The fields that each of an order's reports repeats; None if another session sent it."""
        text = await self._get("order", order_id)
        return [(tag, value) for tag, value in json.loads(text)] if text else None

    def add_order(self, order_id: str, echo: list[Field], *, is_finished: bool = False) -> None:
        life_s = _ONCE_FINISHED_S if is_finished else _WHILE_OPEN_S
        self._set("order", order_id, json.dumps(echo), life_s)
        if not is_finished:
            self._set("request", order_id, "")

    async def request(self, request_id: str) -> Request | None:
        text = await self._get("request", request_id) if request_id else ""
        return Request(*json.loads(text)) if text else None

    def add_request(self, request_id: str, request: Request, *, names_order: bool) -> None:
        life_s = _WHILE_OPEN_S if names_order else _ONCE_FINISHED_S
        self._set("request", request_id, json.dumps(request), life_s)

    async def order_id_of(self, cl_ord_id: str) -> str:
        request = await self.request(cl_ord_id)
        return (request and request.order_id) or cl_ord_id

    async def name_of(self, order_id: str) -> str:
        return await self._get("name", order_id) or order_id

    def rename(self, order_id: str, cl_ord_id: str) -> None:
        self._set("name", order_id, "" if cl_ord_id == order_id else cl_ord_id)
