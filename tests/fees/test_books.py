"""Random trades, busts, corrections and restarts: the charges, invoices and positions agree."""

import random
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal

import pytest

from paperpit.client.fee_models import Invoice
from paperpit.market.refusals import NotFound
from paperpit.runtime.kernel.topology import FEES, MATCHING
from tests.support.pit import Pit, events

RATES = {"added": Decimal("-0.0020"), "removed": Decimal("0.0030")}


@pytest.mark.parametrize("seed", range(10))
def test_what_is_charged_is_what_the_standing_trades_cost(seed):
    chance, pit = random.Random(seed), Pit(start="2012-11-30 10:00")
    for step in range(120):
        standing = {}
        for report in pit.reports:
            if fill := report.fill:
                standing[fill.trade_id, report.order.side] = report
        trades = [r.fill for r in standing.values() if r.exec_type != "trade_busted"]
        roll = chance.random()
        if step == 80:
            pit.at("2012-12-03 10:00")
        elif roll < 0.75 or not trades:
            side, price = chance.choice(("buy", "sell")), Decimal(chance.randint(998, 1002)) / 100
            pit.enter(
                f"o{step}", side, chance.randint(1, 999), price, firm=chance.choice("AB"), tif="gtc"
            )
        elif roll < 0.9:
            fill = chance.choice(trades)
            qty = chance.randint(1, fill.qty)
            if roll < 0.82:
                pit.bust(fill.trade_id)
            else:
                pit.correct(fill.trade_id, qty, "9.97")
        elif roll < 0.95:
            pit.nodes[FEES].up = False
        else:
            pit.restart()
    pit.restart()

    standing = {(r.fill.trade_id, r.order.side): r for r in pit.reports if r.fill}
    owed, held = Counter(), Counter()
    for report in standing.values():
        if report.exec_type != "trade_busted":
            fill, firm, is_sale = report.fill, report.order.firm, report.order.side == "sell"
            per_share = Decimal("0.000095") + fill.price * Decimal("22.40") / 10**6
            owed[firm] += fill.qty * (RATES[fill.liquidity] + is_sale * per_share)
            held[firm] += -fill.qty if is_sale else fill.qty
    for firm in "AB":
        invoices = [Invoice(one) for one in pit.nodes[FEES].core.billing.invoices(firm, "")]
        lines = [line for invoice in invoices for line in invoice.lines]
        assert [invoice.status for invoice in invoices] == ["issued", "open"]
        assert sum(charge.amount for charge in pit.charges(firm)) == owed[firm]
        assert sum(line.exact_amount for line in lines) == owed[firm]
        assert all(
            x.amount == x.exact_amount.quantize(Decimal("0.01"), ROUND_HALF_UP) for x in lines
        )
        assert sum(invoice.total for invoice in invoices) == sum(line.amount for line in lines)
        assert pit.matching.positions.get(firm, "XYZ").net_qty == held[firm]


def test_a_bust_tells_both_sides_and_the_tape_once_and_in_time():
    pit = Pit()
    pit.enter("s", "sell", 10, "10.00")
    pit.enter("b", "buy", 4, firm="B")
    pit.enter("late", "buy", 4, firm="B")
    before = len(pit.reports)
    for _ in range(2):
        pit.change(MATCHING, lambda core: core.operator.bust("T0.1", ""))
    assert events(pit.reports[before:]) == [
        "s trade_busted 4@10.00",
        "b trade_busted 4@10.00 trade_busted",
    ]
    assert pit.reports[-1].fill.ref_exec_id == "T0.1B"
    assert [(one.trade_id, one.qty) for one in pit.market_data()[-1].corrections] == [("T0.1", 0)]
    pit.at("2012-11-23 07:00")
    with pytest.raises(NotFound, match="through the next trading day"):
        pit.change(MATCHING, lambda core: core.operator.bust("T0.2", ""))


def test_changes_to_a_trade_keep_its_own_schedule_tier_and_month():
    pit = Pit(start="2012-11-30 10:00")
    rates = "[{from: 2012-01-01, rate: 1, tiers: [{above: 100, rate: 0.5}]}]"
    tiered = f"fees: [{{code: fee, name: Fee, per: unit, rates: {rates}}}]"
    pit.change(FEES, lambda core: core.schedules.replace(tiered))
    pit.enter("offer", "sell", 1_000, "10.00", firm="B", tif="gtc")
    pit.enter("first", "buy", 100)
    pit.enter("second", "buy", 100)
    pit.change(FEES, lambda core: core.schedules.replace(tiered.replace("0.5", "0.25")))
    pit.restart()
    for trade_id in ("T0.1", "T0.2"):
        pit.correct(trade_id, price="9.99")
    pit.at("2012-12-03 10:00")
    pit.change(MATCHING, lambda core: core.operator.bust("T0.1", ""))
    pit.restart()
    pit.enter("third", "buy", 200)
    assert [charge.amount for charge in pit.charges("A")] == [
        100,
        50,
        -100,
        100,
        -50,
        50,
        -100,
        100,
        25,
    ]


def test_a_reversal_names_what_its_charge_named_even_after_a_restart():
    pit = Pit()
    schedule = """fees:
      - {code: each, name: Each, per: unit, rates: [{from: 2012-01-01, rate: 0.01}]}
      - {code: once, name: Once, per: order, rates: [{from: 2012-01-01, rate: 1}]}
    """
    pit.change(FEES, lambda core: core.schedules.replace(schedule))
    pit.enter("b", "buy", 100, "10.00")
    pit.enter("s", "sell", 100, "10.00", firm="B")
    pit.restart()
    pit.bust("T0.1")
    named = [(one.firm, one.exec_id, one.order_id, one.symbol, one.code) for one in pit.charges()]
    assert len(named) == 8
    assert sorted(named[4:]) == sorted(named[:4])
