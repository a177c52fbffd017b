import asyncio
import copy
import json

import pytest

from paperpit import AsyncClient, commands
from paperpit.cli import run
from paperpit.tools.chaos import client_checks
from paperpit.tools.chaos.plan import plan
from paperpit.tools.chaos.relay import Relay
from paperpit.v1 import order_pb2 as pb

PROCESSES = ("matching", "matching.1", "router", "away", "auction", "fees", "gateway", "redis")


@pytest.mark.parametrize("partitions", ["1", "2"])
def test_a_short_run_injects_each_kind_of_fault_and_finds_nothing(capfd, partitions):
    status = run(["chaos", "--seed", "1", "--duration", "5s", "--partitions", partitions, "--json"])
    result = json.loads(capfd.readouterr().out)
    assert (status, result["violations"], result["unchecked"]) == (0, [], [])
    assert (result["sandboxes"], result["audited"]) == (2, 3)
    assert {"kill", "pause", "cut"} <= result["faults"].keys()
    assert result["checked"]["orders"] >= result["orders"] > 0


@pytest.mark.parametrize("duration", ["0", "soon", "-3", "11m"])
def test_a_bad_duration_is_refused(duration):
    assert run(["chaos", "--duration", duration]) == 2


@pytest.mark.parametrize("seed", range(5))
def test_a_plan_begins_with_a_kill_and_in_30_s_gives_each_process_each_fault(seed):
    assert plan(seed, 1, PROCESSES)[0].kind == "kill"
    faults = plan(seed, 30, PROCESSES)
    assert len({(fault.kind, fault.process) for fault in faults}) == 3 * len(PROCESSES)
    assert all(fault.at_s <= 30 for fault in faults)
    assert faults == plan(seed, 30, PROCESSES) != plan(seed + 1, 30, PROCESSES)


def accepted(sequence, order_id="", **fields):
    order = pb.Order(order_id=order_id or f"o{sequence}", entered_ns=1, qty=5)
    return pb.ExecutionReport(sequence=sequence, exec_type=pb.EXEC_TYPE_NEW, order=order, **fields)


@pytest.mark.parametrize(
    ("told", "words"),
    [
        ([accepted(1)], "never got report 2"),
        ([accepted(1), accepted(2), accepted(2)], "twice"),
        ([accepted(1), accepted(2, text="other")], "a different one"),
        ([accepted(2), accepted(1)], "after report 2"),
        ([accepted(1), accepted(2), accepted(1, partition=1)], "does not have"),
    ],
)
def test_a_client_that_was_told_something_else_is_caught(told, words):
    (text,) = client_checks.compare_reports("A", told, [accepted(1), accepted(2)])
    assert words in text


def test_a_command_needs_one_outcome_and_an_order_must_stand_as_reported():
    sent = [commands.order("XYZ", "buy", 5, order_id=name) for name in ("a", "b", "c")]
    told = [accepted(1, "a"), accepted(2, "b"), accepted(3, "b")]
    assert list(client_checks.compare_outcomes("A", sent, told)) == [
        "A's new_order 'b' has 2 outcomes",
        "A's new_order 'c' has 0 outcomes",
    ]
    changed = copy.copy(told[0].order)
    changed.cum_qty = 1
    assert list(client_checks.compare_orders("A", told, [changed])) == [
        "A's order 'a' does not stand as it was last reported",
        "A was told of order 'b', which the exchange does not have",
    ]


def test_on_a_named_exchange_only_its_own_connections_are_cut(cli, cluster):
    gateway = cluster.pid("gateway")
    cli("chaos", "--duration", "3s", stdin="n\n", status=2)
    result = json.loads(cli("chaos", "--duration", "3s", "--yes", "--json").stdout)
    assert (result["violations"], cluster.pid("gateway")) == ([], gateway)
    assert result["faults"]["cut"] > 0


def test_sessions_that_are_cut_off_in_the_middle_of_a_write_resume(client, cluster):
    async def trade(session, relay):
        for number in range(100):
            await session.send([commands.order("XYZ", "buy", 1, "1.00")])
            if number % 20 == 19:
                asyncio.get_running_loop().call_soon(relay.cut)
        return len(await session.drain())

    async def play():
        async with Relay(cluster.target) as relay, AsyncClient(relay.target) as relayed:
            sessions = [await relayed.as_firm(f"F{number}").session() for number in range(4)]
            return await asyncio.gather(*(trade(session, relay) for session in sessions))

    assert asyncio.run(play()) == [100] * 4
