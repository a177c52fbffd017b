"""Sends a flow through a session, and adds up what the exchange reports."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from paperpit.client import Client, Report, stock
from paperpit.market import times
from paperpit.market.hours import Hours
from paperpit.market.money import to_decimal
from paperpit.market.rules import Rules
from paperpit.tools.replay.lobster import Flow
from paperpit.v1 import order_pb2 as pb

BATCH_COMMANDS = 100


@dataclass(frozen=True, slots=True)
class Summary:
    symbol: str
    commands: int
    trades: int
    volume: int
    notional: Decimal
    best_bid: Decimal | None
    best_ask: Decimal | None
    # Orders that the exchange would not take, such as for a price off the tick.
    rejected: int
    seconds: float


@dataclass(slots=True)
class _Tally:
    trades: int = 0
    volume: int = 0
    notional_micros: int = 0
    rejected: int = 0

    def add(self, reports: Iterable[Report]) -> None:
        for report in reports:
            message = report.message
            exec_type = message.exec_type
            if exec_type == pb.EXEC_TYPE_REJECTED:
                self.rejected += 1
            elif exec_type == pb.EXEC_TYPE_TRADE and message.fill.liquidity == pb.LIQUIDITY_REMOVED:
                self.trades += 1
                self.volume += message.fill.qty
                self.notional_micros += message.fill.qty * message.fill.price_micros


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
        trades=tally.trades,
        volume=tally.volume,
        notional=to_decimal(tally.notional_micros),
        best_bid=book.bids[0].price if book.bids else None,
        best_ask=book.asks[0].price if book.asks else None,
        rejected=tally.rejected,
        seconds=round(seconds, 3),
    )
