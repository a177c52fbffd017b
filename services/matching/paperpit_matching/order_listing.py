"""One page of a firm's orders. It is gathered in short steps, between which matching goes on."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from paperpit.market.names import SEPARATOR, order_key
from paperpit.market.symbols import parse_symbol
from paperpit.protocol.transport import PAGE_SIZE
from paperpit.runtime.grpc.paging import key_in, page
from paperpit.runtime.runner import Runner
from paperpit.v1 import reports_pb2 as pb
from paperpit_matching.core.engine import MatchingCore
from paperpit_matching.core.reporting.encoding import order_message

T = TypeVar("T")

KEYS_PER_STEP = 20_000
# One more than a page, which tells whether another page follows.
_WANTED = PAGE_SIZE + 1
# It sorts after every order id, since it is not printable.
_LAST_CHARACTER = "\U0010ffff"


class OrderListing:
    def __init__(
        self, runner: Runner[MatchingCore], firm: str, request: pb.ListOrdersRequest
    ) -> None:
        self._runner = runner
        self._firm = firm
        self._request = request
        self._symbol = symbol = parse_symbol(request.symbol) if request.symbol else None
        self._prefix = order_key(firm, symbol.underlying, "") if symbol else firm + SEPARATOR
        self._after = key_in(request.page_token)

    async def page(self) -> pb.ListOrdersResponse:
        # The open orders first, so that one which finishes meanwhile is not missed.
        open_keys = await self._open_keys()
        finished = await self._finished() if self._request.include_finished else {}
        chosen, token = page({*open_keys, *finished}, self._request.page_token)
        return await self._step(lambda core: self._response(core, chosen, finished, token))

    async def _step(self, read: Callable[[MatchingCore], T]) -> T:
        await asyncio.sleep(0)
        return await self._runner.query(read)

    def _candidates(self, core: MatchingCore) -> list[str]:
        if self._symbol:
            market = core.listings.markets.get(self._symbol.text)
            return list(market.orders) if market else []
        return list(core.blotter.open) if core.blotter.open_by_firm.get(self._firm) else []

    async def _open_keys(self) -> list[str]:
        keys = await self._step(self._candidates)
        suffix = self._request.order_id and SEPARATOR + self._request.order_id
        low, high = max(self._prefix, self._after), self._prefix + _LAST_CHARACTER
        first: list[str] = []
        while keys:
            first += [k for k in keys[-KEYS_PER_STEP:] if low < k < high and k.endswith(suffix)]
            del keys[-KEYS_PER_STEP:]
            first = sorted(first)[:_WANTED]
            if len(first) == _WANTED:
                high = first[-1]
            await asyncio.sleep(0)
        return first

    async def _finished(self) -> dict[str, bytes]:
        if self._request.order_id:
            return await self._finished_with_the_id()
        return await self._step(
            lambda core: dict(core.blotter.finished.scan(self._prefix, self._after, _WANTED))
        )

    async def _finished_with_the_id(self) -> dict[str, bytes]:
        """It looks once in each underlying in which the firm has finished orders."""
        found: dict[str, bytes] = {}

        def look_in_next(core: MatchingCore) -> str | None:
            for first_key, _ in core.blotter.finished.scan(self._prefix, after, 1):
                underlying = first_key.split(SEPARATOR)[1]
                key = order_key(self._firm, underlying, self._request.order_id)
                if key > self._after and (record := core.blotter.finished.get(key)):
                    found[key] = record
                return order_key(self._firm, underlying, _LAST_CHARACTER)
            return None

        after = self._after
        while len(found) < _WANTED and (passed := await self._step(look_in_next)):
            after = passed
        return found

    def _response(
        self, core: MatchingCore, keys: list[str], finished: dict[str, bytes], token: str
    ) -> pb.ListOrdersResponse:
        response, blotter = pb.ListOrdersResponse(next_page_token=token), core.blotter
        find = blotter.find if self._request.include_finished else blotter.open.get
        for key in keys:
            order = blotter.decode(key, finished[key]) if key in finished else find(key)
            if order and (not self._symbol or order.instrument.symbol == self._symbol.text):
                response.orders.append(order_message(order))
        return response
