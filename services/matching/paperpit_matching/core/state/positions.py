"""What each firm has bought and sold."""

from collections.abc import Mapping
from dataclasses import dataclass

from paperpit.internal.v1.matching_pb2 import PositionRecord
from paperpit.market.money import divide_half_up
from paperpit.market.names import SEPARATOR
from paperpit.runtime.kernel.core import Context, Records
from paperpit.v1.reports_pb2 import Position

_TABLE = "positions"


@dataclass(slots=True)
class _Totals:
    bought_qty: int = 0
    sold_qty: int = 0
    bought_micros: int = 0
    sold_micros: int = 0


class Positions:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._by_firm: dict[str, dict[str, _Totals]] = {}
        self._changed: dict[tuple[str, str], _Totals] = {}
        context.before_commit.append(self._save)

    def restore(self, tables: Mapping[str, Records]) -> None:
        for key, encoded in tables[_TABLE].items():
            firm, symbol = key.split(SEPARATOR)
            held = PositionRecord.FromString(encoded)
            self._by_firm.setdefault(firm, {})[symbol] = _Totals(
                held.bought_qty, held.sold_qty, int(held.bought_micros), int(held.sold_micros)
            )

    def add(self, firm: str, symbol: str, is_buy: bool, qty: int, price_micros: int) -> None:
        held = self._by_firm.setdefault(firm, {})
        totals = self._changed[firm, symbol] = held.get(symbol) or held.setdefault(
            symbol, _Totals()
        )
        if is_buy:
            totals.bought_qty += qty
            totals.bought_micros += qty * price_micros
        else:
            totals.sold_qty += qty
            totals.sold_micros += qty * price_micros

    def symbols(self, firm: str) -> list[str]:
        return list(self._by_firm.get(firm, ()))

    def get(self, firm: str, symbol: str) -> Position:
        totals = self._by_firm[firm][symbol]
        return Position(
            symbol=symbol,
            net_qty=totals.bought_qty - totals.sold_qty,
            bought_qty=totals.bought_qty,
            sold_qty=totals.sold_qty,
            avg_buy_price_micros=divide_half_up(totals.bought_micros, totals.bought_qty),
            avg_sell_price_micros=divide_half_up(totals.sold_micros, totals.sold_qty),
        )

    def _save(self) -> None:
        for names, totals in self._changed.items():
            record = PositionRecord(
                bought_qty=totals.bought_qty,
                sold_qty=totals.sold_qty,
                bought_micros=str(totals.bought_micros),
                sold_micros=str(totals.sold_micros),
            )
            self._context.record(_TABLE, SEPARATOR.join(names), record.SerializeToString())
        self._changed.clear()
