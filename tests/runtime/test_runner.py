"""The runtime on a real Redis, around a core that only adds up numbers."""

import asyncio
import time
from contextlib import asynccontextmanager

import pytest
import redis

from paperpit.cluster.cluster import free_port
from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.market.refusals import CannotStart
from paperpit.market.times import parse_moment
from paperpit.runtime.host import Host, Terms
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.core import Core, Effects
from paperpit.runtime.kernel.machine import FULL_COMMIT_BYTES_READ, MOST_ENTRIES_PER_READ
from paperpit.runtime.kernel.topology import COMMANDS, MATCHING, REPORTS, Position, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command, connect, connect_sync
from paperpit.runtime.redis.lease import Fenced, Leader, Lease, find_leader, lease_key
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.store import RedisStore
from paperpit.runtime.redis.trim import trim
from paperpit.runtime.runner import NotServing
from paperpit.runtime.tasks import cancel

START_NS = parse_moment("2012-11-20 10:00:00")


class Adder(Core):
    total = 0

    def start(self):
        self.context.record("sums", "total", b"0")

    def restore(self, tables):
        self.total = int(tables["sums"]["total"])

    def on_message(self, stream, body):
        self.total += 1_000  # A half-made change, which a failure must not leave behind.
        self.total += int(body) - 1_000
        self.context.record("sums", "total", b"%d" % self.total)
        self.context.send(REPORTS.name, body)

    def on_timer(self, kind, key):
        self.on_message("", key.encode())


def clock_state(time_ns=START_NS):
    return ClockState(generation=1, start_ns=START_NS, time_ns=time_ns)


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def new_host(redis_url, instance="one", core_type=Adder):
    def prepare(runner):
        if not runner.namespace:
            runner.bootstrap = lambda machine: machine.adopt(clock_state())
        return {"runner": runner}

    lease = Lease(redis_url, MATCHING, instance, Leader("secret", "here:1"))
    terms = Terms(core_type, retention_bytes=2**28)
    return Host(Topology(), MATCHING, redis_url, lease, terms, terms, prepare)


@asynccontextmanager
async def hosting(redis_url, instance="one", core_type=Adder):
    host = new_host(redis_url, instance, core_type)
    task = asyncio.ensure_future(host.run())
    try:
        await until(lambda: not host.default.trouble or host.lease.standing_by or task.done())
        if task.done():
            task.result()
        yield host
    finally:
        await cancel(task)
        await host.redis.aclose()


@asynccontextmanager
async def running(*arguments, **options):
    async with hosting(*arguments, **options) as host:
        yield host.default


async def add(runner, *bodies):
    for body in bodies:
        assert await streams.post(runner.redis, {COMMANDS: [body]})


async def has_total(runner, total):
    await until(lambda: not runner.trouble and runner._machine.core.total == total)
    await runner.settle()


async def sent(runner):
    found = await streams.read(runner.redis, {REPORTS: Position()}, 10_000)
    return [item.body for entry in found[REPORTS] for item in Entry.FromString(entry.encoded).items]


def test_a_standby_takes_over_and_each_message_counts_once(redis_url):
    async def check():
        async with running(redis_url) as first:
            await add(first, b"1", b"2")
            await has_total(first, 3)
            async with running(redis_url, "two") as second:
                with pytest.raises(NotServing):
                    await second.query(lambda core: core.total)
        async with running(redis_url, "two") as second:
            await add(second, b"4")
            await has_total(second, 7)
            assert await sent(second) == [b"1", b"2", b"4"]

    asyncio.run(check())


def test_a_writer_without_the_lease_writes_nothing(redis_url):
    async def check():
        async with running(redis_url) as runner:
            old = RedisStore(
                runner.redis, connect_sync(redis_url), Topology(), MATCHING, b"0 old here:1"
            )
            progress, _ = await old.load(Adder.is_archive)
            effects = Effects()
            effects.changes["sums"]["total"] = b"99"
            with pytest.raises(Fenced):
                await old.commit(progress, effects)
            assert (await old.load(Adder.is_archive)).tables == {"sums": {"total": b"0"}}

    asyncio.run(check())


def test_a_message_or_timer_that_makes_the_core_raise_is_set_aside(redis_url):
    async def check():
        async with running(redis_url) as runner:
            await add(runner, b"1", b"poison", b"2")
            await has_total(runner, 3)

            def set_timers(core):
                for key in ("poison", "10"):
                    core.context.timers.set("add", key, START_NS + 5)

            await runner.change(set_timers)
            with pytest.raises(NotServing):
                await runner.change(lambda core: None, clock_state(START_NS + 5))
            await until(lambda: not runner.trouble)
            await runner.change(lambda core: None, clock_state(START_NS + 5))
            await has_total(runner, 13)

    asyncio.run(check())


def test_timers_fire_by_time_then_in_the_order_set_across_a_restart(redis_url):
    async def check():
        async with running(redis_url) as runner:
            for key, after_ns in (("3", 9), ("2", 5), ("1", 5), ("4", 10)):
                await runner.change(
                    lambda core, k=key, t=after_ns: core.context.timers.set("add", k, START_NS + t)
                )
        async with running(redis_url) as runner:
            await runner.change(lambda core: None, clock_state(START_NS + 9))
            assert await sent(runner) == [b"2", b"1", b"3"]

    asyncio.run(check())


def test_a_gap_is_told_and_never_skipped(redis_url):
    async def check():
        async with running(redis_url) as runner:
            client = runner.redis
        await add(runner, b"1", b"2")
        await client.xdel(COMMANDS.key, "0-1")
        host = new_host(redis_url)
        runner, task = host.default, asyncio.ensure_future(host.run())
        await until(lambda: "gap" in runner.trouble)
        assert runner.trouble == "stream matching.0/commands has a gap: entry 0-2 follows 0-0"
        while MATCHING not in (await survey(client, runner.topology)).down:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await cancel(task)
        await client.aclose()
        await host.redis.aclose()

    asyncio.run(check())


def test_trimming_keeps_what_is_unread_and_what_retention_asks(redis_url):
    async def check():
        big = b"0" * 4_000
        async with running(redis_url) as runner:
            await add(runner, *[big] * 100, b"1")
            await has_total(runner, 1)
        await add(runner, *[big] * 50)
        await trim(runner.redis, runner.topology, MATCHING, retention_bytes=1)
        assert await runner.redis.xlen(COMMANDS.key) == 1 + 50
        async with running(redis_url) as runner:
            await runner.settle()
            await trim(runner.redis, runner.topology, MATCHING, retention_bytes=100_000)
            assert 15 <= await runner.redis.xlen(COMMANDS.key) <= 26

    asyncio.run(check())


def test_a_full_inbox_pushes_back(redis_url):
    async def check():
        async with running(redis_url) as runner:
            pass
        await add(runner, *[b"1"] * streams.MAX_BACKLOG)
        assert not await streams.post(runner.redis, {COMMANDS: [b"1"]})
        async with running(redis_url) as runner:
            await has_total(runner, streams.MAX_BACKLOG)
            await add(runner, b"1")

    asyncio.run(check())


def test_data_from_a_later_release_is_left_alone(redis_url):
    async def check():
        async with running(redis_url) as runner:
            pass
        await runner.redis.hset(topology.key(MATCHING, "meta"), "format", "99")
        with pytest.raises(CannotStart, match="format 99"):
            async with running(redis_url):
                pass

    asyncio.run(check())


def test_a_commit_is_bounded_and_a_backlog_is_not_read_over_and_over(redis_url, monkeypatch):
    commits, entries_read, read = [], [], streams.read

    async def counted_read(*arguments):
        found = await read(*arguments)
        entries_read.extend(found.get(COMMANDS, ()))
        return found

    async def check():
        async with running(redis_url) as runner:
            pass
        await add(runner, *[b" " * FULL_COMMIT_BYTES_READ + b"1"] * 40)
        monkeypatch.setattr(streams, "read", counted_read)
        async with running(redis_url) as runner:
            runner.on_commit = lambda effects: commits.append(len(effects.sent[REPORTS.name]))
            await has_total(runner, 40)

    asyncio.run(check())
    assert max(commits) == 1
    assert len(entries_read) <= MOST_ENTRIES_PER_READ + 2 * 40


def test_a_timer_behind_a_backlog_has_fired_once_all_is_settled(redis_url, monkeypatch):
    # Longer than this test waits, so that a read which blocks after the backlog fails it.
    monkeypatch.setattr("paperpit.runtime.runner.BLOCK_MS", 25_000)

    async def check():
        async with running(redis_url) as runner:
            await runner.change(lambda core: core.context.timers.set("add", "100", START_NS + 5))
            # As after a read that came back full.
            runner._machine.has_backlog = True
            await runner.change(lambda core: None, clock_state(START_NS + 5))
            seen = await survey(runner.redis, runner.topology)
            assert not seen.has_dealt_with(seen.heads())
        await add(runner, *[b"1"] * MOST_ENTRIES_PER_READ)
        async with running(redis_url) as runner, asyncio.timeout(20):
            await runner.change(lambda core: core.context.timers.set("add", "1000", START_NS + 5))
            await runner.settle()
            assert await runner.query(lambda core: core.total) == 1_100 + MOST_ENTRIES_PER_READ

    asyncio.run(check())


def test_a_long_step_does_not_time_out_a_call_that_was_answered(redis_url, monkeypatch):
    async def check():
        async with connect(redis_url) as client:
            await command(client, "PING")
            monkeypatch.setattr("paperpit.runtime.redis.connection._TIMEOUT_S", 1.01)
            call = asyncio.ensure_future(command(client, "PING"))
            await asyncio.sleep(0)
            time.sleep(1.1)  # noqa: ASYNC251
            assert await call
            with pytest.raises(redis.TimeoutError):
                await command(client, "BLPOP", "nothing", 0)

    asyncio.run(check())


def test_connections_to_a_demoted_server_are_dropped(redis_url):
    async def check():
        async with connect(redis_url) as client:
            before = await command(client, "CLIENT", "ID")
            await command(client, "REPLICAOF", "127.0.0.1", free_port())
            with pytest.raises(redis.ReadOnlyError):
                await command(client, "SET", "key", 1)
            assert await command(client, "CLIENT", "ID") != before

    asyncio.run(check())


def test_a_leader_that_was_held_up_and_not_replaced_goes_on(redis_url):
    async def check():
        async with running(redis_url) as runner:
            core = await runner.query(lambda core: core)
            await runner.redis.delete(lease_key(MATCHING))
            await add(runner, b"1")
            while not await find_leader(runner.redis, MATCHING):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            await has_total(runner, 1)
            assert await runner.query(lambda now: now is core)

    asyncio.run(check())


def test_a_leader_notices_a_loss_that_broke_no_connection(redis_url):
    """As behind a proxy: the lease still holds, and only the count of commits gives it away."""

    async def check():
        async with running(redis_url) as runner:
            await add(runner, b"1")
            await has_total(runner, 1)
            keys = [topology.key(MATCHING, name) for name in ("meta", "table:sums")]
            keys += (COMMANDS.key, REPORTS.key)
            earlier = {key: await runner.redis.dump(key) for key in keys}
            await runner.change(lambda core: core.on_message("", b"10"))
            for key, value in earlier.items():
                await runner.redis.restore(key, 0, value, replace=True)
            with pytest.raises(NotServing):
                await runner.change(lambda core: core.on_message("", b"100"))
            await until(lambda: not runner.trouble)
            await has_total(runner, 1)
            assert len(await read_losses(runner.redis)) == 1

    asyncio.run(check())
