"""A large clearing file goes in parts, and the router finds what it would in the whole."""

import pytest

from paperpit.internal.v1.routing_pb2 import FromAway, RouteUpdate
from paperpit.runtime.kernel.topology import AWAY, FROM_AWAY, ROUTER
from paperpit.v1.routing_pb2 import Determination
from paperpit_away.core import clearing
from tests.support.node import Node
from tests.support.pit import Pit

# Executions X1 to X12, so that X10 must come after X9.
FAULTS = {
    2: "no_clearing",
    3: "drop_report",
    9: "no_clearing",
    10: "drop_report",
    12: "no_clearing",
}


def trade_a_day(pit):
    for number in range(1, 13):
        pit.quote("ARCA", "9.00", "11.00", size=100)
        if number in FAULTS:
            pit.fault(FAULTS[number], times=1)
        pit.enter(f"o{number}", "buy", 100, "11.00", tif="day")
        pit.wait("10s")
        pit.cancel(f"o{number}")


def files(pit):
    messages = (FromAway.FromString(item.body) for item in pit.items(FROM_AWAY))
    return [one.clearing_file for one in messages if one.HasField("clearing_file")]


@pytest.mark.parametrize(("size", "parts"), [(1, 12), (3, 4), (5, 3), (12, 1)])
def test_the_parts_reconcile_as_the_whole_with_a_crash_after_each(monkeypatch, size, parts):
    monkeypatch.setattr(clearing, "EXECUTIONS_PER_PART", size)
    pit, step = Pit(), Node.step
    trade_a_day(pit)

    def step_and_crash(node):
        step(node)
        if node.name in (AWAY, ROUTER) and not node.machine.has_backlog:
            node.recover()

    monkeypatch.setattr(Node, "step", step_and_crash)
    pit.at("2012-11-21 10:00")
    assert len(files(pit)) == parts
    assert sorted((int(one.exec_id[1:]), one.cause) for one in pit.errors()) == [
        (number, "no_clearing" if fault == "no_clearing" else "unreported")
        for number, fault in FAULTS.items()
    ]
    on_record = map(Determination.FromString, pit.nodes[ROUTER].tables["determinations"].values())
    assert [one.text for one in on_record if "clearing file of" in one.text] == [
        "the clearing file of 2012-11-20 has 9 executions, 2 of them never reported; "
        "3 fills are missing from it"
    ]


@pytest.mark.parametrize("late", [1, 3])
def test_a_report_between_two_parts_of_an_execution_that_never_clears_is_offset_once(
    monkeypatch, late
):
    monkeypatch.setattr(clearing, "EXECUTIONS_PER_PART", 1)
    pit = Pit()
    for number in range(1, 6):
        pit.quote("ARCA", "9.00", "11.00", size=100)
        if number == late:
            pit.fault("no_clearing", times=1)
            pit.fault("delay", times=1, after_ns=3 * 24 * 3600 * 10**9)
        pit.enter(f"o{number}", "buy", 100, "11.00")
        pit.wait("10s")
        pit.cancel(f"o{number}")
    away = pit.nodes[AWAY].core

    def send_a_part_and_the_report(core):
        core.clearing.send_file("2012-11-20")
        execution = core.venues.execution("XYZ", "ARCA", True, 100, 11_000_000)
        execution.exec_id = f"X{late}"
        core.venues.tell_router(FromAway(report=RouteUpdate(execution=execution)))

    pit.change(AWAY, send_a_part_and_the_report)
    assert not away.has_work()
    assert [one.exec_id for one in pit.errors() if one.cause == "no_clearing"] == [f"X{late}"]
