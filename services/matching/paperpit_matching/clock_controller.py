"""The exchange's clock, which matching owns, and the reset.

At normal speed every service reads the time from the clock state and fires its own timers.
Every other move is an advance: settle, go on to the next time at which another service has
something to do, and repeat.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from paperpit.config import MAX_SPEED, Config
from paperpit.market import times
from paperpit.market.hours import Hours
from paperpit.market.refusals import Invalid, NotNow
from paperpit.market.rules import Rules
from paperpit.runtime.kernel import clock
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.machine import Machine
from paperpit.runtime.redis.resets import free_old_generation
from paperpit.runtime.runner import Runner
from paperpit.v1 import operator_pb2 as pb
from paperpit_matching.bootstrap import Bootstrap
from paperpit_matching.core.engine import MatchingCore

# A fast clock moves in steps of this much real time.
_FAST_STEP_NS = 50 * times.MILLISECOND
_KEEP_TIME_DEADLINE_S = 30
_DRAIN_DEADLINE_S = 1


class ClockController:
    def __init__(self, runner: Runner[MatchingCore], config: Config) -> None:
        self._runner = runner
        self._config = config
        self._moving = asyncio.Lock()
        self._moved = asyncio.Event()
        self._last_fast_step_ns = 0

    @property
    def _clock_state(self) -> ClockState:
        return self._runner.progress.clock_state

    async def read(self) -> pb.Clock:
        def read(core: MatchingCore) -> pb.Clock:
            time_ns, clock_state = self._runner.present_ns(), self._clock_state
            phase = core.context.hours.phase(time_ns)
            return pb.Clock(
                time_ns=time_ns, mode=clock_state.mode, speed=clock_state.speed, phase=phase
            )

        return await self._runner.query(read)

    def bootstrap(self, machine: Machine[MatchingCore]) -> None:
        Bootstrap.plan(pb.ResetRequest(), self._config, 0, time.time_ns()).begin(machine)
        # No one is served yet, and the first call must find everything listed.
        while machine.core.imports.has_work():
            machine.core.imports.work()

    async def reset(self, request: pb.ResetRequest) -> list[str]:
        if self._runner.awaits_reset:
            await self._runner.reset_unloaded((await self._plan(request)).begin)
            async with self._changing_clock():
                return await self._finish_reset()
        async with self._changing_clock():
            bootstrap = await self._plan(request)
            # Orders that were sent before the reset must not land after it.
            with suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_DEADLINE_S):
                    await self._runner.settle()
            await self._runner.change(bootstrap.list_market, bootstrap.clock_state)
            return await self._finish_reset()

    async def _plan(self, request: pb.ResetRequest) -> Bootstrap:
        """In a thread, so that others are served while a long list is checked."""
        generation, wall_ns = self._clock_state.generation, time.time_ns()
        return await asyncio.to_thread(Bootstrap.plan, request, self._config, generation, wall_ns)

    async def _finish_reset(self) -> list[str]:
        runner, generation = self._runner, self._clock_state.generation
        seen = await runner.settle()
        for service in seen.down:
            if seen.progress[service].clock_state.generation < generation:
                await free_old_generation(runner.redis, runner.topology, service, generation)
        return seen.down

    async def set_mode(self, mode: pb.ClockMode.ValueType, speed: int) -> None:
        if mode not in pb.ClockMode.values():
            raise Invalid(f"{mode} is not a value of ClockMode")
        if not 0 <= speed <= MAX_SPEED:
            raise Invalid(f"speed {speed} is outside the range of 1 to {MAX_SPEED}")
        async with self._changing_clock():
            present_ns = self._runner.present_ns()
            if mode == pb.CLOCK_MODE_WALL and present_ns > time.time_ns():
                raise NotNow(
                    f"the exchange's time, {times.format_time(present_ns)}, is ahead of the real "
                    "time and never goes back; reset with the wall clock instead"
                )
            await self._publish(ClockState(time_ns=present_ns, mode=mode, speed=speed))

    async def advance(self, request: pb.AdvanceClockRequest) -> pb.AdvanceClockResponse:
        if request.pause_after_ns < 0:
            raise Invalid("pause_after_ns must not be negative")
        pause_at_ns = request.pause_after_ns and time.monotonic_ns() + request.pause_after_ns
        async with self._changing_clock():
            if self._clock_state.mode == pb.CLOCK_MODE_WALL:
                raise NotNow("the wall clock cannot be moved; make the clock manual first")
            to_ns = await self._target_ns(request)
            down = await self._advance(to_ns, pause_at_ns)
        reading = await self.read()
        return pb.AdvanceClockResponse(
            clock=reading, services_down=down, to_ns=to_ns, paused=reading.time_ns < to_ns
        )

    async def _target_ns(self, request: pb.AdvanceClockRequest) -> int:
        """A named advance's target is stored before the clock moves, so a retry has the same."""
        if request.request_id:
            known_ns = await self._runner.query(lambda core: core.advances.find(request))
            if known_ns is not None:
                return known_ns
        if not request.WhichOneof("target"):
            raise Invalid("give to_ns or by_ns")
        present_ns = self._runner.present_ns()
        to_ns = request.to_ns if request.HasField("to_ns") else present_ns + request.by_ns
        if times.check_time(to_ns) < present_ns:
            raise NotNow(
                f"the clock reads {times.format_time(present_ns)}, and cannot go back to "
                f"{times.format_time(to_ns)}; only a reset can"
            )
        if self._clock_state.wall_ns:
            # Otherwise it would run past a near target while that is being stored.
            await self._publish(ClockState(time_ns=present_ns))
        if request.request_id:
            await self._runner.change(lambda core: core.advances.add(request, to_ns))
        return to_ns

    async def keep_time(self) -> None:
        """Runs while matching leads: it makes the jumps, and the steps of a fast clock."""
        while True:
            self._moved.clear()
            with suppress(TimeoutError):
                async with self._moving, asyncio.timeout(_KEEP_TIME_DEADLINE_S):
                    await self._resume()
                    if self.is_fast():
                        await self._step_fast()
                async with asyncio.timeout(self._seconds_to_wait()):
                    await self._moved.wait()

    @asynccontextmanager
    async def _changing_clock(self) -> AsyncIterator[None]:
        async with self._moving:
            await self._runner.query(lambda core: None)
            try:
                yield
                await self._resume()
            finally:
                self._last_fast_step_ns = 0
                self._moved.set()

    def is_fast(self) -> bool:
        return self._clock_state.mode == pb.CLOCK_MODE_RUNNING and self._clock_state.speed > 1

    def _hours(self) -> Hours:
        return Hours(Rules.from_settings(self._clock_state.rules))

    def _seconds_to_wait(self) -> float | None:
        if self.is_fast():
            return _FAST_STEP_NS / times.SECOND
        if self._clock_state.horizon_ns:
            return clock.seconds_until(
                self._clock_state, self._clock_state.horizon_ns, time.time_ns()
            )
        return None

    async def _resume(self) -> None:
        """Lets a clock that stands still, or has reached the close, go on as its mode says."""
        clock_state, present_ns = self._clock_state, self._runner.present_ns()
        if clock_state.mode == pb.CLOCK_MODE_WALL and not clock_state.wall_ns:
            await self._advance(max(present_ns, time.time_ns()))
            wall_ns = time.time_ns()
            await self._publish(ClockState(time_ns=wall_ns, wall_ns=wall_ns))
        elif clock_state.mode == pb.CLOCK_MODE_RUNNING and present_ns >= clock_state.horizon_ns:
            open_ns = self._hours().open_from(present_ns)
            if open_ns > present_ns:
                await self._advance(open_ns)
            if not self.is_fast():
                horizon_ns = self._hours().next_close(open_ns)
                await self._publish(
                    ClockState(time_ns=open_ns, wall_ns=time.time_ns(), horizon_ns=horizon_ns)
                )

    async def _step_fast(self) -> None:
        last_ns, self._last_fast_step_ns = self._last_fast_step_ns, time.monotonic_ns()
        if last_ns:
            present_ns = self._runner.present_ns()
            step_ns = min(self._last_fast_step_ns - last_ns, times.SECOND) * self._clock_state.speed
            await self._advance(min(present_ns + step_ns, self._hours().next_close(present_ns)))

    async def _advance(self, to_ns: int, pause_at_ns: int = 0) -> list[str]:
        """It ends at a settled time. `pause_at_ns` is a reading of the monotonic clock."""
        if self._clock_state.wall_ns:
            await self._publish(ClockState(time_ns=self._runner.present_ns()))
        seen = await self._runner.settle()
        while self._runner.present_ns() < to_ns:
            await self._runner.run_ahead(seen.leeway(to_ns))
            seen = await self._runner.settle()
            if 0 < pause_at_ns <= time.monotonic_ns():
                break
        return seen.down

    async def _publish(self, changes: ClockState) -> None:
        """Changes the fields that are set. Without `wall_ns` the clock stands still."""
        clock_state = ClockState()
        clock_state.CopyFrom(self._clock_state)
        clock_state.wall_ns = clock_state.horizon_ns = 0
        clock_state.MergeFrom(changes)
        await self._runner.change(lambda core: None, clock_state)
