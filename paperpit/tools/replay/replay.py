"""Sends a flow through a session, and adds up what the exchange reports."""

import time
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, field
from decimal import Decimal

from paperpit.client import Client, Report, stock
from paperpit.market import times
from paperpit.market.hours import Hours
from paperpit.market.money import to_decimal
from paperpit.market.rules import Rules
from paperpit.tools.replay.lobster import Flow, Totals
from paperpit.v1 import order_pb2 as pb

BATCH_COMMANDS = 100
# Even a deep file's totals differ from ours by a few percent.
_TOLERATED_PERCENT = 10


@dataclass(frozen=True, slots=True)
class Summary:
    symbol: str
    commands: int
    trades: int
    volume: int
    notional: Decimal
    # The same three, as the file's own executions add up.
    file_trades: int
    file_volume: int
    file_notional: Decimal
    best_bid: Decimal | None
    best_ask: Decimal | None
    # Orders that the exchange would not take, such as for a price off the tick.
    rejected: int
    seconds: float
    # Empty unless our totals are far from the file's.
    warning: str


@dataclass(slots=True)
class _Tally:
    traded: Totals = field(default_factory=Totals)
    rejected: int = 0

    def add(self, reports: Iterable[Report]) -> None:
        for report in reports:
            message = report.message
            exec_type = message.exec_type
            if exec_type == pb.EXEC_TYPE_REJECTED:
                self.rejected += 1
            elif exec_type == pb.EXEC_TYPE_TRADE and message.fill.liquidity == pb.LIQUIDITY_REMOVED:
                self.traded.add(message.fill.qty, message.fill.price_micros)


def warning_of(traded: Totals, recorded: Totals, rejected: int) -> str:
    pairs = zip(astuple(traded), astuple(recorded), strict=True)
    if all(100 * abs(ours - theirs) <= _TOLERATED_PERCENT * theirs for ours, theirs in pairs):
        return ""
    cause = (
        f"The exchange rejected {rejected:,} of the file's orders."
        if rejected
        else "A file of few levels does not say when an order leaves from deeper in the book, so "
        "that order stays here and trades. Use a file with more levels."
    )
    return (
        f"The replay differs from the file by more than {_TOLERATED_PERCENT}%: it traded "
        f"{_worded(traded)}, and the file records {_worded(recorded)}. {cause}"
    )


def _worded(totals: Totals) -> str:
    trades = f"{totals.trades:,} trade{'s' * (totals.trades != 1)}"
    return f"{totals.volume:,} shares for ${to_decimal(totals.notional_micros):,} in {trades}"


def opening_ns(flow: Flow) -> int:
    rules = Rules()
    return Hours(rules).open_from(times.check_time(times.at(flow.day, rules.regular_start)))


def reset_for(flow: Flow, client: Client) -> None:
    client.reset([stock(flow.symbol, listing="NASDAQ")], start=times.to_datetime(opening_ns(flow)))


def replay(flow: Flow, client: Client, on_sent: Callable[[int], None] = lambda _: None) -> Summary:
    """Resets the exchange first. The clock stands at the day's open throughout."""
    reset_for(flow, client)
    tally = _Tally()
    with client.session() as session:
        began_at = time.perf_counter()
        for start in range(0, len(flow.commands), BATCH_COMMANDS):
            batch = flow.commands[start : start + BATCH_COMMANDS]
            session.send(batch)
            tally.add(session.receive(timeout_s=0))
            on_sent(len(batch))
        tally.add(session.drain())
        seconds = time.perf_counter() - began_at
    book = client.book(flow.symbol, depth=1)
    return Summary(
        symbol=flow.symbol,
        commands=len(flow.commands),
        trades=tally.traded.trades,
        volume=tally.traded.volume,
        notional=to_decimal(tally.traded.notional_micros),
        file_trades=flow.recorded.trades,
        file_volume=flow.recorded.volume,
        file_notional=to_decimal(flow.recorded.notional_micros),
        best_bid=book.bids[0].price if book.bids else None,
        best_ask=book.asks[0].price if book.asks else None,
        rejected=tally.rejected,
        seconds=round(seconds, 3),
        warning=warning_of(tally.traded, flow.recorded, tally.rejected),
    )
