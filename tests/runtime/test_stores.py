"""The store in memory against the one in a real Redis: the same commits give the same state."""

import asyncio
import random
from contextlib import asynccontextmanager

import pytest

from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.core import Effects
from paperpit.runtime.kernel.memory import Memory, MemoryStore
from paperpit.runtime.kernel.store import FULL_ENTRY_BYTES
from paperpit.runtime.kernel.topology import (
    CLOCK,
    COMMANDS,
    MATCHING,
    REPORTS,
    TO_ROUTER,
    Position,
    Topology,
)
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command, connect, connect_sync
from paperpit.runtime.redis.lease import fence_key
from paperpit.runtime.redis.store import RedisStore

LAYOUT = Topology(2)
STREAMS = [stream for service in LAYOUT.stateful for stream in LAYOUT.owned(service)]
TABLES = ("orders", "trades", "archive")
LEASE = b"lease"


def is_archive(table):
    return table == "archive"


class InMemory:
    def __init__(self):
        self.memory = Memory(LAYOUT)

    def store(self, service):
        return MemoryStore(self.memory, service)

    async def post(self, inbox, bodies):
        self.memory.post(inbox, bodies)

    async def read(self, after, count):
        return self.memory.read(after, count)


class InRedis:
    def __init__(self, client, lookups):
        self.client, self.lookups = client, lookups

    def store(self, service):
        return RedisStore(self.client, self.lookups, LAYOUT, service, LEASE)

    async def post(self, inbox, bodies):
        assert await streams.post(self.client, {inbox: bodies})

    async def read(self, after, count):
        return await streams.read(self.client, after, count)


@asynccontextmanager
async def both(redis_url):
    async with connect(redis_url) as client:
        for service in LAYOUT.stateful:
            await command(client, "SET", fence_key(service), LEASE)
        with connect_sync(redis_url) as lookups:
            yield InMemory(), InRedis(client, lookups)


def some_effects(chance, service):
    effects = Effects()
    for _ in range(chance.randrange(6)):
        value = chance.choice((None, b"", chance.randbytes(8)))
        effects.changes[chance.choice(TABLES)][chance.choice(("a", "b", "é"))] = value
    if not chance.randrange(8):
        effects.dropped.append(chance.choice(TABLES))
    outputs = [one for one in LAYOUT.owned(service) if not one.is_inbox and one != CLOCK]
    for _ in range(chance.randrange(4)):
        items = [Item(body=chance.randbytes(8)) for _ in range(chance.randrange(3))]
        effects.sent[chance.choice(outputs).name] += items
    return effects


def move_on(chance, progress):
    """Changes what a Machine would, with now and then a new time or a reset."""
    stream = chance.choice(list(progress.positions))
    progress.positions[stream] = Position(0 if stream.is_inbox else 1, chance.randrange(9))
    progress.now_ns, progress.step = progress.now_ns + chance.randrange(9), progress.step + 1
    progress.is_working = chance.random() < 0.5
    progress.next_stop_ns = chance.choice((None, progress.now_ns + 1))
    generation = progress.clock_state.generation
    if not generation or not chance.randrange(10):
        progress.clock_state = ClockState(generation=generation + 1)
        progress.inbox_start = Position(0, chance.randrange(9))
    elif not chance.randrange(3):
        progress.clock_state = ClockState(generation=generation, time_ns=progress.now_ns)


async def history(place, seed):
    """Everything that can be seen of a place after each of a seed's steps."""
    chance, leaders, seen = random.Random(seed), {}, []
    for _ in range(150):
        service = chance.choice(LAYOUT.stateful)
        if service not in leaders or not chance.randrange(5):
            store = place.store(service)
            leaders[service] = store, (await store.load(is_archive)).progress
        store, progress = leaders[service]
        if not chance.randrange(3):
            await place.post(chance.choice(LAYOUT.each(COMMANDS)), [chance.randbytes(4)])
        move_on(chance, progress)
        if chance.randrange(10):
            await store.commit(progress, some_effects(chance, service))
        else:
            # It crashes before the commit.
            del leaders[service]
        after = {stream: Position(chance.randrange(3), chance.randrange(4)) for stream in STREAMS}
        seen += (
            await place.store(service).load(chance.choice((is_archive, lambda table: False))),
            await place.read(dict.fromkeys(STREAMS, Position()), 1_000),
            await place.read(after, 2),
        )
    return seen


@pytest.mark.parametrize("seed", range(3))
def test_the_same_commits_leave_the_same_tables_progress_and_streams(redis_url, seed):
    async def check():
        async with both(redis_url) as places:
            in_memory, in_redis = [await history(place, seed) for place in places]
        for step, (ours, theirs) in enumerate(zip(in_memory, in_redis, strict=True)):
            assert ours == theirs, step // 3

    asyncio.run(check())


def test_a_reset_erases_all_but_the_inbox_and_tells_the_feeds(redis_url):
    async def check(place):
        store, effects = place.store(MATCHING), Effects()
        progress, _ = await store.load(is_archive)
        progress.clock_state = ClockState(generation=1)
        effects.changes["orders"]["a"] = b"1"
        effects.sent[TO_ROUTER.name].append(Item(body=b"route"))
        await store.commit(progress, effects)
        await place.post(COMMANDS, [b"order"])
        assert (await place.store(MATCHING).load(is_archive)).tables == {"orders": {"a": b"1"}}

        progress.clock_state = ClockState(generation=7)
        await store.commit(progress, Effects())
        assert (await store.load(is_archive)).tables == {}
        found = await place.read(
            dict.fromkeys((COMMANDS, TO_ROUTER, REPORTS, CLOCK), Position()), 9
        )
        assert found == {
            COMMANDS: [((0, 1), Entry(items=[Item(body=b"order")]).SerializeToString())],
            REPORTS: [((7, 1), b"")],
            CLOCK: [((7, 1), progress.clock_state.SerializeToString())],
        }

    asyncio.run(on_each(redis_url, check))


def test_a_large_commit_is_whole_and_its_messages_are_split_into_entries(redis_url):
    records = {str(number): b"r" for number in range(9_000)}
    items = [Item(body=bytes([number]) * (FULL_ENTRY_BYTES // 2)) for number in range(5)]

    async def check(place):
        store, effects = place.store(MATCHING), Effects()
        progress, _ = await store.load(is_archive)
        progress.clock_state = ClockState(generation=1)
        effects.changes["orders"].update(records)
        effects.sent[TO_ROUTER.name] += items
        await store.commit(progress, effects)
        assert (await store.load(is_archive)).tables == {"orders": records}
        entries = (await place.read({TO_ROUTER: Position()}, 9))[TO_ROUTER]
        opened = [list(Entry.FromString(entry.encoded).items) for entry in entries]
        assert opened == [items[:2], items[2:4], items[4:]]

    asyncio.run(on_each(redis_url, check))


async def on_each(redis_url, check):
    async with both(redis_url) as places:
        for place in places:
            await check(place)
