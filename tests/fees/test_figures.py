"""Each figure of the default schedule that comes from a filing or a regulator."""

from decimal import Decimal

import pytest

from paperpit import commands, stock
from paperpit.market.refusals import Invalid, NotNow
from paperpit.runtime.kernel.topology import AWAY, FEES
from paperpit.v1.fees_pb2 import Connectivity, Correction
from tests.support.pit import Pit


def total(pit, code, firm="A"):
    return sum(charge.amount for charge in pit.charges(firm, code))


def sale(day, symbol, qty, price):
    pit = Pit(symbol, start=f"{day} 10:00")
    pit.enter("bid", "buy", qty, price, firm="B")
    pit.enter("sell", "sell", qty)
    return pit


@pytest.mark.parametrize(("day", "fee"), [("2012-07-31", "0"), ("2012-08-01", "0.15")])
def test_the_orf_on_buys_and_sells(day, fee):
    pit = sale(day, "XYZ121222C00050000", 100, "2.00")
    assert (total(pit, "orf"), total(pit, "orf", "B")) == (Decimal(fee), Decimal(fee))


@pytest.mark.parametrize(
    ("day", "fee"),
    [
        ("2012-03-30", "0"),
        ("2012-04-02", "22.40"),
        ("2025-05-13", "22.40"),
        ("2025-05-14", "0"),
        ("2026-04-02", "0"),
        ("2026-04-06", "20.60"),
    ],
)
def test_section_31_on_a_million_dollars_sold(day, fee):
    for symbol, qty in (("XYZ", 10_000), ("XYZ301220C00050000", 100)):
        pit = sale(day, symbol, qty, "100")
        assert (total(pit, "section_31"), total(pit, "section_31", "B")) == (Decimal(fee), 0)


@pytest.mark.parametrize(
    ("day", "qty", "fee"),
    [
        ("2012-02-29", 1_000, "0"),
        ("2012-03-01", 1, "0.000095"),
        ("2012-03-01", 49_999, "4.749905"),
        ("2012-03-01", 50_001, "4.75"),
    ],
)
def test_the_taf_and_its_cap(day, qty, fee):
    assert total(sale(day, "XYZ", qty, "10"), "taf") == Decimal(fee)


@pytest.mark.parametrize(
    ("listing", "day", "rate"),
    [
        ("NYSE", "2009-07-31", "0.0005"),
        ("NYSE", "2009-08-03", "0.0007"),
        ("NYSE", "2010-08-31", "0.0007"),
        ("NYSE", "2010-09-01", "0.00085"),
        ("NYSE", "2012-02-29", "0.00085"),
        ("NYSE", "2012-03-01", "0.00095"),
        ("NASDAQ", "2009-07-31", "0.0005"),
        ("NASDAQ", "2009-08-03", "0.0007"),
        ("NASDAQ", "2010-07-30", "0.0007"),
        ("NASDAQ", "2010-08-02", "0.0010"),
    ],
)
def test_a_close_order_pays_only_the_listing_markets_fee(listing, day, rate):
    pit = Pit(stock("XYZ", listing=listing), start=f"{day} 10:00")
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 10**7))
    pit.send(commands.close_order("XYZ", "buy", 500))
    pit.send(commands.close_order("XYZ", "sell", 300), firm="B")
    pit.at("16:00")
    assert [(charge.code, charge.qty, charge.amount) for charge in pit.charges("A")] == [
        ("close_paired", 300, 0),
        ("close_pass_through", 200, 200 * Decimal(rate)),
    ]


def billed(start, **counts):
    pit = Pit(start=f"{start} 10:00")
    pit.change(FEES, lambda core: core.billing.set_connectivity("A", Connectivity(**counts)))
    pit.restart()
    pit.wait("31d")
    return pit


@pytest.mark.parametrize(
    ("month", "ports", "fee"),
    [
        ("2012-10", {"order_entry_ports": 1}, 300),
        ("2012-10", {"order_entry_ports": 10}, 1_500),
        ("2012-10", {"order_entry_ports": 12}, 3_000),
        ("2012-10", {"order_entry_ports": 20}, 3_000),
        ("2012-10", {"order_entry_ports": 22}, 4_500),
        ("2012-10", {"risk_gateway_ports": 2, "dmm_gateway_ports": 2, "drop_copy_ports": 2}, 300),
        ("2012-11", {"order_entry_ports": 11}, 2_200),
        ("2012-11", {"risk_gateway_ports": 2, "dmm_gateway_ports": 2}, 0),
        ("2012-11", {"drop_copy_ports": 2}, 1_000),
    ],
)
def test_ports(month, ports, fee):
    assert total(billed(f"{month}-15", **ports), "port") == fee


def test_one_trial_of_at_most_31_days():
    pit = Pit()
    with pytest.raises(Invalid, match="1 to 31 days"):
        pit.change(FEES, lambda core: core.billing.start_trial("A", 32))
    assert pit.change(FEES, lambda core: core.billing.start_trial("A", 0)) == "2012-12-20"
    pit.wait("100d")
    with pytest.raises(NotNow, match="has had its one trial"):
        pit.change(FEES, lambda core: core.billing.start_trial("A", 1))


def correct(pit, month, **fields):
    terms = {
        "firm": "A",
        "month": month,
        "charge_id": 1,
        "amount_micros": -(10**6),
        "cause": "RATE",
    }
    return pit.change(FEES, lambda core: core.billing.correct(Correction(**terms | fields)))


@pytest.mark.parametrize(
    ("month", "last_day"),
    [
        ("2012-11", "2013-12-31"),  # no window yet
        ("2013-08", "2014-03-14"),  # 180 days
        ("2014-01", "2014-06-30"),  # the window shrinks under it
        ("2014-05", "2014-10-13"),  # 120 days
        ("2015-01", "2015-05-16"),  # 90 days
    ],
)
def test_a_paid_invoice_can_be_corrected_until_its_window_closes(month, last_day):
    pit = billed(f"{month}-15", order_entry_ports=1)
    pit.change(FEES, lambda core: core.billing.pay("A", month))
    pit.at(f"{last_day} 23:59")
    assert correct(pit, month).amount == "-1.00"
    pit.wait("1m")
    with pytest.raises(NotNow, match="the limit is"):
        correct(pit, month)
    correct(pit, month, court_directed=True, cause="COURT")
    correct(pit, month, uncontrollable=True)
    report = pit.nodes[FEES].core.billing.corrections_by_cause()
    assert [(line.cause, line.corrections) for line in report] == [("COURT", 1), ("RATE", 2)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"cause": ""}, "root cause"), ({"charge_id": 2}, "a charge on the invoice")],
)
def test_a_correction_needs_its_cause_and_its_charge(fields, cause):
    with pytest.raises(Invalid, match=cause):
        correct(billed("2012-11-15", order_entry_ports=1), "2012-11", **fields)


def test_refunds_stop_at_what_stands_charged_across_a_restart():
    pit = billed("2012-11-15", order_entry_ports=1, drop_copy_ports=1)
    correct(pit, "2012-11", amount_micros=-150_000_000)
    correct(pit, "2012-11", amount_micros=10_000_000)
    pit.restart()
    with pytest.raises(Invalid, match=r"60\.00 that stands charged under charge 1"):
        correct(pit, "2012-11", amount_micros=-60_000_001, court_directed=True)
    assert correct(pit, "2012-11", amount_micros=-60_000_000).amount == "-60.00"


def test_a_charge_that_a_bust_has_reversed_cannot_be_refunded_again():
    pit = Pit(start="2012-11-30 10:00")
    pit.enter("s", "sell", 200, "10.00", firm="B")
    pit.enter("first", "buy", 100)
    pit.enter("second", "buy", 100)
    pit.at("2012-12-03 10:00")
    pit.bust("T0.1")
    with pytest.raises(Invalid, match="stands charged under charge 1"):
        correct(pit, "2012-11", amount_micros=-1)
    assert correct(pit, "2012-11", charge_id=2, amount_micros=-300_000).amount == "-0.30"


def test_a_charge_that_is_not_known_singly_is_limited_by_its_invoice():
    pit = billed("2012-11-15", order_entry_ports=1)
    pit.nodes[FEES].tables.pop("standing_charges")
    pit.restart()
    correct(pit, "2012-11", amount_micros=-200_000_000)
    with pytest.raises(Invalid, match="stands charged under the invoice"):
        correct(pit, "2012-11", amount_micros=-1)
