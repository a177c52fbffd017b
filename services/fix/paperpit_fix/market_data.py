"""A connection's market data: snapshots, and subscriptions that end with the connection."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from paperpit.client import AsyncClient, CursorExpired, DataLoss, ExchangeReset, PaperpitError
from paperpit.client.errors import NotAllowed, NotFound
from paperpit.client.link import link_of
from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import canonical
from paperpit.runtime.tasks import cancel
from paperpit.v1 import market_data_pb2 as md
from paperpit_fix import dictionary as fix
from paperpit_fix import instruments
from paperpit_fix.book_view import BID, OFFER, TRADE, BookView
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.echoes import instrument_as_named
from paperpit_fix.paging import group, pages
from paperpit_fix.validation import entries

MAX_SUBSCRIPTIONS = 100
# In one request, and in all of a connection's subscriptions together.
MAX_SYMBOLS = 1_000
_UPDATES_AT_ONCE = 500

# SubscriptionRequestType.
_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE = "012"
# MDReqRejReason.
_UNKNOWN_SYMBOL, _DUPLICATE_ID, _BANDWIDTH, _PERMISSIONS, _REQUEST_TYPE, _DEPTH = "012345"
_ENTRY_TYPE = "8"
_LAST_REASON_IN_42 = "8"
# A term, the values that are honoured, and the MDReqRejReason for any other.
_TERMS = (
    (Tag.SubscriptionRequestType, (_SNAPSHOT, _SUBSCRIBE), _REQUEST_TYPE),
    (Tag.MDUpdateType, ("0", "1"), "6"),
    (Tag.AggregatedBook, ("Y",), "7"),
    (Tag.NoTradingSessions, ("0",), "9"),
    (Tag.TradingSessionID, (), "9"),
    (Tag.Scope, ("1",), "A"),
    (Tag.OpenCloseSettlFlag, (), "B"),
    (Tag.MDImplicitDelete, ("N",), "C"),
    (Tag.ApplQueueAction, ("0",), ""),
    (Tag.ApplQueueMax, (), ""),
)


class _Rejected(Exception):
    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason


@dataclass(frozen=True, slots=True)
class _Request:
    id: str
    # Each symbol, and the fields with which the request named it.
    instruments: dict[str, list[Field]]
    kinds: frozenset[str]
    depth: int
    subscribes: bool
    is_incremental: bool


def _read(message: Message, dialect: Dialect) -> _Request:
    if not is_id(request_id := message.get(Tag.MDReqID)):
        raise _Rejected("", id_rule("MDReqID", request_id))
    for tag, honoured, reason in _TERMS:
        if (value := message.get(tag)) and value not in honoured:
            raise _Rejected(reason, f"{tag.name} ({int(tag)}) {shown(value)} is not supported")
    if (depth := message.number(Tag.MarketDepth)) is None:
        raise _Rejected(_DEPTH, "MarketDepth (264) is a number of levels, or 0 for all")
    kinds = frozenset(one.get(Tag.MDEntryType) for one in entries(message, Tag.NoMDEntryTypes))
    if not kinds or kinds - {BID, OFFER, TRADE}:
        raise _Rejected(_ENTRY_TYPE, "MDEntryType (269) takes 0 bid, 1 offer and 2 trade")
    named = entries(message, Tag.NoRelatedSym)
    if not 0 < len(named) <= MAX_SYMBOLS:
        reason = _BANDWIDTH if named else _UNKNOWN_SYMBOL
        raise _Rejected(reason, f"a request names 1 to {MAX_SYMBOLS} instruments")
    try:
        symbols = {canonical(instruments.symbol_of(one)): one for one in named}
    except Invalid as refusal:
        raise _Rejected(_UNKNOWN_SYMBOL, str(refusal)) from None
    namings = {symbol: instrument_as_named(one, symbol, dialect) for symbol, one in symbols.items()}
    subscribes = message.get(Tag.SubscriptionRequestType) == _SUBSCRIBE
    is_incremental = message.get(Tag.MDUpdateType) != "0"
    return _Request(request_id, namings, kinds, min(depth, 2**31 - 1), subscribes, is_incremental)


class MarketData:
    def __init__(
        self,
        client: AsyncClient,
        dialect: Dialect,
        room: int | None,
        send: Callable[[str, list[Field]], None],
        flush: Callable[[], Awaitable[None]],
    ) -> None:
        """`flush` returns once what was sent has been written, so a slow reader holds us back."""
        self._client, self._dialect, self._room = client, dialect, room
        self._send, self._flush = send, flush
        self._subscriptions: dict[str, tuple[_Request, asyncio.Task[None]]] = {}
        self._failure: asyncio.Future[None] = asyncio.Future()

    async def run(self) -> None:
        """Ends every subscription when it is cancelled, and raises if one cannot write."""
        try:
            await self._failure
        finally:
            await cancel(*(task for _, task in self._subscriptions.values()))

    async def take(self, message: Message) -> None:
        try:
            if message.get(Tag.SubscriptionRequestType) == _UNSUBSCRIBE:
                await self._unsubscribe(message.get(Tag.MDReqID))
            else:
                await self._answer(_read(message, self._dialect))
        except (_Rejected, PaperpitError) as refusal:
            self._reject(message.get(Tag.MDReqID), refusal)

    async def _answer(self, request: _Request) -> None:
        if request.id in self._subscriptions:
            raise _Rejected(_DUPLICATE_ID, f"MDReqID {shown(request.id)} is subscribed already")
        symbols = sum(len(one.instruments) for one, _ in self._subscriptions.values())
        if request.subscribes and (
            len(self._subscriptions) >= MAX_SUBSCRIPTIONS
            or symbols + len(request.instruments) > MAX_SYMBOLS
        ):
            limits = f"{MAX_SUBSCRIPTIONS} subscriptions, to {MAX_SYMBOLS} instruments in all"
            raise _Rejected(_BANDWIDTH, f"a connection has at most {limits}")
        views, cursor = await self._send_snapshots(request)
        if request.subscribes:
            task = asyncio.create_task(self._keep_up(request, views, cursor))
            task.add_done_callback(self._note_failure)
            self._subscriptions[request.id] = request, task

    async def _unsubscribe(self, request_id: str) -> None:
        if request_id not in self._subscriptions:
            raise _Rejected("", f"there is no subscription with MDReqID {shown(request_id)}")
        await cancel(self._subscriptions.pop(request_id)[1])

    def _note_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)

    async def _send_snapshots(self, request: _Request) -> tuple[dict[str, BookView], str]:
        """Gives the views, and the cursor at which their updates begin."""
        depth = 0 if request.subscribes else request.depth
        asked = md.GetBooksRequest(symbols=list(request.instruments), depth=depth)
        found = await link_of(self._client).call(asked, md.GetBooksResponse)
        views: dict[str, BookView] = {}
        snapshots = []
        for instrument, book in zip(request.instruments.values(), found.books, strict=True):
            view = views[book.symbol] = BookView(instrument, request.kinds, request.depth)
            view.apply(book)
            snapshots.append(self._snapshot(request, view, book))
        for snapshot in snapshots:
            self._send(fix.SNAPSHOT, snapshot)
        return views, found.cursor

    def _snapshot(self, request: _Request, view: BookView, update: md.MarketUpdate) -> list[Field]:
        found = view.snapshot(update.trades)
        if self._room and len(list(pages(found, self._room))) > 1:
            raise _Rejected(_DEPTH, f"the book of {update.symbol} exceeds MaxMessageSize (383)")
        return [(Tag.MDReqID, request.id), *view.instrument, *group(Tag.NoMDEntries, found)]

    async def _keep_up(self, request: _Request, views: dict[str, BookView], cursor: str) -> None:
        try:
            while True:
                with suppress(ExchangeReset, CursorExpired, DataLoss):
                    await self._follow(request, views, cursor)
                views, cursor = await self._send_snapshots(request)
                await self._flush()
        except (_Rejected, PaperpitError) as refusal:
            self._reject(request.id, refusal)
            self._subscriptions.pop(request.id, None)
            await self._flush()

    async def _follow(self, request: _Request, views: dict[str, BookView], cursor: str) -> None:
        """Returns or raises when the views can no longer be kept up by updates."""
        stream = await self._client.market_data(*views, channels=("depth", "trades"), cursor=cursor)
        with closing(stream):
            while True:
                with suppress(TimeoutError):
                    for count in range(_UPDATES_AT_ONCE):
                        update = (await stream.next(0 if count else None)).message
                        if update.snapshot:
                            return
                        self._tell(request, views[update.symbol], update)
                await self._flush()

    def _tell(self, request: _Request, view: BookView, update: md.MarketUpdate) -> None:
        changes = view.apply(update)
        if request.is_incremental:
            for page in pages(changes, self._room):
                self._send(
                    fix.INCREMENT, [(Tag.MDReqID, request.id), *group(Tag.NoMDEntries, page)]
                )
        elif changes:
            self._send(fix.SNAPSHOT, self._snapshot(request, view, update))

    def _reject(self, request_id: str, refusal: Exception) -> None:
        reason = refusal.reason if isinstance(refusal, _Rejected) else ""
        if isinstance(refusal, (NotFound, NotAllowed)):
            reason = _UNKNOWN_SYMBOL if isinstance(refusal, NotFound) else _PERMISSIONS
        if self._dialect.version == fix.FIX_42 and reason > _LAST_REASON_IN_42:
            reason = ""
        fields = [(Tag.MDReqID, request_id), (Tag.MDReqRejReason, reason), (Tag.Text, str(refusal))]
        self._send(fix.MARKET_DATA_REJECT, [*fields])
