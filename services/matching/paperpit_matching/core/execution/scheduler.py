"""Gives each symbol its turn, as far as the commit's budget goes.

A symbol does things in one order, whether that takes one step or many: its tasks, then the reaction
of its pegs and stops, then the rounds that are due in it, and then what has been deferred. While
any of that is left it is *busy*, and all that concerns it is deferred. Other symbols go on.
"""

from collections.abc import Callable, Iterable
from functools import partial

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.matching_pb2 import Reference, WorkEvidence
from paperpit.internal.v1.work_pb2 import RoundRecord, Task
from paperpit.market.refusals import Busy
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.reporting.publisher import Publisher
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.agenda import ACT, LOOK, Agenda, Costs, Job
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.open_requests import OpenRequests
from paperpit_matching.core.state.rounds import Round, Rounds
from paperpit_matching.core.state.triggers import Triggers

# It is given a symbol and a task. One that does all its work at once returns None.
Performer = Callable[[str, Task], Costs | None]


class Scheduler:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        blotter: Blotter,
        requests: OpenRequests,
        agenda: Agenda,
        backlog: Backlog,
        rounds: Rounds,
        reporter: Reporter,
        publisher: Publisher,
    ) -> None:
        self._context = context
        self._markets, self.dirty = listings.markets, listings.dirty
        self._blotter = blotter
        self._requests = requests
        self._agenda = agenda
        self._backlog = backlog
        self._rounds = rounds
        self._reporter = reporter
        self._publisher = publisher
        # By the kind of task. The engine fills it.
        self.performers: dict[str, Performer] = {"reaction": self._react}
        # A market with pegs or stops has changed, and is not halted.
        self.market_moved: Event[Market, Triggers] = Event()
        self.undeferred: Event[Deferred] = Event()
        # These have met a bug, and will not be carried out.
        self.task_given_up: Event[str, Task] = Event()
        self.deferred_given_up: Event[Deferred] = Event()
        # What the audit has last been told: whether there is work, and which symbols have tasks.
        self._told: tuple[bool, set[str]] = False, set()

    def restore(self) -> None:
        self._told = self.has_work(), set(self._agenda.jobs)

    def has_work(self) -> bool:
        may_have = self._agenda.jobs or self._backlog.waiting or self._rounds.open
        return bool(may_have) and self._next_symbol() is not None

    def is_busy(self, symbol: str) -> bool:
        """Ask before changing a symbol. One that only waits for its turn is given it now."""
        agenda = self._agenda
        if symbol == agenda.symbol_in_hand:
            return False
        if symbol not in agenda.jobs and self._rounds.are_due_in(symbol):
            request = self._requests.current
            self._run(symbol)
            self._requests.switch_to(request)
            # Its reports must not pass for the answer to what comes next.
            self.begin_another_step()
        return self.has_work_in(symbol)

    def has_work_in(self, symbol: str) -> bool:
        return (
            symbol in self._agenda.jobs
            or self._backlog.can_go_on(symbol)
            or self._rounds.are_due_in(symbol)
        )

    def must_wait(self, symbol: str) -> bool:
        return self.is_busy(symbol) or symbol in self._backlog.frozen

    def check_idle(self, symbol: str) -> None:
        if self.is_busy(symbol):
            raise Busy(f"{symbol} is in the middle of long work; try again")

    def defer_task(self, symbol: str, task: Task) -> None:
        self._backlog.defer(Deferred(symbol=symbol, task=task.SerializeToString()))

    def run_due(self) -> None:
        """Gives a turn to each symbol in which this step has left something to do."""
        due, request = self._agenda.due, self._requests.current
        if self._agenda.symbol_in_hand:
            return
        while due or self.dirty:
            self._run(next(iter(due)) if due else next(iter(self.dirty)).symbol)
        self._requests.switch_to(request)

    def start_round(self, record: RoundRecord, symbols: Iterable[str]) -> Round:
        """It begins at once, so that a small round ends in its own step."""
        started, request = self._rounds.start(record, symbols), self._requests.current
        while started.unvisited and self._agenda.budget > 0:
            self._run(symbol := next(reversed(started.unvisited)))
            if symbol in started.unvisited:
                break
        self._requests.switch_to(request)
        return started

    def work(self) -> None:
        """Does one slice. A symbol that does not finish goes behind the others."""
        agenda = self._agenda
        # Long work gets on, however much the commands of this commit have spent.
        agenda.budget = agenda.slice_cost
        while agenda.budget > 0 and (symbol := self._next_symbol()):
            ways = partial(self._run, symbol), partial(self._give_up, symbol)
            self._context.attempt(f"the work in {symbol}", *ways, partial(self._drop, symbol))
            # Even if every way has failed, the slice must end.
            agenda.budget -= LOOK
            if symbol in agenda.jobs:
                agenda.jobs[symbol] = agenda.jobs.pop(symbol)
            if symbol in self._backlog.waiting:
                self._backlog.waiting[symbol] = self._backlog.waiting.pop(symbol)
        self._requests.switch_to(0)

    def set_work_aside(self) -> None:
        if symbol := self._next_symbol():
            self._give_up(symbol)
        self._requests.switch_to(0)

    def _give_up(self, symbol: str) -> None:
        """Stands in for the next thing in a symbol. The rest gets its chance in another slice."""
        dropped = self._drop(symbol)
        if isinstance(dropped, Task):
            self.task_given_up.announce(symbol, dropped)
        else:
            self.deferred_given_up.announce(dropped)

    def _drop(self, symbol: str) -> Task | Deferred:
        agenda = self._agenda
        agenda.budget = 0
        if symbol not in agenda.jobs and self._rounds.are_due_in(symbol):
            self._rounds.visit(symbol)
        elif symbol not in agenda.jobs:
            deferred = self._backlog.take(symbol)
            if not deferred.HasField("task"):
                return deferred
            agenda.append(symbol, Task.FromString(deferred.task))
        job = agenda.jobs[symbol].queue[0]
        self._requests.switch_to(job.task.request)
        self._rounds.finish(job.task)
        agenda.remove(symbol, job)
        agenda.note(symbol)
        return job.task

    def finish_step(self) -> None:
        self.run_due()
        self._publish()
        self._blotter.flush(self._agenda.jobs)

    def begin_another_step(self) -> None:
        """Within one message. Its own number keeps its reports and market data together."""
        has_news = self._reporter.has_news() or self._publisher.has_news()
        if has_news or self._told[1] != self._agenda.jobs.keys():
            self._requests.answer_so_far()
            self._publish()
            self._context.step += 1

    def _publish(self) -> None:
        self._reporter.flush()
        self._publisher.flush()
        (had_work, were_busy), has_work = self._told, self.has_work()
        if had_work or has_work:
            self._told = _, busy = has_work, set(self._agenda.jobs)
            if (had_work, were_busy) != self._told:
                work = WorkEvidence(
                    has_work=has_work,
                    interrupted=sorted(busy - were_busy),
                    finished=sorted(were_busy - busy),
                )
                self._context.send(REFERENCE.name, Reference(work=work).SerializeToString())

    def _next_symbol(self) -> str | None:
        backlog, jobs = self._backlog, self._agenda.jobs
        # Deferred commands first, since firms wait for them.
        ready = (s for s in backlog.waiting if s not in jobs and s not in backlog.frozen)
        return next(ready, None) or next(iter(jobs), None) or self._rounds.next_symbol()

    def _run(self, symbol: str) -> None:
        agenda, market = self._agenda, self._markets.get(symbol)
        agenda.symbol_in_hand = symbol
        if market and (jobs := agenda.jobs.get(symbol)) and jobs.is_dirty:
            jobs.is_dirty, self.dirty[market] = False, None
        while self._take_turn(symbol):
            pass
        if (jobs := agenda.jobs.get(symbol)) and (market := self._markets.get(symbol)):
            jobs.is_dirty = market in self.dirty
            self.dirty.pop(market, None)
        agenda.symbol_in_hand = ""
        agenda.due.pop(symbol, None)
        agenda.note(symbol)

    def _take_turn(self, symbol: str) -> bool:
        """Does the next thing in a symbol, and tells whether there was one that it could afford."""
        agenda, market = self._agenda, self._markets.get(symbol)
        if symbol not in agenda.jobs and market in self.dirty:
            self._review(market)
        elif agenda.budget <= 0:
            return False
        elif jobs := agenda.jobs.get(symbol):
            self._advance(symbol, jobs.queue[0])
        elif self._rounds.open and self._rounds.are_due_in(symbol):
            self._rounds.visit(symbol)
        elif self._backlog.can_go_on(symbol):
            self.begin_another_step()
            agenda.budget -= 3 * ACT
            self.undeferred.announce(self._backlog.take(symbol))
        else:
            return False
        return True

    def _advance(self, symbol: str, job: Job) -> None:
        """Goes on with a job until it ends, the budget ends, or it puts another ahead of itself."""
        agenda, task = self._agenda, job.task
        self._requests.switch_to(task.request)
        agenda.job_in_hand, agenda.put_ahead = job, 0
        if not job.costs:
            job.costs = self.performers[task.WhichOneof("kind") or ""](symbol, task) or iter(())
        for cost in job.costs:
            agenda.budget -= cost
            if agenda.budget <= 0 or agenda.put_ahead:
                break
        else:
            agenda.budget -= ACT
            self._rounds.finish(task)
            agenda.remove(symbol, job)
        agenda.job_in_hand = None

    def _review(self, market: Market) -> None:
        del self.dirty[market]
        if (triggers := market.triggers) and triggers.is_empty():
            market.triggers = None
        elif triggers and not market.halted:
            self.market_moved.announce(market, triggers)

    def _react(self, symbol: str, _: Task) -> Costs:
        while (market := self._markets[symbol]) in self.dirty:
            self._review(market)
            yield LOOK
