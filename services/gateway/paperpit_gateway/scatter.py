"""A call to a partitioned matching: which partitions are asked, and how their answers join."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import redis.asyncio
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor

from paperpit.market.names import id_order, order_key
from paperpit.market.symbols import parse_symbol
from paperpit.protocol.transport import check_symbol_count
from paperpit.runtime.grpc import rpc
from paperpit.runtime.grpc.paging import key_in
from paperpit.runtime.kernel.cursors import Bookmark, Cursor
from paperpit.runtime.kernel.partitions import partition_of, partition_of_id
from paperpit.runtime.kernel.topology import MARKET_DATA, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.tasks import until_all_end
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1.operator_pb2 import GetStatusResponse
from paperpit.v1.order_pb2 import Order

# The one partition that a request concerns, out of so many. None is every partition.
Route = Callable[[Any, int], int | None]
Join = Callable[[list[Any]], Any]


def _to_all(request: Any, partitions: int) -> None:
    return None


def _to_the_clock(request: Any, partitions: int) -> int:
    return 0


def _by_trade(request: Any, partitions: int) -> int:
    return partition_of_id(request.trade_id, partitions)


def _by(field: str) -> Route:
    def route(request: Any, partitions: int) -> int | None:
        symbol = attrgetter(field)(request)
        return partition_of(symbol, partitions) if symbol else None

    return route


def _summed(*fields: str) -> Join:
    def join(answers: list[Any]) -> Any:
        for field in fields:
            setattr(answers[0], field, sum(getattr(answer, field) for answer in answers))
        return answers[0]

    return join


def _paged(field: str, key: Callable[[Any], str]) -> Join:
    def join(answers: list[Any]) -> Any:
        # The page ends where the shortest of the partitions' pages does.
        token = min(filter(None, (a.next_page_token for a in answers)), key=key_in, default="")
        items = sorted((item for answer in answers for item in getattr(answer, field)), key=key)
        kept = [item for item in items if not token or key(item) <= key_in(token)]
        return type(answers[0])(**{field: kept}, next_page_token=token)

    return join


def _key_of_order(order: Order) -> str:
    return order_key(order.firm, parse_symbol(order.symbol).underlying, order.order_id)


def _one_status(answers: list[GetStatusResponse]) -> Any:
    with_stocks = [answer for answer in answers if answer.stocks] or answers
    answers[0].first_symbol = min(filter(None, (a.first_symbol for a in with_stocks)), default="")
    return _summed("stocks", "option_classes")(answers)


def _all_auctions(answers: list[md.ListAuctionsResponse]) -> md.ListAuctionsResponse:
    running = (auction for answer in answers for auction in answer.auctions)
    return md.ListAuctionsResponse(auctions=sorted(running, key=lambda a: id_order(a.auction_id)))


class Plan(NamedTuple):
    route: Route
    join: Join = itemgetter(0)


# Every call to matching but GetBooks, whose request is split.
PLANS = {
    **dict.fromkeys(
        ("GetClock", "SetClock", "AdvanceClock", "Settle", "Reset"), Plan(_to_the_clock)
    ),
    **dict.fromkeys(
        ("GetOrder", "GetInstrument", "Halt", "Resume", "DesignateListing"), Plan(_by("symbol"))
    ),
    **dict.fromkeys(("BustTrade", "CorrectTrade"), Plan(_by_trade)),
    **dict.fromkeys(
        ("OperatorCancel", "ReleaseOrders"), Plan(_by("filter.symbol"), _summed("affected_orders"))
    ),
    "AddChain": Plan(_by("chain.underlying")),
    "AddInstruments": Plan(_to_all, _summed("added")),
    "SetFirm": Plan(_to_all),
    "GetStatus": Plan(_to_all, _one_status),
    "ListAuctions": Plan(_to_all, _all_auctions),
    "ListOrders": Plan(_by("symbol"), _paged("orders", _key_of_order)),
    "ListPositions": Plan(_by("symbol"), _paged("positions", attrgetter("symbol"))),
    "ListInstruments": Plan(_by("underlying"), _paged("instruments", attrgetter("symbol"))),
}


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
        plan = PLANS[self._method.name]
        if (only := plan.route(request, self._layout.partitions)) is not None:
            return await self._ask(only, encoded)
        everyone = range(self._layout.partitions)
        answers = await until_all_end(*(self._ask(partition, encoded) for partition in everyone))
        response_type = message_factory.GetMessageClass(self._method.output_type)
        return rpc.encode(plan.join([response_type.FromString(answer) for answer in answers]))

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
                head = await streams.head(self._client, stream)
                cursors.append(await streams.cursor_after(self._client, stream, head))
        return md.GetBooksResponse(
            books=[next(books[home]) for home in homes],
            cursor=Bookmark(cursors).encode(MARKET_DATA),
        )
