"""Finished records: looked up in either store, moved from format 1, and never in memory."""

import asyncio
import itertools
import random
from datetime import date

import pytest
import redis

from paperpit.internal.v1.routing_pb2 import PlacedExecution, RouteRecord
from paperpit.internal.v1.runtime_pb2 import RecordBatch
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.rules import Rules
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.cold import id_key
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.days import DailyRecords
from paperpit.runtime.kernel.machine import Machine, Quarantine
from paperpit.runtime.kernel.topology import MATCHING, REPORTS
from paperpit.runtime.redis import cold, migration, store
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.key_filter import KeyFilter
from paperpit.runtime.runner import NotServing
from paperpit.v1 import routing_pb2
from paperpit.v1.away_pb2 import AwayExecution
from tests.runtime.test_runner import START_NS, add, running, sent, until
from tests.runtime.test_stores import both, on_each

KEYS = ["a", "a ", "a\x1fb", "a\x1fé", "ab", "b", "é", "𝄞"]


class Ids(Core):
    """Takes each id once, and answers whether it was new."""

    def __init__(self, rules: Rules, now_ns: int):
        super().__init__(rules, now_ns)
        self.finished = DailyRecords(self.context, "finished", is_filtered=True)
        self.trades = DailyRecords(self.context, "trades")

    def on_message(self, stream, body):
        is_new = self.trades.get(body.decode()) is None
        if is_new:
            self.trades.add(body.decode(), b"")
        self.context.send(REPORTS.name, b"new" if is_new else b"taken")

    def on_timer(self, kind, key):
        self.on_message("", key.encode())


async def recovered(place):
    stored = place.store(MATCHING)
    progress, tables = await stored.load(Ids.is_archive)
    return stored, Machine(Ids, progress, tables, stored.cold, Quarantine())


def check_against(records, expected, chance):
    asked = [*KEYS, "", "a\0", "c"]
    assert {key: records.get(key) for key in asked} == {key: expected.get(key) for key in asked}
    assert records.get_many(asked) == expected
    prefix, after = chance.choice(("", "a", "a\x1f", "é", "a\0")), chance.choice(asked)
    rows = [row for row in sorted(expected.items()) if row[0].startswith(prefix) and row[0] > after]
    assert records.scan(prefix, after, 3) == rows[:3]


@pytest.mark.parametrize("name", ["finished", "trades"])
def test_daily_records_act_as_a_dict_through_commits_crashes_days_and_resets(
    redis_url, monkeypatch, name
):
    monkeypatch.setattr(cold, "_RECENT_RECORDS", 2)

    async def check(place):
        chance, kept, committed = random.Random(1), {}, {}
        stored, machine = await recovered(place)
        machine.adopt(ClockState(generation=1, start_ns=START_NS))
        await stored.commit(machine.progress, machine.take_effects())
        for _ in range(600):
            core, key, record = machine.core, chance.choice(KEYS), chance.choice((b"", b"\0", b"x"))
            records, today = getattr(core, name), times.day_of(core.context.now_ns)
            match chance.choices(
                ("put", "delete", "commit", "crash", "day", "reset"), (20, 6, 12, 3, 2, 1)
            ):
                case ["put"] if key in kept:
                    records.replace(key, record)
                    kept[key] = kept[key][0], record
                case ["put"]:
                    records.add(key, record)
                    kept[key] = today, record
                case ["delete"]:
                    records.replace(key, None)
                    kept.pop(key, None)
                case ["commit"]:
                    await stored.commit(machine.progress, machine.take_effects())
                    committed = dict(kept)
                case ["crash"]:
                    (stored, machine), kept = await recovered(place), dict(committed)
                case ["day"]:
                    core.context.now_ns += times.DAY
                    records.forget_old()
                    today = times.day_of(core.context.now_ns)
                    kept = {k: v for k, v in kept.items() if next_trading_day(v[0]) >= today}
                case ["reset"]:
                    generation = machine.progress.clock_state.generation + 1
                    machine.adopt(ClockState(generation=generation, start_ns=core.context.now_ns))
                    kept = {}
            # After a bug, a core saves at every step.
            machine.core.save()
            expected = {key: record for key, (_, record) in kept.items()}
            check_against(getattr(machine.core, name), expected, chance)

    asyncio.run(on_each(redis_url, check))


def test_a_filter_knows_every_key_that_it_has_and_few_others():
    keys = KeyFilter()
    keys.add_all([str(number) for number in range(100_000)])
    assert all(map(keys.may_have, map(str, range(100_000))))
    assert sum(map(keys.may_have, map(str, range(100_000, 200_000)))) < 50


def test_after_a_recovery_no_record_is_loaded_and_a_new_key_is_not_looked_up(redis_url):
    async def check():
        async with both(redis_url) as (_, place):
            stored, machine = await recovered(place)
            machine.adopt(ClockState(generation=1, start_ns=START_NS))
            machine.core.finished.add_all({f"o{n}": b"r" * 200 for n in range(60_000)})
            await stored.commit(machine.progress, machine.take_effects())
            place.lookups.config_resetstat()
            _, machine = await recovered(place)
            assert not any(machine.core.finished.get(f"new{n}") for n in range(1_000))
            assert place.lookups.info()["total_net_output_bytes"] < 60_000 * 10
            lookups = place.lookups.info("commandstats").get("cmdstat_zrangebylex", {"calls": 0})
            assert lookups["calls"] < 5
            assert all(machine.core.finished.get(f"o{n}") for n in range(99, 60_000, 100))

    asyncio.run(check())


@pytest.mark.parametrize("by", ["message", "timer", "change", "query"])
def test_a_failed_lookup_sets_nothing_aside_and_commits_nothing(redis_url, by):
    def fail_twice(runner):
        real, calls = runner._lookups.execute_command, itertools.count()

        def execute(*words):
            if next(calls) < 2:
                raise redis.TimeoutError
            return real(*words)

        runner._lookups.execute_command = execute

    def half_made(core):
        core.context.send(REPORTS.name, b"half made")
        core.trades.get("a")

    async def check():
        async with running(redis_url, core_type=Ids) as runner:
            await add(runner, b"a")
            await runner.settle()
            fail_twice(runner)
            if by == "timer":
                await runner.change(lambda core: core.context.timers.set("id", "a", START_NS))
            else:
                if by != "message":
                    act = half_made if by == "change" else lambda core: core.trades.get("a")
                    with pytest.raises(NotServing, match="Redis failed: no answer in time"):
                        await getattr(runner, by)(act)
                await add(runner, b"a")
            async with asyncio.timeout(20):
                while len(await sent(runner)) < 2:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
            await until(lambda: not runner.trouble)
            assert await sent(runner) == [b"new", b"taken"]

    asyncio.run(check())


def store_batches_as_release_1_did(client):
    """Two days whose batches take turns, and replace and delete. Returns what they hold."""
    chance, days = random.Random(1), {date(2012, 11, 19): {}, date(2012, 11, 20): {}}
    for number in range(7, 130):
        day, records = chance.choice(list(days.items()))
        keys = [f"{day}/{n}" for n in chance.sample(range(60), 5)]
        batch = RecordBatch(keys=keys, records=[b"%d" % number] * 4 + [b""], deleted=keys[-1:])
        records.update(zip(keys, batch.records, strict=True))
        del records[keys[-1]]
        client.sadd(store.tables_key(MATCHING), f"finished:{day}")
        client.hset(store.table_key(MATCHING, f"finished:{day}"), number, batch.SerializeToString())
    regime = ClockState(generation=1).SerializeToString()
    client.hset(topology.key(MATCHING, "meta"), mapping={"format": 1, "regime": regime})
    return {key: record for records in days.values() for key, record in records.items()}


def store_rows_as_release_1_did(client):
    """Returns the cold rows that they are to become. The one open route is to stay."""
    day_ns, expected = START_NS + times.DAY, {}
    released, filled = routing_pb2.ROUTE_STATUS_RELEASED, routing_pb2.ROUTE_STATUS_FILLED

    def put(table, key, message, cold_table=None, cold_key=None):
        record = message if isinstance(message, bytes) else message.SerializeToString()
        client.sadd(store.tables_key(MATCHING), table)
        client.hset(store.table_key(MATCHING, table), key, record)
        if cold_table:
            expected.setdefault(cold_table, {})[cold_key or id_key(key)] = record

    def route(**fields):
        return RouteRecord(route=routing_pb2.Route(**fields))

    put("routes", "R0.1", route(qty=1))
    put("routes", "R0.2", route(ended_ns=day_ns, status=released), "released_routes:2012-11-21")
    put("routes", "R0.3", route(ended_ns=START_NS, status=filled), "answered_routes:2012-11-20")
    execution = AwayExecution(time_ns=day_ns)
    put("executions", "X1", PlacedExecution(execution=execution), "placed:2012-11-21")
    put("unreported", "X2", execution, "never_reported:all")
    put("known:2012-11", "a\0", b"1 XYZ", "known:2012-11", "a\1\1")
    for number in range(600):
        put("clearing", f"X{number}", execution, "cleared:2012-11-21")
    return expected


def test_format_1_opens_whole_though_every_leader_crashes_after_one_write(redis_url, monkeypatch):
    monkeypatch.setattr(migration, "RECORDS_PER_WRITE", 20)
    write_fenced, sizes = store.write_fenced, []

    async def write_and_crash(client, key, token, writes):
        await write_fenced(client, key, token, writes)
        sizes.append(sum(len(words) // 2 for verb, _, words in writes if verb == "ZADD"))
        raise redis.ConnectionError

    async def check(client):
        expected = store_batches_as_release_1_did(client)
        rows = store_rows_as_release_1_did(client)
        monkeypatch.setattr(store, "write_fenced", write_and_crash)
        async with both(redis_url) as (_, place):
            for _ in range(200):
                try:
                    _, machine = await recovered(place)
                    break
                except redis.ConnectionError:
                    assert client.hget(topology.key(MATCHING, "meta"), "format") == b"2"
            assert dict(machine.core.finished.scan("", "", 1_000)) == expected
            assert {key: machine.core.finished.get(key) for key in expected} == expected
            assert {
                name: dict(machine.core.context.cold.scan(name, "", "", 999)) for name in rows
            } == rows
        assert len(sizes) > 30
        assert max(sizes) < 50
        assert client.smembers(store.tables_key(MATCHING)) == {b"routes"}
        assert client.keys("*:table:*") == [store.table_key(MATCHING, "routes").encode()]
        assert client.hkeys(store.table_key(MATCHING, "routes")) == [b"R0.1"]

    with connect_sync(redis_url) as client:
        asyncio.run(check(client))
