"""What matching stores: that it comes back whole, and that it does not pile up."""

from paperpit import commands, option, stock
from paperpit.market.names import order_key
from paperpit.runtime.kernel import topology
from paperpit.v1.market_data_pb2 import PHASE_REGULAR
from tests.support.pit import Pit, events


def test_a_sum_past_64_bits_survives_a_restart():
    pit = Pit()
    pit.enter("big", "buy", 100_000_000, "999999")
    pit.enter("s1", "sell", 90_000_000, "999999", firm="B")
    pit.restart()
    assert pit.order("big").avg_price == 999_999


def test_a_finished_order_changed_after_a_restart_stays_changed():
    pit = Pit()
    batch = [commands.order("XYZ", "buy", 1, "10", order_id=f"o{n}") for n in range(1_500)]
    pit.send(*batch, commands.order("XYZ", "sell", 1_500, "10", order_id="sweep"))
    pit.restart()
    pit.change(topology.MATCHING, lambda core: core.operator.bust("T0.1200", ""))
    pit.restart()
    statuses = [pit.order(f"o{n}").status for n in (0, 1_199, 1_499)]
    assert statuses == ["filled", "cancelled", "filled"]
    assert pit.order("sweep").cum_qty == 1_499


def test_an_order_is_known_after_its_series_is_delisted():
    last_day = "XYZ121120C00050000"
    pit = Pit(stock("XYZ"), option(last_day))
    pit.enter("o", "buy", 1, "1.00", symbol=last_day)
    pit.at("2012-11-21 10:00")
    pit.restart()
    assert last_day not in pit.matching.listings.markets
    assert pit.matching.reporter.state_of(order_key("A", "XYZ", "o")).symbol == last_day
    assert events(pit.cancel("o")) == ["o cancel_refused too_late"]


def test_no_service_keeps_more_from_one_week_to_the_next():
    pit, kept = Pit(start="2012-10-01 10:00"), []
    for day in range(2, 27):
        if pit.matching.status.phase == PHASE_REGULAR:
            pit.quote("ARCA", "9.00", "11.00", size=100)
            pit.enter(f"routed{day}", "buy", 100, "11.00")
            pit.enter(f"rests{day}", "buy", 200, "10.00")
            pit.enter(f"trades{day}", "sell", 100, "10.00", firm="B")
        pit.at(f"2012-10-{day:02} 10:00")
        kept.append(
            {
                name: sum(
                    len(rows)
                    for t, rows in (node.tables | node.store.cold.tables).items()
                    if not node.core.is_archive(t)
                )
                for name, node in pit.nodes.items()
            }
        )
    assert all(kept[-1][name] for name in (topology.MATCHING, topology.ROUTER, topology.FEES))
    assert kept[-1] == kept[-8] == kept[-15]
