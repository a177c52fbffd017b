"""Rounds: one task in each of many symbols, as for a phase change or a mass cancel.

A round takes its place in every symbol's order of events at once, and visits the symbols later. A
symbol that is wanted before its visit is visited first, so nothing can overtake the round.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.work_pb2 import RoundRecord, RoundSymbolsRecord, Task
from paperpit.runtime.kernel.core import Context, Records
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.agenda import Agenda
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.open_requests import OpenRequests

_ROUNDS, _SYMBOLS, _VISITED = "rounds", "round_symbols", "visited:"


@dataclass(slots=True)
class Round:
    record: RoundRecord
    # The next one is last.
    unvisited: dict[str, None] = field(default_factory=dict)
    # How many of its tasks are in an agenda or a backlog.
    unfinished: int = 0
    is_stored: bool = False

    @property
    def is_over(self) -> bool:
        return not (self.unvisited or self.unfinished)


class Rounds:
    def __init__(
        self, context: Context, requests: OpenRequests, agenda: Agenda, backlog: Backlog
    ) -> None:
        self._context = context
        self._requests = requests
        self._agenda = agenda
        self._backlog = backlog
        # By number, oldest first.
        self.open: dict[int, Round] = {}
        self.ended: Event[RoundRecord] = Event()
        context.before_commit.append(self._save)

    def restore(self, tables: Mapping[str, Records]) -> None:
        for key in sorted(tables[_ROUNDS], key=int):
            symbols = RoundSymbolsRecord.FromString(tables[_SYMBOLS][key]).symbols
            visited = tables[_VISITED + key]
            one = self.open[int(key)] = Round(RoundRecord.FromString(tables[_ROUNDS][key]))
            one.unvisited, one.is_stored = {s: None for s in symbols if s not in visited}, True
            self._requests.retain(one.record.task.request)
        begun = [job.task for jobs in self._agenda.jobs.values() for job in jobs.queue]
        for task in (*begun, *(Task.FromString(one.task) for one in self._backlog.all())):
            if task.round:
                self.open[task.round].unfinished += 1

    def start(self, record: RoundRecord, symbols: Iterable[str]) -> Round:
        task, backlog = record.task, self._backlog
        task.round, task.request = self._context.count("rounds"), self._requests.current
        one = self.open[task.round] = Round(record, dict.fromkeys(sorted(symbols, reverse=True)))
        self._requests.retain(task.request)
        for symbol in sorted({*self._agenda.jobs, *filter(backlog.can_go_on, backlog.waiting)}):
            # A series that is frozen as well must not hold up the operator, nor the day.
            if symbol in one.unvisited and symbol not in backlog.frozen:
                del one.unvisited[symbol]
                one.unfinished += 1
                encoded = task.SerializeToString()
                backlog.defer(Deferred(symbol=symbol, task=encoded, request=task.request))
        self._end_if_over(one)
        return one

    def next_symbol(self) -> str | None:
        return next(
            (next(reversed(one.unvisited)) for one in self.open.values() if one.unvisited), None
        )

    def are_due_in(self, symbol: str) -> bool:
        return any(symbol in one.unvisited for one in self.open.values())

    def visit(self, symbol: str) -> None:
        """Puts on a symbol's agenda the task of the oldest round that has yet to visit it."""
        number, one = next(row for row in self.open.items() if symbol in row[1].unvisited)
        if next(reversed(one.unvisited)) == symbol:
            # Unlike `del`, this leaves no hole for every later search from the end to cross.
            one.unvisited.popitem()
        else:
            del one.unvisited[symbol]
        one.unfinished += 1
        if one.is_stored:
            self._context.record(f"{_VISITED}{number}", symbol, b"")
        self._agenda.append(symbol, Task.FromString(one.record.task.SerializeToString()))

    def count_order(self, task: Task) -> None:
        if task.round:
            self.open[task.round].record.affected_orders += 1

    def finish(self, task: Task) -> None:
        if task.round:
            self.open[task.round].unfinished -= 1
            self._end_if_over(self.open[task.round])

    def _end_if_over(self, one: Round) -> None:
        if one.is_over:
            key = str(one.record.task.round)
            del self.open[one.record.task.round]
            if one.is_stored:
                self._context.record(_ROUNDS, key, None)
                self._context.record(_SYMBOLS, key, None)
                self._context.effects.dropped.append(_VISITED + key)
            self.ended.announce(one.record)
            self._requests.release(one.record.task.request)

    def _save(self) -> None:
        for number, one in self.open.items():
            self._context.record(_ROUNDS, str(number), one.record.SerializeToString())
            if not one.is_stored:
                one.is_stored = True
                symbols = RoundSymbolsRecord(symbols=one.unvisited)
                self._context.record(_SYMBOLS, str(number), symbols.SerializeToString())
