"""A firm's statement for one day, worked out from its reports and charges."""

import csv
import datetime
import io
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import grpc

from paperpit.client.errors import CursorExpired
from paperpit.client.fee_models import Charge
from paperpit.client.models import Fill, Order, Report
from paperpit.files.cells import text_cell
from paperpit.market import times
from paperpit.market.money import to_decimal
from paperpit.market.symbols import parse_symbol

StatementKind = Literal["trades", "orders", "positions", "charges"]
Row = dict[str, Any]

_LABELS = "order_id account position_effect symbol"
COLUMNS = {
    "trades": f"time event trade_date trade_id exec_id ref_exec_id {_LABELS} side qty price "
    "net_qty cash last_market liquidity capacity",
    "orders": f"entered {_LABELS} side type tif capacity qty price stop_price status reason "
    "day_qty cum_qty leaves_qty avg_price",
    "positions": "symbol opening_qty bought_qty sold_qty net_qty cash",
    "charges": f"time id code rule basis rate qty amount exec_id {_LABELS} reverses_id text",
}
_CHANGE_NO_ORDER = frozenset(
    ("order_status", "cancel_refused", "replace_refused", "mass_cancelled", "mass_quoted")
)


@dataclass(frozen=True, slots=True)
class Statement:
    kind: StatementKind
    firm: str
    date: datetime.date
    rows: list[Row]
    # Set for a day before the exchange's last reset, of which it knows nothing.
    warning: str = ""

    @property
    def columns(self) -> list[str]:
        return COLUMNS[self.kind].split()

    def csv(self) -> str:
        """Text that a spreadsheet would run or rewrite has an apostrophe in front."""
        text = io.StringIO()
        rows = ([_cell(row[name]) for name in self.columns] for row in self.rows)
        csv.writer(text, lineterminator="\n").writerows([self.columns, *rows])
        return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return format(value, "f")
    return "" if value is None else str(value)


def trimmed(day: datetime.date, what: str) -> CursorExpired:
    return CursorExpired(
        grpc.StatusCode.OUT_OF_RANGE,
        f"the statement for {day} would not be whole: {what} trimmed from the history; "
        "export sooner, or raise retention_mb",
    )


def _row(kind: StatementKind, source: object, **values: object) -> Row:
    names = COLUMNS[kind].split()
    return {name: values[name] if name in values else getattr(source, name) for name in names}


def _trade_row(report: Report, event: str, fill: Fill, sign: int) -> Row:
    order, own = report.order, Fill(report.message.fill)
    net_qty = sign * fill.qty * (1 if order.side == "buy" else -1)
    shares = parse_symbol(order.symbol).multiplier
    return _row(
        "trades",
        order,
        **{name: getattr(own, name) for name in ("trade_id", "exec_id", "ref_exec_id")},
        time=report.time,
        event=event,
        trade_date=own.time.date(),
        qty=sign * fill.qty,
        price=fill.price,
        net_qty=net_qty,
        cash=to_decimal(-net_qty * shares * fill.message.price_micros),
        last_market=own.last_market,
        liquidity=own.liquidity,
    )


class Ledger:
    """Takes a firm's reports in order, and keeps what the statements of one day need."""

    def __init__(self, day: datetime.date) -> None:
        self._day = day
        self._begins_ns, self._ends_ns = times.at(day, datetime.time()), times.day_ends_ns(day)
        self._trades: list[Row] = []
        self._fills: dict[str, Fill] = {}
        # The change to each position before the day, and in all that has been taken.
        self._before: Counter[str] = Counter()
        self._in_all: Counter[str] = Counter()
        # Each order that was open or changed on the day, as it stood at the day's end.
        self._orders: dict[object, Order] = {}
        self._filled: Counter[object] = Counter()
        self._seen: set[object] = set()
        # What the statements lack, if earlier reports have been trimmed.
        self._lacks_trade = self._lacks_order = ""

    def take(self, report: Report) -> None:
        if report.exec_type in _CHANGE_NO_ORDER:
            return
        order, time_ns = report.order, report.message.time_ns
        # An order that was rejected before it took an id has only this report.
        key = _key(order) if order.entered else (report.partition, report.sequence)
        if fill := report.fill:
            self._take_fill(report, fill, key)
        if time_ns < self._begins_ns and not order.leaves_qty:
            self._orders.pop(key, None)
        elif time_ns < self._ends_ns:
            self._orders[key] = order
        elif key not in self._seen and 0 < order.message.entered_ns < self._ends_ns:
            self._lacks_order = f"the earlier reports of order {order.order_id!r} have been"
        self._seen.add(key)

    def _take_fill(self, report: Report, fill: Fill, key: object) -> None:
        time_ns, symbol = report.message.time_ns, report.order.symbol
        if report.exec_type == "trade":
            rows = [_trade_row(report, "trade", fill, 1)]
        elif report.exec_type == "trade_busted":
            rows = [_trade_row(report, "bust", fill, -1)]
        else:
            rows = [_trade_row(report, "correction", fill, 1)]
            if earlier := self._fills.pop(fill.ref_exec_id, None):
                rows.insert(0, _trade_row(report, "reversal", earlier, -1))
            elif time_ns >= self._begins_ns:
                self._lacks_trade = f"trade {fill.trade_id}, which was corrected, has been"
        self._fills[fill.exec_id] = fill
        for row in rows:
            self._in_all[symbol] += row["net_qty"]
            if time_ns < self._begins_ns:
                self._before[symbol] += row["net_qty"]
            elif time_ns < self._ends_ns:
                self._trades.append(row)
                self._filled[key] += row["qty"]

    def trades(self) -> list[Row]:
        if self._lacks_trade:
            raise trimmed(self._day, self._lacks_trade)
        return sorted(self._trades, key=lambda row: row["time"])

    def orders(self, still_open: Iterable[Order]) -> list[Row]:
        """An order that is still open and has had no report was as it is now."""
        if lacking := self._lacks_trade or self._lacks_order:
            raise trimmed(self._day, lacking)
        unchanged = {
            _key(order): order
            for order in still_open
            if _key(order) not in self._seen and order.message.entered_ns < self._ends_ns
        }
        orders = (unchanged | self._orders).items()
        return [_row("orders", order, day_qty=self._filled[key]) for key, order in orders]

    def positions(self, present: Mapping[str, int] | None) -> list[Row]:
        """If the first reports have been trimmed, it counts back from the `present` positions."""
        opening = Counter(self._before)
        if present is not None:
            opening.update(present)
            opening.subtract(self._in_all)
        trades: dict[str, list[Row]] = {symbol: [] for symbol, qty in opening.items() if qty}
        for row in self.trades():
            trades.setdefault(row["symbol"], []).append(row)
        return [
            {
                "symbol": symbol,
                "opening_qty": opening[symbol],
                "bought_qty": sum(row["qty"] for row in rows if row["side"] == "buy"),
                "sold_qty": sum(row["qty"] for row in rows if row["side"] == "sell"),
                "net_qty": opening[symbol] + sum(row["net_qty"] for row in rows),
                "cash": sum((row["cash"] for row in rows), to_decimal(0)),
            }
            for symbol, rows in sorted(trades.items())
        ]


def _key(order: Order) -> object:
    return order.symbol, order.order_id, order.message.entered_ns


def charge_row(charge: Charge) -> Row:
    return _row("charges", charge, reverses_id=charge.reverses_id or None)
