"""A call to a partitioned matching: which partitions are asked, and how their answers join."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import Any

import redis.asyncio
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor

from paperpit.market.names import id_order, order_key
from paperpit.market.symbols import parse_symbol
from paperpit.runtime import rpc, streams
from paperpit.runtime.cursors import Bookmark, Cursor
from paperpit.runtime.paging import key_in
from paperpit.runtime.partitions import partition_of, partition_of_id
from paperpit.runtime.tasks import until_all_end
from paperpit.runtime.topology import MARKET_DATA, Topology
from paperpit.transport import check_symbol_count
from paperpit.v1 import market_data_pb2 as md

# Where a request has its symbol. Without one it goes to every partition.
_SYMBOL_AT = {
    "AddChain": "chain.underlying",
    "CancelOrders": "filter.symbol",
    "ReleaseOrders": "filter.symbol",
    "ListInstruments": "underlying",
}
_CLOCK_CALLS = frozenset({"GetClock", "SetClock", "AdvanceClock", "Settle", "Reset"})

# Each paged listing's field, and the key by which its pages run.
_PAGED: dict[str, tuple[str, Callable[[Any], str]]] = {
    "ListOrders": (
        "orders",
        lambda o: order_key(o.firm, parse_symbol(o.symbol).underlying, o.order_id),
    ),
    "ListPositions": ("positions", lambda position: str(position.symbol)),
    "ListInstruments": ("instruments", lambda instrument: str(instrument.symbol)),
}
_SUMMED = ("affected_orders", "added", "stocks", "option_classes")


class Scatter:
    def __init__(
        self,
        client: redis.asyncio.Redis,
        layout: Topology,
        method: MethodDescriptor,
        ask: Callable[[int, bytes], Awaitable[bytes]],
    ) -> None:
        self._client = client
        self._layout = layout
        self._method = method
        self._ask = ask

    async def call(self, encoded: bytes) -> bytes:
        request: Any = rpc.decode(message_factory.GetMessageClass(self._method.input_type), encoded)
        if self._method.name == "GetBooks":
            return (await self._get_books(request)).SerializeToString()
        if (only := self._only_partition(request)) is not None:
            return await self._ask(only, encoded)
        everyone = range(self._layout.partitions)
        answers = await until_all_end(*(self._ask(partition, encoded) for partition in everyone))
        response_type = message_factory.GetMessageClass(self._method.output_type)
        return rpc.encode(self._join([response_type.FromString(answer) for answer in answers]))

    def _only_partition(self, request: Any) -> int | None:
        if self._method.name in _CLOCK_CALLS:
            return 0
        if hasattr(request, "trade_id"):
            return partition_of_id(request.trade_id, self._layout.partitions)
        symbol = request
        for name in _SYMBOL_AT.get(self._method.name, "symbol").split("."):
            symbol = getattr(symbol, name, "")
        return partition_of(symbol, self._layout.partitions) if symbol else None

    def _join(self, answers: list[Any]) -> Any:
        joined, name = answers[0], self._method.name
        if name == "GetStatus":
            with_stocks = [answer for answer in answers if answer.stocks] or answers
            joined.first_symbol = min(
                filter(None, (a.first_symbol for a in with_stocks)), default=""
            )
        elif name == "ListAuctions":
            running = [auction for answer in answers for auction in answer.auctions]
            running.sort(key=lambda auction: id_order(auction.auction_id))
            return md.ListAuctionsResponse(auctions=running)
        elif name in _PAGED:
            field, key = _PAGED[name]
            # The page ends where the shortest of the partitions' pages does.
            token = min(filter(None, (a.next_page_token for a in answers)), key=key_in, default="")
            items = sorted((item for answer in answers for item in getattr(answer, field)), key=key)
            kept = [item for item in items if not token or key(item) <= key_in(token)]
            return type(joined)(**{field: kept}, next_page_token=token)
        for field in _SUMMED:
            if hasattr(joined, field):
                setattr(joined, field, sum(getattr(answer, field) for answer in answers))
        return joined

    async def _get_books(self, request: md.GetBooksRequest) -> md.GetBooksResponse:
        check_symbol_count(len(request.symbols))
        homes = [partition_of(symbol, self._layout.partitions) for symbol in request.symbols]
        asked: defaultdict[int, list[str]] = defaultdict(list)
        for home, symbol in zip(homes, request.symbols, strict=True):
            asked[home].append(symbol)
        books, cursors = {}, []
        for partition, stream in enumerate(self._layout.each(MARKET_DATA)):
            if partition in asked:
                share = md.GetBooksRequest(symbols=asked[partition], depth=request.depth)
                encoded = await self._ask(partition, share.SerializeToString())
                answer = md.GetBooksResponse.FromString(encoded)
                books[partition] = iter(answer.books)
                cursors.append(Cursor.decode(stream, answer.cursor))
            else:
                cursors.append(Cursor(await streams.head(self._client, stream)))
        return md.GetBooksResponse(
            books=[next(books[home]) for home in homes],
            cursor=Bookmark(cursors).encode(MARKET_DATA),
        )
