"""LOBSTER message files, as the commands that would have made them."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from paperpit.files.tables import rows_of
from paperpit.files.text import FileError, read_lines
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import canonical
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Cancel, Command, Replace

_COLUMNS = ("time", "type", "order id", "size", "price", "side")
_MICROS_PER_PRICE_UNIT = 100
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}(\.0)?")
_SECONDS = re.compile(r"[0-9]{1,5}([.,][0-9]*)?([eE]\+?0?[0-4])?")
_LAST_TYPE = 7

# For a file whose name does not tell. The result depends on neither.
SOME_SYMBOL, SOME_DAY = "XYZ", date(2012, 6, 21)


class Event(IntEnum):
    ADD = 1
    REDUCE = 2
    DELETE = 3
    EXECUTE = 4


class Row(NamedTuple):
    event: Event
    order_id: int
    qty: int
    price_micros: int
    # The side of the resting order.
    is_buy: bool


@dataclass(slots=True)
class Totals:
    trades: int = 0
    volume: int = 0
    notional_micros: int = 0

    def add(self, qty: int, price_micros: int) -> None:
        self.trades += 1
        self.volume += qty
        self.notional_micros += qty * price_micros


@dataclass(frozen=True, slots=True)
class Flow:
    symbol: str
    day: date
    commands: list[Command]
    # What the rows say was traded. Hidden orders are left out, as they are from the commands.
    recorded: Totals


def flow_of(symbol: str, day: date, rows: list[Row]) -> Flow:
    recorded = Totals()
    for row in rows:
        if row.event == Event.EXECUTE:
            recorded.add(row.qty, row.price_micros)
    return Flow(symbol, day, to_commands(symbol, rows), recorded)


def read_flow(path: Path) -> Flow:
    rows = list(_rows(path))
    if not rows:
        raise FileError(path, None, "this file holds no order message (types 1 to 4)")
    symbol, day = SOME_SYMBOL, SOME_DAY
    if named := re.match(r"([^_]+)_([0-9]{4}-[0-9]{2}-[0-9]{2})", path.name):
        with suppress(Invalid, ValueError):
            symbol, day = canonical(named[1]), date.fromisoformat(named[2])
    return flow_of(symbol, day, rows)


def _rows(path: Path) -> Iterator[Row]:
    for index, (line, cells) in enumerate(rows_of(read_lines(path), path)):
        if index == 0 and not any(cell[:1].isdigit() for cell in cells):
            continue  # A header that someone has added.
        if len(cells) < len(_COLUMNS):
            raise FileError(
                path,
                line,
                f"expected a row of a LOBSTER message file ({', '.join(_COLUMNS)}), "
                f"not {shown(','.join(cells))}",
            )
        if not _SECONDS.fullmatch(cells[0]):
            raise FileError(path, line, f"the time {shown(cells[0])} is not seconds after midnight")
        for name, cell in zip(_COLUMNS[1:], cells[1:], strict=False):
            if not _WHOLE.fullmatch(cell):
                raise FileError(path, line, f"the {name} {shown(cell)} is not a whole number")
        event, order_id, qty, price, side = (int(cell.partition(".")[0]) for cell in cells[1:6])
        if not 1 <= event <= _LAST_TYPE:
            raise FileError(path, line, f"the type {event} is not one of 1 to {_LAST_TYPE}")
        if event <= Event.EXECUTE:
            if side not in (1, -1):
                raise FileError(path, line, f"the side {side} is neither 1 nor -1")
            if qty <= 0 or price <= 0:
                raise FileError(path, line, f"the size {qty} and price {price} must be above 0")
            yield Row(Event(event), order_id, qty, price * _MICROS_PER_PRICE_UNIT, side == 1)


def _already_resting(rows: list[Row]) -> list[Row]:
    """The orders that the file changes before it adds them, each as large as those changes."""
    added: set[int] = set()
    first_rows: dict[int, Row] = {}
    sizes: Counter[int] = Counter()
    for row in rows:
        if row.event == Event.ADD:
            added.add(row.order_id)
        elif row.order_id not in added:
            first_rows.setdefault(row.order_id, row)
            sizes[row.order_id] += row.qty
    return [first_rows[id_]._replace(event=Event.ADD, qty=sizes[id_]) for id_ in sorted(sizes)]


def to_commands(symbol: str, rows: list[Row]) -> list[Command]:
    commands: list[Command] = []
    totals: dict[int, int] = {}
    for event, number, qty, price_micros, is_buy in _already_resting(rows) + rows:
        order_id = str(number)
        if event == Event.DELETE:
            commands.append(Command(cancel=Cancel(order_id=order_id, symbol=symbol)))
        elif event == Event.REDUCE:
            total = totals[number] = max(0, totals[number] - qty)
            commands.append(Command(replace=Replace(order_id=order_id, symbol=symbol, qty=total)))
        else:
            order = pb.NewOrder(
                order_id=order_id, symbol=symbol, qty=qty, price_micros=price_micros
            )
            if event == Event.ADD:
                totals[number] = qty
            else:
                order.order_id, order.tif = f"take-{len(commands)}", pb.TIME_IN_FORCE_IOC
                is_buy = not is_buy
            order.side = pb.SIDE_BUY if is_buy else pb.SIDE_SELL
            commands.append(Command(new_order=order))
    return commands
