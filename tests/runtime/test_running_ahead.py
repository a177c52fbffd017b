"""An advance that skips needless stops gives just what one that makes every stop gives."""

import pytest

from paperpit import commands
from paperpit.market import times
from paperpit.market.chains import complete_chain
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import AWAY, CLOCK, MATCHING
from paperpit.runtime.redis.settle import Survey
from paperpit.v1.instruments_pb2 import Chain
from paperpit.v1.operator_pb2 import Traffic
from tests.support.pit import Pit, events


def run_ahead(pit, to_ns):
    """As the clock controller does. Returns how often it has waited for the other services."""
    owner, stops = pit.nodes[MATCHING], 0
    while owner.progress.clock_state.time_ns < to_ns:
        owner.machine.run_ahead(Survey(pit.memory.topology, pit.memory.progress, []).leeway(to_ns))
        owner.commit()
        pit.settle()
        stops += 1
    return stops


def with_a_gtc(pit):
    pit.enter("gtc", "buy", 1, "1.00", tif="gtc")


def with_a_route_at_the_open(pit):
    with_a_gtc(pit)
    pit.at("17:00")
    pit.quote("ARCA", ask="10.00")
    pit.fault("drop_order")
    pit.enter("routes", "buy", 100, "10.00", tif="gtc")


def with_a_close(pit):
    pit.enter("gtd", "buy", 1, "1.00", tif="gtd", expire_date="2012-11-29")
    pit.send(commands.close_order("XYZ", "buy", 100, order_id="close"))
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 10_000_000))


def with_traffic(pit):
    chain = complete_chain(Chain(underlying="XYZ", price_micros=50_000_000, strikes=1, weeklies=1))
    pit.change(MATCHING, lambda core: core.imports.add_chain(chain))
    pit.change(AWAY, lambda core: core.traffic.set(Traffic(on=True)))
    with_a_gtc(pit)
    pit.at("17:00")
    pit.enter("crosses", "buy", 5_000, "500.00", tif="gtc")


def everything(pit):
    streams = (stream for stream in pit.streams if stream not in (CLOCK, topology.COMMANDS))
    return {s: [(item.time_ns, item.key, item.body) for item in pit.items(s)] for s in streams}


@pytest.mark.parametrize(
    "begin", [with_a_gtc, with_a_route_at_the_open, with_a_close, with_traffic]
)
def test_every_message_and_its_time_is_the_same(begin):
    slow, fast, to_ns = Pit(), Pit(), times.parse_moment("2012-12-04 11:00")
    for pit in (slow, fast):
        begin(pit)
    before = len(slow.reports)
    slow.advance_to(to_ns)
    run_ahead(fast, to_ns)
    assert len(events(slow.reports[before:])) > 10
    assert everything(fast) == everything(slow)


def test_a_resting_order_alone_makes_few_stops():
    pit = Pit()
    with_a_gtc(pit)
    # Two for each of 250 trading days would be the least if it stopped for the order.
    assert run_ahead(pit, times.parse_moment("2013-11-20 10:00")) < 100
