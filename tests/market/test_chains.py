from datetime import date
from decimal import Decimal

import pytest

from paperpit.market.chains import chain_series, complete_chain
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.topology import AWAY, MATCHING
from paperpit.v1.instruments_pb2 import Chain
from tests.support.pit import Pit


def chain(**terms):
    return complete_chain(Chain(underlying="XYZ", price_micros=50_200_000, strikes=1, **terms))


def strikes(today, **terms):
    found = {}
    for series in chain_series(chain(**terms), date.fromisoformat(today), Rules()):
        if series.is_call:
            found.setdefault(f"{series.expiry:%m-%d}", []).append(
                Decimal(series.strike_micros) / 10**6
            )
    return {expiry: " ".join(map(str, values)) for expiry, values in found.items()}


def test_weeklies_of_a_dollar_class_are_fifty_cents_apart():
    assert strikes("2012-11-09", monthlies=1, weeklies=2, dollar_strikes=True) == {
        "11-09": "49.5 50 50.5",
        "11-17": "49 50 51",
        "11-23": "49.5 50 50.5",
    }


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"weeklies": 1, "dollar_strikes": True}, "49 49.5 50 50.5 51"),
        ({"dollar_strikes": True}, "49 50 51"),
        ({"weeklies": 1}, "45 50 55"),
    ],
)
def test_only_such_a_classs_standard_series_follow_in_their_expiry_week(terms, expected):
    assert strikes("2012-11-12", **terms)["11-17"] == expected


def test_an_expiry_on_a_holiday_moves_to_the_day_before():
    assert list(strikes("2025-04-01")) == ["04-17", "05-16"]


def test_series_expire_and_leave_and_new_ones_follow_the_last_sale():
    pit = Pit()
    pit.change(MATCHING, lambda core: core.imports.add_chain(chain(monthlies=1)))
    pit.change(AWAY, lambda core: core.set_last_sale("XYZ", 71_000_000))
    pit.restart()
    pit.at("2012-12-24 09:30")
    for directory in (pit.matching.listings.directory, pit.nodes[AWAY].core.directory):
        assert len(directory.groups) == 2
        assert [one.symbol for one in directory.instruments()][1::2] == [
            f"XYZ130119C000{strike}000" for strike in (65, 70, 75)
        ]
