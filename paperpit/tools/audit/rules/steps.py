"""Merges one partition's streams into steps: all that matching did for one message or timer."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import (
    ClosingBell,
    Delivery,
    MarketEvidence,
    Reference,
    WorkEvidence,
)
from paperpit.runtime.kernel.topology import MARKET_DATA, REFERENCE, REPORTS
from paperpit.v1.market_data_pb2 import MarketUpdate
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import TradeResponse


class Message(NamedTuple):
    """A stream's item, still encoded."""

    step: int
    time_ns: int
    stream: str
    body: bytes
    evidence: bytes | None


@dataclass(slots=True)
class Step:
    time_ns: int
    # Of all firms, in the order in which they were made.
    reports: list[ExecutionReport] = field(default_factory=list)
    updates: list[tuple[MarketUpdate, MarketEvidence]] = field(default_factory=list)
    closing_bells: list[ClosingBell] = field(default_factory=list)
    # False for what release 1 wrote, which does not tell the order of events.
    has_evidence: bool = True
    # How long work stands at its end, if that has changed.
    work: WorkEvidence | None = None
    # Whether long work was in hand as it began, so that some of what was due had yet to happen.
    follows_work: bool = False


def steps(
    streams: Mapping[str, Sequence[Message]], after_step: int, *, may_have_work: bool = False
) -> Iterator[Step]:
    """`may_have_work` is for streams that may begin in the middle of long work."""
    by_step, slices, has_begun = attrgetter("step"), _Slices(may_have_work), False
    for number, messages in groupby(heapq.merge(*streams.values(), key=by_step), by_step):
        # What is older than the evidence still tells which work was in hand.
        step = slices.join(_opened(list(messages)))
        # Work whose beginning is gone cannot be judged.
        has_begun |= number > after_step and not step.follows_work
        if has_begun:
            yield step


class _Slices:
    """Keeps a symbol's share of each step until its work ends, so that it is judged as one step."""

    def __init__(self, has_work: bool) -> None:
        self._has_work = has_work
        self._unfinished: dict[str, Step] = {}

    def join(self, step: Step) -> Step:
        step.follows_work, work, unfinished = self._has_work, step.work, self._unfinished
        if work:
            self._has_work = work.has_work
            unfinished |= {symbol: Step(step.time_ns) for symbol in work.interrupted}
        if unfinished:
            reports, updates, step.reports, step.updates = step.reports, step.updates, [], []
            for report in reports:
                unfinished.get(report.order.symbol, step).reports.append(report)
            for update in updates:
                unfinished.get(update[0].symbol, step).updates.append(update)
        for symbol in work.finished if work else ():
            if whole := unfinished.pop(symbol, None):
                step.reports += whole.reports
                step.updates += whole.updates
        return step


def _opened(messages: Sequence[Message]) -> Step:
    step = Step(messages[0].time_ns)
    placed: list[tuple[int, ExecutionReport]] = []
    for message in messages:
        # The check of gaps names what cannot be decoded.
        with suppress(DecodeError):
            if message.stream == REPORTS.name:
                delivery = Delivery.FromString(message.body)
                reports = TradeResponse.FromString(delivery.reports).reports
                step.has_evidence &= len(delivery.places) == len(reports)
                placed += zip(delivery.places, reports, strict=False)
            elif message.stream == MARKET_DATA.name:
                update = MarketUpdate.FromString(message.body)
                if update.symbol:
                    step.has_evidence &= message.evidence is not None
                    evidence = MarketEvidence.FromString(message.evidence or b"")
                    step.updates.append((update, evidence))
            elif message.stream == REFERENCE.name:
                reference = Reference.FromString(message.body)
                if reference.HasField("closing_bell"):
                    step.closing_bells.append(reference.closing_bell)
                elif reference.HasField("work"):
                    step.work = reference.work
    step.reports = [report for _, report in sorted(placed, key=itemgetter(0))]
    return step
