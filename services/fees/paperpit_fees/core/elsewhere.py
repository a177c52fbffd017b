"""Trades that are known only from a clearing file. Each side is charged once."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

from paperpit.internal.v1.fees_pb2 import ClearedTradeRecord
from paperpit.market import times
from paperpit.market.names import HOME_MARKET, SEPARATOR
from paperpit.market.phrases import side_word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.cold import text_key
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.finished import FinishedRecords
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1.away_pb2 import AwayExecution
from paperpit_fees.core.billing import Billing
from paperpit_fees.core.ledger import Ledger
from paperpit_fees.core.pricing import Kind, Trade
from paperpit_fees.core.schedules import Schedules

_BROKERS = "the routing broker's"
# A trade is remembered for this long, so an older one cannot be told from a duplicate.
_REMEMBERED = timedelta(days=366)


# The month of a trade, and its key in that month.
_Identity = tuple[str, str]


class ClearedTrade(NamedTuple):
    """One side of a trade, from a row of the file."""

    # The file and line.
    place: str
    day: date
    market: str
    exec_id: str
    symbol: str
    side: str
    qty: int
    clearing_range: str
    executing_firm: str
    clearing_firm: str

    @property
    def identity(self) -> _Identity:
        return _identity(self.day, self.market, self.exec_id, self.side)

    @property
    def terms(self) -> str:
        return f"{self.qty} {self.symbol}"

    def to_record(self) -> ClearedTradeRecord:
        fields = {name: getattr(self, name) for name in self._fields[2:]}
        return ClearedTradeRecord(date=str(self.day), **fields)

    @classmethod
    def from_record(cls, record: ClearedTradeRecord) -> "ClearedTrade":
        fields = {name: getattr(record, name) for name in cls._fields[2:]}
        return cls(place="", day=date.fromisoformat(record.date), **fields)


def _identity(day: date, market: str, exec_id: str, side: str) -> _Identity:
    # A spreadsheet may drop the zeros in front of a number, or add ".0".
    if number := re.fullmatch(r"0*([0-9]+)(\.0)?", exec_id):
        exec_id = number[1]
    return f"{day:%Y-%m}", text_key(SEPARATOR.join((str(day.day), market, exec_id, side)))


class Elsewhere:
    def __init__(
        self, context: Context, schedules: Schedules, ledger: Ledger, billing: Billing
    ) -> None:
        self._context = context
        self._schedules = schedules
        self._ledger = ledger
        self._billing = billing
        # By the month of the trade.
        self._known = FinishedRecords(context, "known")

    def note_brokers(self, execution: AwayExecution) -> None:
        """The routing broker's trade is a fill or an error position, whatever a file says."""
        day, side = times.day_of(execution.time_ns), side_word(execution.side)
        identity = _identity(day, execution.venue, execution.exec_id, side)
        self._remember(identity, _BROKERS)

    def forget_old(self) -> None:
        oldest = f"{times.day_of(self._context.now_ns) - _REMEMBERED:%Y-%m}"
        for month in self._known.periods():
            if month < oldest:
                self._known.forget(month)

    def charge(self, trades: Sequence[ClearedTrade], counts: pb.ImportClearingFileResponse) -> None:
        known = self._recall(trades)
        for row in trades:
            identity = row.identity
            # The executing member pays, else the clearing member.
            payers = (
                f
                for f in (row.executing_firm, row.clearing_firm)
                if f in self._billing.members.rows
            )
            if row.market == HOME_MARKET or identity in known:
                counts.already_known += 1
            elif not (payer := next(payers, None)):
                counts.no_member += 1
            elif self._charge(row, payer):
                counts.charged += 1
                known[identity] = row.terms
                self._remember(identity, known[identity])
            else:
                counts.not_chargeable += 1

    def check(self, trades: Sequence[ClearedTrade], first_terms: Sequence[str]) -> None:
        """Before anything is charged, so that a file is taken whole or not at all."""
        today = times.day_of(self._context.now_ns)
        recalled = self._recall(trades)
        for row, in_file in zip(trades, first_terms, strict=True):
            if not today - _REMEMBERED <= row.day <= today:
                raise Invalid(
                    f"{row.place}: the trade date {row.day} is not within the year up to the "
                    f"exchange's date, {today}"
                )
            if (known := recalled.get(row.identity) or in_file) not in (row.terms, _BROKERS):
                raise Invalid(
                    f"{row.place}: execution {row.exec_id} is known as {known}, not {row.terms}"
                )

    def _charge(self, row: ClearedTrade, payer: str) -> bool:
        if not parse_symbol(row.symbol).series:
            return False
        kind = Kind(
            "option", row.side, "", row.clearing_range, "", "", row.market, "elsewhere", row.day
        )
        items = self._schedules.pricer().price(
            Trade(kind, row.qty, 0, False), partial(self._ledger.so_far, payer)
        )
        for item in items:
            text = f"{item.text}; traded at {row.market} on {row.day}"
            about = pb.Charge(firm=payer, exec_id=row.exec_id, symbol=row.symbol, text=text)
            self._ledger.book(item, about, row.day)
        return bool(items)

    def _recall(self, trades: Sequence[ClearedTrade]) -> dict[_Identity, str]:
        """The terms of those that are known."""
        keys_in: defaultdict[str, list[str]] = defaultdict(list)
        for row in trades:
            month, key = row.identity
            keys_in[month].append(key)
        known: dict[_Identity, str] = {}
        for month, keys in keys_in.items():
            found = self._known.get_many(keys, month)
            known |= {(month, key): terms.decode() for key, terms in found.items()}
        return known

    def _remember(self, identity: _Identity, terms: str) -> None:
        month, key = identity
        self._known.put(month, key, terms.encode())
