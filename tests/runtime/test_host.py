"""One service that runs several exchanges, on a real Redis."""

import asyncio
import time

import pytest

from paperpit.internal.v1.registry_pb2 import SANDBOX_STAGE_STARTING
from paperpit.market.refusals import NotFound
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.machine import SHARED_COMMIT_BYTES_READ
from paperpit.runtime.kernel.topology import COMMANDS, MATCHING, REPORTS
from paperpit.runtime.redis import sandboxes
from paperpit.runtime.redis.fenced import write_fenced
from paperpit.runtime.redis.lease import fence_key
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.namespaces import full_key
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.store import table_key
from paperpit.runtime.runner import NotServing
from tests.runtime.test_runner import START_NS, add, clock_state, hosting, sent, until


@pytest.fixture(autouse=True)
def soon_idle(monkeypatch):
    monkeypatch.setattr("paperpit.runtime.host.IDLE_S", 0.05)
    monkeypatch.setattr("paperpit.runtime.host.BLOCK_MS", 25)


async def create(host, name, state=None):
    sandbox = await sandboxes.register(host.redis, name, SANDBOX_STAGE_STARTING, 10)
    async with host.using(sandbox.namespace) as apis:
        await apis["runner"].reset_unloaded(lambda machine: machine.adopt(state or clock_state()))
    return sandbox, apis["runner"]


async def total(host, namespace):
    async with host.using(namespace) as apis:
        await apis["runner"].settle()
        return await apis["runner"].query(lambda core: core.total)


async def all_unloaded(host):
    await until(lambda: not host.count_loaded())


def test_an_idle_sandbox_is_unloaded_and_input_or_a_call_loads_it(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            (red, in_red), (blue, in_blue) = await create(host, "red"), await create(host, "blue")
            await add(in_blue, b"5")
            await all_unloaded(host)
            await add(in_red, b"1", b"2")
            # No call is made here, so only the input can have loaded it.
            await asyncio.wait_for(in_red.settle(), 20)
            assert await sent(in_red) == [b"1", b"2"]
            await all_unloaded(host)
            assert [await total(host, n) for n in (red.namespace, blue.namespace, "")] == [3, 5, 0]

    asyncio.run(check())


def test_a_timer_loads_a_sandbox_whose_clock_runs(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            running = ClockState(generation=1, time_ns=START_NS, wall_ns=time.time_ns())
            red, runner = await create(host, "red", running)
            commits = []
            async with host.using(red.namespace):
                due_ns = runner.present_ns() + SECOND
                await runner.change(lambda core: core.context.timers.set("add", "7", due_ns))
            runner.on_commit = lambda effects: commits.extend(effects.sent)
            await all_unloaded(host)
            await until(lambda: commits)
            assert await sent(runner) == [b"7"]

    asyncio.run(check())


def test_a_large_sandbox_stays_in_memory(redis_url, monkeypatch):
    monkeypatch.setattr("paperpit.runtime.host.MOST_RECORDS_TO_UNLOAD", 10)

    async def check():
        async with hosting(redis_url) as host:
            large, runner = await create(host, "large")
            async with host.using(large.namespace):
                await runner.change(
                    lambda core: [core.context.record("sums", str(n), b"0") for n in range(10)]
                )
            _, small = await create(host, "small")
            await until(lambda: small.trouble)
            assert (host.count_loaded(), runner.trouble) == (1, "")

    asyncio.run(check())


def test_commits_are_shorter_while_another_exchange_is_in_use(redis_url, monkeypatch):
    monkeypatch.setattr("paperpit.runtime.host._IN_USE_S", 600)
    bodies, commits = [b" " * SHARED_COMMIT_BYTES_READ + b"1"] * 4, []

    async def burst(runner):
        commits.clear()
        # It holds the turn, so that the whole burst waits in the inbox.
        async with runner._turn:
            await add(runner, *bodies)
        await runner.settle()
        return max(commits)

    async def check():
        async with hosting(redis_url) as host:
            host.default.on_commit = lambda done: commits.append(len(done.sent[REPORTS.name]))
            assert await burst(host.default) > 1
            await create(host, "red")
            assert await burst(host.default) == 1

    asyncio.run(check())


def test_a_broken_sandbox_is_down_alone(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            (red, in_red), (blue, in_blue) = await create(host, "red"), await create(host, "blue")
            await all_unloaded(host)
            await host.redis.hset(
                full_key(red.namespace, table_key(MATCHING, "sums")), "total", "x"
            )
            with pytest.raises(NotServing):
                await total(host, red.namespace)
            assert MATCHING in (await survey(in_red.redis, host.topology)).down
            await add(in_blue, b"2")
            await add(host.default, b"3")
            assert [await total(host, blue.namespace), await total(host, "")] == [2, 3]
            assert MATCHING not in (await survey(in_blue.redis, host.topology)).down

    asyncio.run(check())


def test_nothing_is_written_after_a_deletion(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            red, runner = await create(host, "red")
            async with host.using(red.namespace):
                # As if this process had yet to hear of it.
                host._registry.on_change = lambda: None
                assert await sandboxes.delete(host.redis, red)
                with pytest.raises(NotServing):
                    await runner.change(lambda core: core.on_message("", b"1"))
                with pytest.raises(NotFound, match="no sandbox 'red'"):
                    await add(runner, b"1")
            assert await host.redis.keys("*sandbox:*") == []

    asyncio.run(check())


def test_the_next_leader_serves_the_sandboxes(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            red, runner = await create(host, "red")
            await add(runner, b"1")
            await total(host, red.namespace)
        await add(runner, b"2")
        async with hosting(redis_url, "two") as host:
            await asyncio.wait_for(runner.settle(), 20)
            assert await total(host, red.namespace) == 3
        await runner.redis.connection_pool.disconnect()

    asyncio.run(check())


def test_a_replaced_state_is_loaded_and_is_no_loss(redis_url):
    async def check():
        async with hosting(redis_url) as host:
            runner = host.default
            await add(runner, b"1")
            await total(host, "")
            core = await runner.query(lambda core: core)
            writes = [
                ("HSET", table_key(MATCHING, "sums"), ("total", 40)),
                ("HDEL", COMMANDS.key.replace("stream:commands", "meta"), ("term", "commits")),
                *sandboxes.next_incarnation(runner.redis),
            ]
            fence = fence_key(MATCHING)
            await write_fenced(runner.redis, fence, await host.redis.get(fence), writes)
            await until(lambda: not runner.trouble and runner._machine.core is not core)
            assert (await total(host, ""), await read_losses(host.redis)) == (40, [])

    asyncio.run(check())
