"""What one subscriber sees of one instrument, as FIX's market data entries. It has no I/O."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from paperpit.market.money import dollars
from paperpit.v1 import market_data_pb2 as md
from paperpit_fix.codec import Field, timestamp
from paperpit_fix.dictionary import Tag
from paperpit_fix.paging import Entry

# MDEntryType.
BID, OFFER, TRADE = "012"
# MDUpdateAction.
_NEW, _CHANGE, _DELETE = "012"


class _Level(NamedTuple):
    qty: int
    orders: int


def _level_fields(price_micros: int, level: _Level) -> list[Field]:
    return [
        (Tag.MDEntryPx, dollars(price_micros)),
        (Tag.MDEntrySize, str(level.qty)),
        (Tag.NumberOfOrders, str(level.orders)),
    ]


def _trade_fields(trade: md.Trade) -> list[Field]:
    day, _, time_of_day = timestamp(trade.time_ns).partition("-")
    return [
        (Tag.MDEntryPx, dollars(trade.price_micros)),
        (Tag.MDEntrySize, str(trade.qty)),
        (Tag.MDEntryDate, day),
        (Tag.MDEntryTime, time_of_day),
    ]


class _Side:
    def __init__(self, is_bid: bool, depth: int) -> None:
        self._is_bid, self._depth = is_bid, depth
        # Levels below the depth are kept too, since they move up.
        self._levels: dict[int, _Level] = {}
        self._shown: dict[int, _Level] = {}

    def best_first(self) -> list[tuple[int, _Level]]:
        shown = self._shown if self._depth else self._levels
        return sorted(shown.items(), reverse=self._is_bid)

    def apply(self, levels: Iterable[md.Level]) -> list[tuple[str, int, _Level | None]]:
        """The changes that the subscriber is to see, with the deletions first."""
        now = {one.price_micros: _Level(one.qty, one.orders) for one in levels}
        before = {price: self._levels.pop(price) for price in now if price in self._levels}
        after = {price: level for price, level in now.items() if level.qty}
        self._levels.update(after)
        if self._depth and now:
            best = (heapq.nlargest if self._is_bid else heapq.nsmallest)(self._depth, self._levels)
            before, after = self._shown, {price: self._levels[price] for price in best}
            self._shown = after
        return list(_differences(before, after))


def _differences(
    before: Mapping[int, _Level], after: Mapping[int, _Level]
) -> Iterator[tuple[str, int, _Level | None]]:
    for price in before:
        if price not in after:
            yield _DELETE, price, None
    for price, level in after.items():
        if before.get(price) != level:
            yield _CHANGE if price in before else _NEW, price, level


class BookView:
    def __init__(self, instrument: list[Field], kinds: frozenset[str], depth: int) -> None:
        """`instrument` is as the request named it. A depth of 0 is the whole book."""
        self.instrument = instrument
        self._sides = {kind: _Side(kind == BID, depth) for kind in (BID, OFFER) if kind in kinds}
        self._shows_trades = TRADE in kinds

    def apply(self, update: md.MarketUpdate) -> list[Entry]:
        """Takes in a first snapshot or an update, and gives an incremental refresh's entries."""
        entries: list[Entry] = []
        if self._shows_trades:
            entries += (self._trade(_NEW, trade) for trade in update.trades)
            entries += (
                self._trade(_CHANGE if one.qty else _DELETE, one) for one in update.corrections
            )
        for kind, side in self._sides.items():
            for action, price, level in side.apply(update.bids if kind == BID else update.asks):
                fields: list[Field] = (
                    _level_fields(price, level) if level else [(Tag.MDEntryPx, dollars(price))]
                )
                entries.append(self._increment(action, kind, "", fields))
        return entries

    def snapshot(self, trades: Iterable[md.Trade]) -> list[Entry]:
        entries: list[Entry] = [
            [(Tag.MDEntryType, kind), *_level_fields(*level), (Tag.MDEntryPositionNo, str(place))]
            for kind, side in self._sides.items()
            for place, level in enumerate(side.best_first(), 1)
        ]
        if self._shows_trades:
            entries += ([(Tag.MDEntryType, TRADE), *_trade_fields(trade)] for trade in trades)
        return entries

    def _trade(self, action: str, trade: md.Trade) -> Entry:
        return self._increment(action, TRADE, trade.trade_id, _trade_fields(trade))

    def _increment(self, action: str, kind: str, entry_id: str, fields: list[Field]) -> Entry:
        named = [(Tag.MDUpdateAction, action), (Tag.MDEntryType, kind), (Tag.MDEntryID, entry_id)]
        return [*named, *self.instrument, *fields]
