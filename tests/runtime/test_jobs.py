"""The long steps of away, the router and fees give in slices what they give in one step."""

import pytest

from paperpit import commands
from paperpit.market import times
from paperpit.market.refusals import Invalid
from paperpit.runtime.kernel import jobs, topology
from paperpit.runtime.kernel.topology import AWAY, FEES, ROUTER
from paperpit.tools.audit.auditor import audit
from paperpit.tools.audit.cut import Cut
from paperpit.v1 import fees_pb2
from paperpit.v1.operator_pb2 import Traffic
from paperpit_away.core.away import AwayCore
from paperpit_away.core.broker import ARRIVAL
from paperpit_away.core.listing_markets import DAY_ENDS
from paperpit_away.core.traffic import TRAFFIC
from paperpit_fees.clearing_file import COLUMNS, read_clearing_file
from paperpit_fees.core import clearing_imports
from paperpit_fees.core.billing import MONTH_ENDS, Billing
from paperpit_fees.core.fees import FeesCore
from paperpit_router.core.pairing import Pairing
from paperpit_router.core.router import RouterCore
from paperpit_router.core.routes import RELEASE
from tests.support.bugs import bug, bug_in_timer, forgiving
from tests.support.pit import Pit

FIRMS = [f"F{number}" for number in range(12)]
STOCKS = ("XYZ", "ABC", "DEF")


class SlicedPit(Pit):
    """Each service crashes after every slice. `between` is called with its name first."""

    slices = 0

    def between(self, service):
        pass

    def settle(self):
        while waiting := [node for node in self.nodes.values() if node.up and node.has_work()]:
            node = waiting[0]
            if node.core.has_work():
                self.slices += 1
                self.between(node.name)
                node.recover()
            node.step()
        super().settle()


@pytest.fixture
def small_slices(monkeypatch):
    monkeypatch.setattr(jobs, "SLICE_COST", 1)
    monkeypatch.setattr(clearing_imports, "PIECE_ROWS", 2)


def connect_firms(pit):
    ports = fees_pb2.Connectivity(**{fees_pb2.Connectivity.DESCRIPTOR.fields[0].name: 8})
    for firm in FIRMS[:8]:
        pit.change(FEES, lambda core, firm=firm: core.billing.set_connectivity(firm, ports))


def month_end(pit):
    connect_firms(pit)
    for firm in FIRMS[4:]:
        pit.enter("s", "sell", 100, "10.00", firm=firm)
    pit.enter("b", "buy", 800, "10.00")
    pit.at("2013-01-02 10:00")


def rows(count, qty=100):
    return [f"2012-11-20,CBOE,{n},XYZ121222C00050000,buy,{qty},customer,F{n % 10}," for n in count]


def import_file(pit, lines):
    trades = read_clearing_file("\n".join((",".join(COLUMNS), *lines)).encode(), "file")
    opened = pit.change(FEES, lambda core: core.imports.open())
    for piece in clearing_imports.pieces_of(trades):
        pit.change(FEES, lambda core, piece=piece: core.imports.stage(opened, piece))
    pit.change(FEES, lambda core: core.imports.begin(opened))
    return opened


def clearing_import(pit):
    connect_firms(pit)
    import_file(pit, rows([*range(20), 3]))


def route_with_faults(pit, kind="no_clearing"):
    pit.quote("ARCA", "9.90", "10.00", size=100_000)
    pit.fault(kind, probability=0.4, seed=1)
    for number in range(20):
        pit.enter(f"o{number}", "buy", 100, "10.00", tif="ioc")


# Apart, since within each part of a file the router books the unreported first.
def uncleared(pit):
    route_with_faults(pit, "no_clearing")
    pit.at("2012-11-30 10:00")
    assert {error.cause for error in pit.errors()} == {"no_clearing"}


def unreported(pit):
    route_with_faults(pit, "drop_report")
    pit.at("2012-11-30 10:00")
    assert {error.cause for error in pit.errors()} == {"unreported"}


def close(pit):
    for symbol in STOCKS:
        pit.change(AWAY, lambda core, s=symbol: core.listing_markets.set_price(s, 10_000_000))
        pit.send(*(commands.close_order(symbol, "buy", 100, order_id=f"c{n}") for n in range(5)))
    pit.at("17:00")
    assert pit.fills("c4") == ["100@10.00"] * 3


def late_close(pit):
    fault = pit.fault("no_close")
    for symbol in STOCKS:
        pit.change(AWAY, lambda core, s=symbol: core.listing_markets.set_price(s, 10_000_000))
        pit.send(*(commands.close_order(symbol, "buy", 100, order_id=f"c{n}") for n in range(5)))
    pit.at("16:10")
    pit.change(AWAY, lambda core: core.faults.clear([fault.id]))
    assert pit.fills("c4") == ["100@10.00"] * 3


def outage(pit):
    pit.quote("ARCA", "9.90", "10.00", size=100_000)
    fault = pit.fault("outage")
    for number in range(10):
        pit.enter(f"o{number}", "buy", 100, "10.00")
    pit.change(AWAY, lambda core: core.faults.clear([fault.id]))
    assert pit.fills("o9") == ["100@10.00"]


def outcome(pit):
    """The reports of each symbol in order, the charges, and what the three services have stored."""
    reports = sorted(pit.reports, key=lambda report: report.order.symbol)
    told = [(r.time, r.exec_type, r.order, r.fill) for r in reports]
    stored = {
        (service, name): dict(records)
        for service in (AWAY, ROUTER, FEES)
        for name, records in {
            **pit.memory.tables[service],
            **pit.memory.cold[service].tables,
        }.items()
        if records and name not in ("counters", "timers")
    }
    return told, [(item.time_ns, item.body) for item in pit.items(topology.CHARGES)], stored


@pytest.mark.parametrize(
    "story", [month_end, clearing_import, uncleared, unreported, close, late_close, outage]
)
def test_a_crash_between_every_two_slices_changes_nothing(request, story):
    story(whole := SlicedPit(*STOCKS))
    request.getfixturevalue("small_slices")
    story(sliced := SlicedPit(*STOCKS))
    assert whole.slices == 0
    assert sliced.slices >= 8
    assert outcome(sliced) == outcome(whole)


@pytest.mark.parametrize("story", [uncleared, unreported, close])
def test_the_audit_is_clean_between_any_two_slices(small_slices, story):
    def check(service):
        positions = list(pit.nodes[ROUTER].tables[topology.ERROR_POSITIONS].values())
        cut = Cut(pit.memory.topology, pit.memory.progress, (), positions)
        assert not [one.text for one in audit(cut, pit.streams).violations]

    pit = SlicedPit(*STOCKS)
    pit.between = check
    story(pit)


def test_a_firm_sees_its_invoices_as_before_or_after_the_months_end(small_slices):
    def invoices():
        return tuple(
            (one.month, one.status) for one in pit.nodes[FEES].core.billing.invoices("F3", "")
        )

    pit, seen = SlicedPit(), set()
    connect_firms(pit)
    before = invoices()
    pit.between = lambda service: seen.add(invoices())
    pit.at("2012-12-01 01:00")
    assert seen == {before, invoices()}


def test_a_trade_during_the_months_end_is_charged_in_the_next_month(small_slices):
    pit = Pit()
    connect_firms(pit)
    pit.nodes[FEES].up = False
    pit.at("2012-12-03 10:00")
    pit.enter("s", "sell", 100, "10.00", firm="F7")
    pit.enter("b", "buy", 100, "10.00", firm="F0")
    pit.restart()
    november, _ = pit.nodes[FEES].core.billing.invoices("F7", "")
    charges = pit.charges("F7")
    assert [one.id <= november.last_charge_id for one in charges] == [
        not one.exec_id for one in charges
    ]
    assert any(one.exec_id for one in charges)


def test_a_bad_last_row_refuses_the_whole_clearing_file(small_slices):
    pit = Pit()
    connect_firms(pit)
    with pytest.raises(Invalid, match="file:12: execution 0 is known as 100 "):
        import_file(pit, [*rows(range(10)), *rows([0], qty=5)])
    pit.restart()
    assert not pit.charges()
    counts = import_file(pit, rows(range(7, 10))).counts
    assert (counts.charged, counts.no_member, counts.already_known) == (1, 2, 0)


def set_aside(pit, service):
    return [f"{one.name} {one.part}".strip() for one in pit.nodes[service].set_aside()]


def months_issued(pit):
    invoices = pit.nodes[FEES].core.billing.invoices("F4", "")
    return [one.month for one in invoices if one.status == fees_pb2.INVOICE_STATUS_ISSUED]


def test_invoices_are_issued_though_the_monthly_fees_have_a_bug(monkeypatch):
    pit = forgiving(Pit())
    monkeypatch.setattr(Billing, "_charge_monthly_fees", bug)
    month_end(pit)
    assert months_issued(pit) == ["2012-11"]
    assert set_aside(pit, FEES) == [f"{MONTH_ENDS} the monthly fees"] * 2


def test_the_months_go_on_ending_after_a_bug(monkeypatch):
    pit = forgiving(Pit())
    bug_in_timer(monkeypatch, FeesCore, MONTH_ENDS)
    month_end(pit)
    assert (months_issued(pit), set_aside(pit, FEES)) == ([], [MONTH_ENDS] * 2)
    monkeypatch.undo()
    pit.at("2013-03-01 10:00")
    assert months_issued(pit) == ["2012-11", "2013-02"]


def test_the_router_goes_on_tidying_after_a_bug(monkeypatch):
    pit = forgiving(Pit())
    route_with_faults(pit)
    bug_in_timer(monkeypatch, RouterCore, "tidy")
    pit.at("2012-11-27 12:00")
    assert len(set_aside(pit, ROUTER)) > 1
    monkeypatch.undo()
    pit.at("2013-01-15 12:00")
    assert not pit.nodes[ROUTER].core.routes.has_any()


def test_a_part_of_a_clearing_file_that_is_set_aside_offsets_nothing(small_slices, monkeypatch):
    pit, real = forgiving(Pit()), Pairing.reconcile
    pit.quote("ARCA", "9.90", "10.00")
    for number in range(3):
        pit.enter(f"o{number}", "buy", 100, "10.00")
    monkeypatch.setattr(Pairing, "reconcile", lambda *a: (bug if a[1].through else real)(*a))
    pit.at("2012-11-21 12:00")
    assert (len(set_aside(pit, ROUTER)), pit.errors()) == (2, [])


def test_the_traffic_goes_on_after_a_bug(monkeypatch):
    pit = forgiving(Pit())
    pit.change(AWAY, lambda core: core.traffic.set(Traffic(on=True)))
    bug_in_timer(monkeypatch, AwayCore, TRAFFIC)
    for _ in range(10):
        pit.wait("1s")
    assert set_aside(pit, AWAY) == [TRAFFIC]
    monkeypatch.undo()
    before = len(pit.reports)
    pit.wait("1m")
    assert pit.reports[before:]


@pytest.mark.parametrize(("core_type", "kind"), [(AwayCore, ARRIVAL), (RouterCore, RELEASE)])
def test_a_bug_in_a_routes_timer_strands_no_order(monkeypatch, core_type, kind):
    pit = forgiving(Pit())
    pit.quote("ARCA", "9.90", "10.00")
    latency_ns = times.MILLISECOND if kind == ARRIVAL else times.DAY
    pit.change(AWAY, lambda core: core.broker.set_latency("", latency_ns))
    bug_in_timer(monkeypatch, core_type, kind)
    pit.enter("a", "buy", 100, "10.00", tif="ioc")
    pit.wait("1m")
    assert pit.order("a").status == "cancelled"
    assert {*set_aside(pit, AWAY), *set_aside(pit, ROUTER)} == {kind}


def test_a_bug_at_the_days_end_does_not_carry_a_closing_price_over(monkeypatch):
    pit = forgiving(Pit(*STOCKS))
    bug_in_timer(monkeypatch, AwayCore, DAY_ENDS)
    close(pit)
    pit.at("2012-11-21 10:00")
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 11_000_000))
    pit.send(commands.close_order("XYZ", "buy", 100, order_id="next"))
    pit.at("17:00")
    assert pit.fills("next") == ["100@11.00"]
