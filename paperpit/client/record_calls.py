"""The exchange's history: as a scenario, and as a firm's daily statements."""

import datetime
import json
from typing import Any

import grpc

from paperpit.client import view
from paperpit.client.errors import Unavailable
from paperpit.client.fee_calls import FeeCalls
from paperpit.client.operator_calls import OperatorCalls
from paperpit.client.statements import (
    COLUMNS,
    Ledger,
    Row,
    Statement,
    StatementKind,
    charge_row,
    trimmed,
)
from paperpit.client.trading_calls import TradingCalls
from paperpit.market import times
from paperpit.market.refusals import Invalid, shown
from paperpit.v1 import records_pb2 as pb

_TRIES_FOR_POSITIONS = 5


class Recording(view.View):
    """`scenario` has the keys of a scenario file. It is empty if there is an `obstacle`."""

    scenario: view.Field[dict[str, Any]] = view.Field(lambda text: json.loads(text or "{}"))
    obstacle = view.text()
    notes = view.texts()
    doubts = view.texts()
    fills = view.whole()


class RecordCalls(FeeCalls, OperatorCalls, TradingCalls):
    async def record(self) -> Recording:
        """What has happened since the reset, as a scenario that no one has played yet."""
        return Recording(await self._link.call(pb.RecordRequest(), pb.RecordResponse))

    async def export(self, kind: StatementKind, date: datetime.date | str = "") -> Statement:
        """The firm's statement for a day on the exchange's clock, by default today.

        It raises CursorExpired if a part of that day's history has been trimmed.
        """
        if kind not in COLUMNS:
            raise Invalid(f"{shown(kind)} is not one of {', '.join(COLUMNS)}")
        day = times.parse_date(str(date)) if date else None
        down = await self.settle()
        today = (await self.clock()).time.date()
        if (day := day or today) > today:
            raise Invalid(f"{day} has not begun; the exchange's date is {today}")
        if kind == "charges" and "fees" in down:
            raise Unavailable(
                grpc.StatusCode.UNAVAILABLE,
                "fees is down, so the latest trades may not have been charged yet",
            )
        history = await self._link.call(pb.LocateHistoryRequest(), pb.LocateHistoryResponse)
        if day < (first_day := times.day_of(history.start_ns)):
            warning = f"the exchange's history begins on {first_day}, so {day} has nothing"
            return Statement(kind, self._link.firm, day, [], warning)
        retained = history.charges if kind == "charges" else history.reports
        if (lost_ns := retained.trimmed_through_ns) and times.day_of(lost_ns) >= day:
            raise trimmed(day, f"what happened up to {times.format_time(lost_ns)} has been")
        return Statement(kind, self._link.firm, day, await self._rows(kind, day, retained.cursor))

    async def _rows(self, kind: StatementKind, day: datetime.date, cursor: str) -> list[Row]:
        """With a cursor, the history before it has been trimmed."""
        if kind == "charges":
            charges = await self.charges(cursor=cursor, from_start=True, stop_at_end=True)
            async with charges:
                return [charge_row(one) async for one in charges if one.time.date() == day]
        ledger = Ledger(day)
        still_open = await self.orders() if cursor and kind == "orders" else []
        later = await self._read_reports(ledger, cursor)
        if kind == "trades":
            return ledger.trades()
        if kind == "orders":
            return ledger.orders(still_open)
        return ledger.positions(await self._positions_after(ledger, later) if cursor else None)

    async def _read_reports(self, ledger: Ledger, cursor: str) -> str:
        """Gives the cursor at their end."""
        reports = await self.reports(
            cursor=cursor, from_start=True, stop_at_end=True, without_faults=True
        )
        async with reports:
            async for report in reports:
                ledger.take(report)
            return reports.cursor

    async def _positions_after(self, ledger: Ledger, cursor: str) -> dict[str, int]:
        """The positions at the end of the ledger's reports, so no trade may come between."""
        before = await self.positions()
        for _ in range(_TRIES_FOR_POSITIONS):
            cursor = await self._read_reports(ledger, cursor)
            if (after := await self.positions()) == before:
                return {position.symbol: position.net_qty for position in after}
            before = after
        raise Unavailable(
            grpc.StatusCode.UNAVAILABLE,
            "the firm's positions change too fast to count back from; try again",
        )
