"""Gives a core one step at a time: a message, a timer, or a slice of long work.

A step that raises is put in quarantine, and the core is recovered. When that step comes round
again, its stand-in runs instead, and it is recorded as set aside. A stand-in that raises gives
way to the next, and after the last the step is passed over, so every failure has an end.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from paperpit.internal.v1.runtime_pb2 import Timer
from paperpit.runtime.kernel.core import Core, Effects, PartFailed
from paperpit.runtime.kernel.quarantine import CoreFailed, Failure, Quarantine
from paperpit.runtime.kernel.topology import SET_ASIDE, Position, Stream
from paperpit.v1 import operator_pb2 as pb

# Timers that are due together fire this many to a commit.
TIMERS_PER_COMMIT = 500
# A service keeps the records of this many things that it has set aside, and counts them all.
SET_ASIDE_KEPT = 20


class Steps:
    def __init__(self, core: Core, quarantine: Quarantine) -> None:
        self._core, self._context = core, core.context
        self._quarantine = quarantine
        # The failures that have yet to come round again.
        self._expected = list(quarantine.failures)
        self._timers_fired = 0
        # Not even its stand-in could end the work in hand, so nothing waits for it any more.
        self._is_work_stuck = False

    def has_work(self) -> bool:
        return not self._is_work_stuck and self._core.has_work()

    def is_full(self) -> bool:
        return not self._is_work_stuck and self._core.is_full()

    def receive(self, stream: Stream, position: Position, index: int, body: bytes) -> None:
        core = self._core
        step = None
        if self._expected:
            step = self._recall(_message(stream, position, index))
        try:
            if step:
                handlers = (core.on_message, core.on_poison)
                self._try(step, [partial(handle, stream.name, body) for handle in handlers])
            else:
                core.on_message(stream.name, body)
                self._finish()
        except Exception as error:
            raise self._failed(step or _message(stream, position, index), error) from error

    def pass_over_entry(self, stream: Stream, position: Position) -> None:
        name = f"entry {position} of {stream}"
        self._set_aside(Failure(pb.SET_ASIDE_KIND_ENTRY, name, cause="DecodeError"))

    def advance(self, to_ns: int, *, may_stop: bool = False) -> bool:
        """Fires the timers that are due by a time, each at its own time.

        If it may, it stops short so that the commit stays small. It tells whether it got there.
        """
        core = self._core
        self._context.present_ns = max(self._context.present_ns, to_ns)
        while True:
            timer = self._context.timers.first()
            due = timer if timer and timer.due_ns <= max(to_ns, self._context.now_ns) else None
            if self.has_work() and (core.work_comes_first() or (due and core.waits_for_work(due))):
                if may_stop:
                    return False
                self.do_slice()
            elif not due:
                self._context.now_ns = max(self._context.now_ns, to_ns)
                return True
            elif may_stop and self._timers_fired >= TIMERS_PER_COMMIT:
                return False
            else:
                self._fire(due)

    def finish_what_comes_first(self) -> None:
        while self.has_work() and self._core.work_comes_first():
            self.do_slice()

    def do_slice(self) -> None:
        core = self._core
        self._context.step += 1
        step = self._recall(Failure(pb.SET_ASIDE_KIND_WORK, *core.work_in_hand()))
        ways = (core.work, core.set_work_aside)
        self._is_work_stuck = step.count >= len(ways)
        self._take(step, ways)

    def take_effects(self) -> Effects:
        core, quarantine = self._core, self._quarantine
        try:
            effects = core.take_effects()
        except Exception as error:
            quarantine.saves_each_step = True
            raise CoreFailed("a commit's records cannot be saved") from error
        self._timers_fired = 0
        self._expected = [failure for failure in self._expected if self._may_come(failure)]
        quarantine.failures, quarantine.saves_each_step = list(self._expected), False
        return effects

    def _fire(self, timer: Timer) -> None:
        core, kind, key = self._core, timer.kind, timer.key
        self._timers_fired += 1
        self._context.timers.cancel(kind, key)
        self._context.now_ns = max(self._context.now_ns, timer.due_ns)
        self._context.step += 1
        step = self._recall(Failure(pb.SET_ASIDE_KIND_TIMER, kind, key, timer.due_ns))
        stand_ins = core.timer_stand_ins(kind) if step.count else ()
        ways: list[Callable[[str], None]] = [partial(core.on_timer, kind), *stand_ins]
        self._take(step, [partial(way, key) for way in ways])

    def _take(self, step: Failure, ways: Sequence[Callable[[], None]]) -> None:
        try:
            self._try(step, ways)
        except Exception as error:
            raise self._failed(step, error) from error

    def _try(self, step: Failure, ways: Sequence[Callable[[], None]]) -> None:
        """Takes the step in the first way that has not failed, if one is left."""
        if step.count:
            self._set_aside(step)
        if step.count < len(ways):
            self._context.failed_parts, self._context.parts_set_aside = step.parts, []
            ways[step.count]()
            self._finish()
            for part in self._context.parts_set_aside:
                self._set_aside(step, part)
            self._context.failed_parts = Counter()

    def _finish(self) -> None:
        self._core.flush()
        if self._quarantine.saves_each_step:
            self._core.save()

    def _recall(self, step: Failure) -> Failure:
        """What is known of a step's failures."""
        for failure in self._expected:
            if failure.covers(step):
                self._expected.remove(failure)
                return failure
        return step

    def _may_come(self, failure: Failure) -> bool:
        if failure.kind == pb.SET_ASIDE_KIND_TIMER:
            return failure.due_ns >= self._context.now_ns
        return failure.kind != pb.SET_ASIDE_KIND_WORK or self._core.has_work()

    def _failed(self, step: Failure, error: BaseException) -> CoreFailed:
        if isinstance(error, PartFailed):
            step.parts[error.part] += 1
            error = error.__cause__ or error
        else:
            step.count += 1
        step.cause = step.cause or type(error).__name__
        if step not in self._quarantine.failures:
            self._quarantine.failures.append(step)
        return CoreFailed(f"{step.name} {step.key}".strip() + " failed")

    def _set_aside(self, step: Failure, part: str = "") -> None:
        record = pb.SetAside(
            number=self._context.count(SET_ASIDE),
            time_ns=self._context.now_ns,
            kind=step.kind,
            name=step.name,
            part=part,
            cause=step.cause,
        )
        self._context.record(SET_ASIDE, str(record.number), record.SerializeToString())
        if record.number > SET_ASIDE_KEPT:
            self._context.record(SET_ASIDE, str(record.number - SET_ASIDE_KEPT), None)
        self._context.note("set aside", name=step.name, key=step.key, part=part, cause=step.cause)


def _message(stream: Stream, position: Position, index: int) -> Failure:
    return Failure(pb.SET_ASIDE_KIND_MESSAGE, f"item {index} of entry {position} of {stream}")
