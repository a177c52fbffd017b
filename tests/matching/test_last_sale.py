"""The last sale is the latest sale that still stands, whatever is busted and in whatever order."""

import random
from contextlib import suppress
from decimal import Decimal

import pytest

from paperpit import option, stock
from paperpit.internal.v1.fees_pb2 import TradeRecord
from paperpit.internal.v1.matching_pb2 import MarketRecord
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.money import to_micros
from paperpit.market.refusals import NotFound, Refusal
from paperpit.runtime.kernel.topology import AWAY, MATCHING
from tests.support.pit import Pit


def trade(pit, price, symbol=None):
    name = f"o{len(pit.reports)}"
    pit.enter(name, "sell", 10, price, symbol=symbol)
    return pit.enter(name, "buy", 10, price, firm="B", symbol=symbol)[-1].fill.trade_id


def sell_away(pit, price):
    pit.change(AWAY, lambda core: core.venues.print_sale("XYZ", to_micros(price)))


def streamed_last_sale(pit):
    last = None
    for update in pit.market_data():
        if update.symbol == "XYZ" and (update.last_sale or update.last_sale_cleared):
            last = update.last_sale
    return last


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_a_plain_list_of_sales(seed):
    chance, pit = random.Random(seed), Pit("XYZ", "ABC")
    # By trade id, or for a sale at another market by a number.
    standing = {}
    for number in range(70):
        roll, price = chance.random(), Decimal(chance.randint(100, 999)) / 100
        trade_id = chance.choice([key for key in standing if isinstance(key, str)][-3:] or ["T0.0"])
        # A trade that is too old is refused, and stands.
        with suppress(Refusal):
            if roll < 0.3:
                standing[trade(pit, price)] = price
            elif roll < 0.35:
                trade(pit, price, "ABC")
            elif roll < 0.39:
                sell_away(pit, price)
                standing[number] = price
            elif roll < 0.7:
                pit.bust(trade_id)
                del standing[trade_id]
            elif roll < 0.8:
                pit.correct(trade_id, price=price)
                standing[trade_id] = price
            elif roll < 0.9:
                pit.restart()
            else:
                pit.at(f"{next_trading_day(times.day_of(pit.now_ns))} 10:00")
        expected = [None, *standing.values()][-1]
        assert pit.book().last_sale == streamed_last_sale(pit) == expected
        here = [(key, price) for key, price in standing.items() if isinstance(key, str)]
        assert [(one.trade_id, one.price) for one in pit.book().trades] == here[-1:]


def test_a_bust_finds_the_sale_before_in_the_records_of_release_1():
    pit = Pit("XYZ", "ABC")
    trade(pit, "10.00")
    trade(pit, "77.00", "ABC")
    wrong = trade(pit, "1.00")
    sell_away(pit, "12.00")
    tables = pit.nodes[MATCHING].tables
    trades = pit.nodes[MATCHING].store.cold.tables["trades:2012-11-20"]
    for key, encoded in trades.items():
        record = TradeRecord.FromString(encoded)
        record.ClearField("previous")
        trades[key] = record.SerializeToString()
    market = MarketRecord.FromString(tables["markets"]["XYZ"])
    market.ClearField("away_sale")
    tables["markets"]["XYZ"] = market.SerializeToString()
    pit.restart()
    pit.bust(wrong)
    assert (pit.book().last_sale, pit.book().trades[0].price) == (12, 10)


def test_an_expired_series_trade_can_be_busted_for_one_more_trading_day():
    series = "XYZ121120C00050000"
    pit = Pit(stock("XYZ"), option(series))
    first, second = trade(pit, "1.00", series), trade(pit, "2.00", series)
    pit.at("2012-11-21 10:00")
    pit.restart()
    pit.bust(second)
    pit.restart()
    updates = [update for update in pit.market_data() if update.symbol == series]
    assert [update.sequence for update in updates] == list(range(1, len(updates) + 1))
    assert updates[-1].last_sale == 1
    pit.at("2012-11-23 10:00")
    with pytest.raises(NotFound):
        pit.bust(first)
    assert series not in pit.nodes[MATCHING].tables["markets"]
