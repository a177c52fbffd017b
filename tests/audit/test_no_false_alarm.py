"""What cannot be checked is named, and is no violation."""

import random

import pytest

from paperpit import commands
from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.market import times
from paperpit.runtime.kernel.topology import AUCTION, MARKET_DATA, REPORTS
from paperpit.tools.audit.auditor import audit
from paperpit.tools.chaos import load
from paperpit.v1.trading_pb2 import Logon
from tests.simulator.simulation import Simulation, bootstrap


def test_the_books_are_right_at_every_instant():
    unseen = {"which is down", "yet to read", "between services", "auction's close"}
    for seed in range(20):
        simulation = Simulation(seed)

        def check(simulation=simulation):
            result = simulation.audit()
            assert not result.violations
            unseen.difference_update([w for w in unseen if w in " ".join(result.unchecked)])

        def check_while_auctions_wait(simulation=simulation, check=check):
            if AUCTION in simulation.stalled:
                check()

        simulation.run(each_turn=check if seed < 2 else check_while_auctions_wait)
        if seed and not unseen:
            break
    assert unseen == set()


@pytest.mark.parametrize("seed", range(6))
def test_any_stream_may_be_trimmed_anywhere(seed):
    simulation, chance = Simulation(seed), random.Random(seed)
    bus = simulation.bus

    def check():
        cut, streams, trimmed = bus.cut(), dict(bus.streams), []
        for stream, entries in streams.items():
            start, head = cut.span(stream)
            if head.number > start.number + 1 and not chance.randrange(3):
                streams[stream] = entries[chance.randrange(1, head.number) :]
                trimmed.append(stream)
        result = audit(cut, streams)
        assert not result.violations
        for stream in trimmed:
            assert any(f"trimmed {stream}" in text for text in result.unchecked)

    simulation.run(each_turn=lambda: chance.randrange(8) or check())
    for _ in range(10):
        check()


@pytest.mark.parametrize("seed", range(4))
def test_what_release_1_wrote_is_named_and_is_no_violation(seed):
    bus = Simulation(seed).run().bus
    streams, upgraded_ns = dict(bus.streams), times.parse_moment(load.JUMPS[seed][1]) + times.SECOND
    for stream in (*bus.topology.each(REPORTS), *bus.topology.each(MARKET_DATA)):
        streams[stream] = [as_release_1_wrote(stream, raw, upgraded_ns) for raw in streams[stream]]
    result = audit(bus.cut(), streams)
    assert not result.violations
    assert len(result.unchecked) == bus.topology.partitions
    assert all("an earlier release wrote" in text for text in result.unchecked)


def as_release_1_wrote(stream, raw, until_ns):
    entry = Entry.FromString(raw.encoded)
    for item in entry.items:
        if item.time_ns < until_ns:
            item.ClearField("evidence")
            if stream.name == REPORTS.name:
                delivery = Delivery.FromString(item.body)
                delivery.ClearField("places")
                item.body = delivery.SerializeToString()
    return raw._replace(encoded=entry.SerializeToString())


def test_a_duplicate_batch_and_one_from_an_ended_connection_are_no_violation():
    simulation = Simulation(0, partitions=1)
    bus, session = simulation.bus, {"firm": "A", "caller": "g/1", "session_id": "s"}
    bus.bootstrap(bootstrap(""))

    def batch(number):
        cancel = commands.cancel("KO", "none", request_id=f"r{number}").SerializeToString()
        return Request(**session, batch=number, commands=[cancel])

    logon, lost = Request(**session, logon=Logon()), Request(lost_gateways=["g"])
    for request in (logon, batch(1), batch(1), lost, batch(2)):
        bus.post(0, request)
    bus.settle()
    assert [report.request_id for report in simulation.reports()] == ["r1"]
    assert [violation.text for violation in simulation.audit().violations] == []
