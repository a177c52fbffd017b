"""Runs one exchange's core in one service: recover it, then read, apply and commit."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import redis.asyncio
import structlog
from google.protobuf.message import Message

from paperpit.market.refusals import Busy, Refusal
from paperpit.runtime.collector import OldCores, collector_paused
from paperpit.runtime.kernel import clock
from paperpit.runtime.kernel.acts import written_down
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.cold import LookupFailed
from paperpit.runtime.kernel.core import Core, Effects, Records
from paperpit.runtime.kernel.machine import (
    FULL_COMMIT_BYTES_READ,
    SHARED_COMMIT_BYTES_READ,
    Gap,
    Leeway,
    Machine,
    Progress,
)
from paperpit.runtime.kernel.quarantine import CoreFailed, Quarantine
from paperpit.runtime.kernel.topology import CLOCK, SET_ASIDE, Position, RawEntry, Stream, Topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import BLOCK_MS, command, why
from paperpit.runtime.redis.lease import Fenced, fence_key
from paperpit.runtime.redis.namespaces import namespace_of
from paperpit.runtime.redis.resets import is_reset_waiting
from paperpit.runtime.redis.settle import Survey, settle
from paperpit.runtime.redis.store import RedisStore, check_partitions
from paperpit.runtime.redis.witness import Witness, id_floor_of_losses
from paperpit.runtime.tasks import cancel, until_first_ends

C = TypeVar("C", bound=Core)
T = TypeVar("T")

RETRY_S = 0.25
_RESET_POLL_S = 0.1
_LOSSES_EVERY_S = 1
_MAX_WAITING_CALLS = 1_024

log = structlog.get_logger()


class NotServing(Exception):
    """This process cannot answer now. The call may be tried again."""


_OWN_FAILURES = Gap, CoreFailed, NotServing, Fenced


class Unloaded(NamedTuple):
    """An entry after one of these positions, or this much time, gives a core something to do."""

    positions: dict[Stream, Position]
    seconds: float | None


async def _uninterrupted(commit: Awaitable[T]) -> T:
    """A caller that goes away must not interrupt a commit."""
    task = asyncio.ensure_future(commit)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return await asyncio.shield(task)


class Runner(Generic[C]):
    def __init__(
        self,
        layout: Topology,
        service: str,
        core_type: type[C],
        client: redis.asyncio.Redis,
        lookups: redis.Redis,
    ) -> None:
        self.topology = layout
        self.service = service
        self.redis = client
        self.namespace = namespace_of(client)
        self._lookups = lookups
        self.witness = Witness(self.redis, service)
        # Why the runner is not serving; empty while it is.
        self.trouble = "it is starting"
        # The clock's owner sets this, to begin the first generation in an empty Redis.
        self.bootstrap: Callable[[Machine[C]], None] | None = None
        self.while_leading: Callable[[], Awaitable[None]] = asyncio.Future
        self.must_stay_loaded: Callable[[C], bool] = lambda core: False
        # Whether another exchange is in use in this process.
        self.has_company: Callable[[], bool] = lambda: False
        self.on_commit: Callable[[Effects], None] | None = None
        self.meter = Meter()
        self.old_cores = OldCores()
        # It serves, waits for its first reset, or has failed to load.
        self.has_started = asyncio.Event()
        # When it last committed or had a call, by the monotonic clock.
        self.used_at = 0.0
        # How many steps bugs have made it set aside.
        self.set_aside = 0
        self._core_type = core_type
        self._quarantine = Quarantine()
        self._has_had_state = False
        self._machine: Machine[C]
        self._store: RedisStore
        self._running = asyncio.Lock()
        self._is_to_be_unloaded = False
        # Held from a change to the core until its commit, so that no caller sees what is not
        # committed.
        self._turn = asyncio.Lock()
        self._waiting_calls = 0
        self._offered_reset: asyncio.Future[Callable[[Machine[C]], None]] | None = None
        self._woken: asyncio.Future[None] | None = None

    @property
    def progress(self) -> Progress:
        return self._machine.progress

    def present_ns(self) -> int:
        return self._machine.present_ns(time.time_ns())

    async def query(self, read: Callable[[C], T]) -> T:
        """Reads the core as it was last committed."""
        async with self._callers_turn():
            try:
                return read(self._machine.core)
            except LookupFailed as error:
                raise NotServing(f"{self.service} cannot answer: {error}") from None

    async def change(self, act: Callable[[C], T], clock_state: ClockState | None = None) -> T:
        """Changes the core, and returns once that is committed. `act` may raise a Refusal.

        Only the clock's owner passes a clock state. A new generation gives `act` a fresh core.
        """
        return await _uninterrupted(self._change(act, clock_state))

    async def run_ahead(self, leeway: Leeway) -> None:
        """The clock's owner moves the clock, which stands still, and commits what that causes."""
        await _uninterrupted(self._change(lambda core: None, leeway))

    @property
    def awaits_reset(self) -> bool:
        """Whether it has put off loading its state, because a reset is waiting."""
        return bool(self._offered_reset and not self._offered_reset.done())

    async def reset_unloaded(self, begin: Callable[[Machine[C]], None]) -> None:
        """While it awaits a reset: `begin` adopts a new generation, and the old is never loaded."""
        assert self._offered_reset
        self._offered_reset.set_result(begin)
        # The recovery has the turn until it has committed or failed.
        async with self._turn:
            self._check_serving()

    async def settle(self) -> Survey:
        return await settle(self.redis, self.topology)

    async def change_settled(self, act: Callable[[C], T], request: Message | None = None) -> T:
        """A change that follows all that was sent before it, and whose effects all have seen.

        Give the `request` of a call that a recording must repeat.
        """
        while True:
            seen = (await self.settle()).progress
            change = act if request is None else written_down(act, request, self.service, seen)
            # Long work may have begun since. The call's deadline bounds the tries.
            with suppress(Busy):
                result = await self.change(change)
                await self.settle()
                return result

    async def run(self, lease: bytes) -> None:
        """Recovers as often as it has to. It raises when the whole service must start over."""
        # A run that has been cancelled may take a moment to end.
        async with self._running:
            try:
                while True:
                    await self._run_until_failure(lease)
                    await asyncio.sleep(RETRY_S)
            finally:
                if self._is_to_be_unloaded:
                    self._is_to_be_unloaded = False
                    del self._machine, self._store
                    self.forget()

    def step_down(self) -> None:
        self.trouble = self.trouble or "it has stepped down"

    def is_idle_for(self, seconds: float) -> bool:
        if self.trouble or self._turn.locked() or time.monotonic() - self.used_at < seconds:
            return False
        due_s = self._seconds_to_next_event()
        return not (
            self._machine.has_backlog
            or (due_s is not None and due_s < seconds)
            or self.must_stay_loaded(self._machine.core)
        )

    async def count_records(self) -> int:
        return await self._store.count_records()

    def forget(self) -> None:
        """Its core is no longer in use."""
        self.old_cores.drop(self)

    def unload(self) -> Unloaded:
        """For one that is idle. It lets go of its core as soon as its run is cancelled."""
        self._is_to_be_unloaded = True
        return Unloaded(dict(self.progress.positions), self._seconds_to_next_event())

    def _seconds_to_next_event(self) -> float | None:
        """Its next timer, or the time at which a running clock waits for its owner."""
        wall_ns, clock_state = time.time_ns(), self.progress.clock_state
        waits = [self._machine.seconds_to_next_timer(wall_ns)]
        if self.service == CLOCK.owner and clock_state.horizon_ns:
            waits.append(clock.seconds_until(clock_state, clock_state.horizon_ns, wall_ns))
        return min((wait for wait in waits if wait is not None), default=None)

    async def _run_until_failure(self, lease: bytes) -> None:
        store = RedisStore(self.redis, self._lookups, self.topology, self.service, lease)
        try:
            async with self._turn:
                self._store = store
                await self._recover()
            self.has_started.set()
            await until_first_ends(self._work(), self._heed_losses(), self.while_leading())
        except Exception as error:
            self.stop_serving(error)
            # A sandbox's failure is its own. So is a bug, but a broken Redis is everyone's.
            if not self.namespace and not isinstance(error, _OWN_FAILURES):
                raise
        except LookupFailed as error:
            self.stop_serving(error)
        finally:
            self.step_down()
        self.has_started.set()
        if await command(self.redis, "GET", fence_key(self.service)) != lease:
            raise Fenced
        with suppress(Fenced):
            await store.say_failing(True)

    @asynccontextmanager
    async def _callers_turn(self) -> AsyncIterator[None]:
        if self._waiting_calls >= _MAX_WAITING_CALLS:
            raise NotServing(f"{self.service} has {_MAX_WAITING_CALLS} calls waiting")
        self._waiting_calls += 1
        try:
            self._check_serving()
            async with self._turn:
                self._check_serving()
                yield
        finally:
            self._waiting_calls -= 1

    def _check_serving(self) -> None:
        if self.trouble:
            raise NotServing(f"{self.service} is not serving: {self.trouble}")

    async def _change(self, act: Callable[[C], T], move: ClockState | Leeway | None) -> T:
        async with self._callers_turn():
            try:
                if isinstance(move, Leeway):
                    self._machine.run_ahead(move)
                elif move:
                    self._machine.adopt(move)
                self._machine.prepare_for_change(time.time_ns())
                try:
                    return act(self._machine.core)
                except Refusal:
                    raise
                except (Exception, LookupFailed) as error:
                    self.stop_serving(error)
                    raise
                finally:
                    if not self.trouble:
                        await self._commit(even_if_idle=bool(move))
            except (redis.RedisError, LookupFailed, Fenced, CoreFailed) as error:
                self.stop_serving(error)
                raise NotServing(f"{self.service} is not serving: {self.trouble}") from None
            finally:
                self._wake()

    def stop_serving(self, error: Exception | LookupFailed) -> None:
        """The core may now differ from what is committed, so nothing may use it again."""
        if isinstance(error, NotServing):
            return
        if isinstance(error, Fenced):
            trouble = "it has lost its lease, or its state has been replaced"
        elif isinstance(error, redis.RedisError):
            trouble = f"Redis failed: {why(error)}"
        elif isinstance(error, Gap | LookupFailed):
            trouble = str(error)
        else:
            trouble = "it is recovering from a bug"
            log.error("core failed; what it was given is set aside", exc_info=error)
        # A deleted sandbox's last commit is refused, which is no news.
        if trouble != self.trouble and not (self.namespace and isinstance(error, Fenced)):
            log.warning("not serving", cause=trouble)
        self.trouble = trouble

    async def _recover(self) -> None:
        store = self._store
        store.term, id_floor = await self.witness.begin_term()
        records = await self._load(id_floor)
        if self._has_had_state and not (self.progress.clock_state.generation or self.namespace):
            log.error("Redis has been emptied: all state is lost, and the exchange starts afresh")
            self._has_had_state = False
        if self.bootstrap and not self.progress.clock_state.generation:
            self.bootstrap(self._machine)
        found = await self._read(block_ms=0)
        while not (self.progress.clock_state.generation or CLOCK in found):
            self.trouble = f"it is waiting for {CLOCK.owner}"
            await streams.read(self.redis, {CLOCK: self.progress.positions[CLOCK]}, 1, BLOCK_MS)
            found = await self._read(block_ms=0)
        await check_partitions(self.redis, self.topology.partitions)
        self._machine.apply(found, time.time_ns())
        await self._commit(even_if_idle=True)
        await self.witness.has_committed()
        await store.say_failing(False)
        self._has_had_state = True
        self.trouble = ""
        if self.namespace:
            log.debug("loaded", records=records)
        else:
            log.info("leading", records=records)

    async def _load(self, id_floor: int) -> int:
        """Loads the core, unless a reset makes that needless. Tells how many records it read."""
        progress = await self._store.load_progress()
        self._build_machine(progress, None)
        if (await streams.head(self.redis, CLOCK)).generation > progress.clock_state.generation:
            self._machine.id_floor = id_floor
            return 0
        if self.service == CLOCK.owner and (begin := await self._wait_for_reset()):
            # Orders that were sent before the reset must not land after it.
            for inbox in [stream for stream in progress.positions if stream.is_inbox]:
                progress.positions[inbox] = await streams.head(self.redis, inbox)
            begin(self._machine)
            return 0
        progress, tables = await self._store.load(self._core_type.is_archive)
        await self._store.check_not_replaced()
        self._build_machine(progress, tables)
        self._machine.id_floor = id_floor if progress.clock_state.generation else 0
        self.old_cores.note(self, self._machine.core, records := sum(map(len, tables.values())))
        return records

    def _build_machine(self, progress: Progress, tables: dict[str, Records] | None) -> None:
        with collector_paused():
            cold = self._store.cold
            self._machine = Machine(self._core_type, progress, tables, cold, self._quarantine)
        self.old_cores.note(self, self._machine.core, 0)

    async def _wait_for_reset(self) -> Callable[[Machine[C]], None] | None:
        async def must_wait() -> bool:
            # A sandbox begins with a reset, which brings its setup.
            is_new = self.namespace and not self.progress.clock_state.generation
            return bool(is_new) or await is_reset_waiting(self.redis)

        if not await must_wait():
            return None
        self.trouble = "it is waiting for a reset"
        self.has_started.set()
        offered = self._offered_reset = asyncio.get_running_loop().create_future()
        try:
            while not offered.done() and await must_wait():
                await asyncio.wait([offered], timeout=_RESET_POLL_S)
        finally:
            self._offered_reset, self.trouble = None, "it is starting"
        return offered.result() if offered.done() else None

    async def _heed_losses(self) -> None:
        """Another process may learn of a loss after this one has recovered."""
        heeded = 0
        while True:
            if (floor := await id_floor_of_losses(self.redis)) > heeded:
                await self.change(partial(Core.skip_ids, floor=floor))
                heeded = floor
            await asyncio.sleep(_LOSSES_EVERY_S)

    async def _work(self) -> None:
        reading = self._read_on()
        try:
            while True:
                self._check_serving()
                loop = asyncio.get_running_loop()
                self._woken = loop.create_future()
                seconds = self._machine.seconds_to_next_timer(time.time_ns())
                alarm = None if seconds is None else loop.call_later(seconds, self._wake)
                if not reading.done():
                    await self._woken
                if alarm:
                    alarm.cancel()
                has_read = reading.done()
                await self._step(reading.result() if has_read else None)
                if has_read:
                    reading = self._read_on()
        finally:
            await cancel(reading)

    def _read_on(self) -> asyncio.Future[dict[Stream, list[RawEntry]]]:
        # Timers wait behind a backlog, so the read that may find it gone must not block.
        reading = asyncio.ensure_future(self._read(0 if self._machine.has_backlog else BLOCK_MS))
        reading.add_done_callback(lambda _: self._wake())
        return reading

    def _wake(self) -> None:
        """Has the working loop look again at the timers and the clock."""
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def _read(self, block_ms: int) -> dict[Stream, list[RawEntry]]:
        positions = dict(self.progress.positions)
        found = await streams.read(self.redis, positions, self._machine.entries_per_read, block_ms)
        generation = self.progress.clock_state.generation
        is_newer = any(e[-1].position.generation > generation for e in found.values())
        if is_newer:
            # Taken for a reset, a restored history would be applied to an empty core.
            await self._store.check_not_replaced()
        moved = CLOCK in found or is_newer
        # In Redis 7.0 a blocked read wakes with one stream only. Time may move, or a generation
        # begin, only on a view of all of them.
        return await self._read(block_ms=0) if moved and block_ms else found

    async def _step(self, found: dict[Stream, list[RawEntry]] | None) -> None:
        async with self._turn:
            self._check_serving()
            try:
                if found is None:
                    self._machine.go_on(time.time_ns())
                else:
                    self._machine.most_bytes_read = (
                        SHARED_COMMIT_BYTES_READ if self.has_company() else FULL_COMMIT_BYTES_READ
                    )
                    self._machine.apply(found, time.time_ns())
                await self._commit(even_if_idle=bool(found))
            except (Exception, LookupFailed) as error:
                self.stop_serving(error)
                raise
            except asyncio.CancelledError:
                self.trouble = "it has stepped down"
                raise

    async def _commit(self, *, even_if_idle: bool) -> None:
        was_working = self.progress.is_working
        effects = self._machine.take_effects()
        if effects or even_if_idle or was_working != self.progress.is_working:
            began_at = time.perf_counter()
            await self._store.commit(self.progress, effects)
            self.used_at = time.monotonic()
            self.meter.committed(effects, time.perf_counter() - began_at)
            for event, fields in effects.notes:
                log.info(event, **fields)
            if self.on_commit:
                self.on_commit(effects)
        self.set_aside = self._machine.core.context.counted(SET_ASIDE)
        self.old_cores.note(self, self._machine.core, sum(map(len, effects.changes.values())))
